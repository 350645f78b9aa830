// The sweep's numbers. A point is an index into its lists, which run over the grid's axes in order.

const byId = (id) => document.getElementById(id);
const sweep = JSON.parse(byId("data").textContent);
const everyPoint = [...sweep.basis.replicates.keys()];

const range = (start, stop) => Array.from({ length: stop - start }, (_, k) => start + k);

function unpacked(text, Type) {
  return new Type(Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer);
}

function statisticNamed(name) {
  const stored = sweep.statistics.find((one) => one.name === name);
  const [mean, error] = [stored.mean, stored.error].map((text) => unpacked(text, Float64Array));
  const basis = stored.is_early ? earlyBasis() : sweep.basis;
  return { ...stored, mean, error, basis, count: unpacked(stored.count, Uint32Array) };
}

// The verdict on a point, and the limit that it reached, are about the end of its runs.
function earlyBasis() {
  const [t_start, t_stop, steadiness, limit] = [...sweep.early_window, "early", "none"].map((value) => everyPoint.map(() => value));
  return { ...sweep.basis, t_start, t_stop, steadiness, limit };
}

// Why `until` stopped short at a point, if it did.
const reasonsAt = ({ basis }, point) => (basis.limit?.[point] ?? "none").split(", ").flatMap((limit) => sweep.reasons[limit] ?? []);

const runsAt = (point) => sweep.basis.replicates[point] + sweep.basis.failed[point];
const hasValue = (statistic, point) => Number.isFinite(statistic.mean[point]);

function markOf(statistic, point) {
  const isComplete = hasValue(statistic, point) && statistic.count[point] === runsAt(point);
  if (!isComplete) return "incomplete";
  return sweep.basis.biased_by_step?.[point] ? "biased" : statistic.basis.steadiness[point];
}

const axisNamed = (name) => sweep.axes.find((axis) => axis.name === name);
const parameterNamed = (name) => sweep.parameters.find((one) => one.name === name);
const parametersAlong = (axis) => sweep.parameters.filter((one) => one.axis === axis.name);
const sweptAxes = sweep.axes.filter((axis) => axis.values.length > 1);

const strideOf = (axis) =>
  sweep.axes.slice(sweep.axes.indexOf(axis) + 1).reduce((size, later) => size * later.values.length, 1);
const indexAlong = (axis, point) => Math.floor(point / strideOf(axis)) % axis.values.length;
const movedAlong = (axis, point, index) => point + strideOf(axis) * (index - indexAlong(axis, point));
const valueAt = (parameter, point) => parameter.values[indexAlong(axisNamed(parameter.axis), point)];

// The rows of a table or sample lie along the axis "point", and several parameters vary along it.
const isScattered = (parameter) => parameter?.axis === "point";
const isNumeric = (parameter) => parameter.values.every((value) => typeof value === "number");
const isInfinite = (value) => value === "inf" || value === "-inf";
const asNumber = (value) => (isInfinite(value) ? Number(value.replace("inf", "Infinity")) : value);

function distinct(values) {
  return [...new Set(values)].sort((a, b) => (asNumber(a) < asNumber(b) ? -1 : 1));
}
