// The axes of the plots: where the values of a parameter lie, and which of them are labelled.

const MOST_SWEPT_TICKS = { grid: 30, scattered: 7 }; // An axis with more values gets round numbers.
const TICK_GAP = 10; // pixels

// `length` is the room for the label, in pixels.
function axisOf(label, length, more = {}) {
  const title = { text: wrapped(label, length), standoff: 8, font: FONT };
  const numbers = { exponentformat: "e", minorloglabels: "complete" };
  // Allowed more ticks, Plotly would crowd 0.7, 0.8, 0.9 and 1 together.
  if (more.type === "log") numbers.nticks = Math.min(3, Math.ceil(length / 100));
  return { title, automargin: true, showline: true, ticks: "outside", ...numbers, ...more };
}

// Around a lone value Plotly would span ±1, where 0.004 looks like zero.
const isLone = (values) => new Set(values.filter(Number.isFinite)).size === 1;
const rangeMode = (values) => (isLone(values) ? "tozero" : "normal");

// Words, infinities and the cells of a map take one step for each value.
function scaleOf(parameter, { length, isLog, hasCells, isUpright }) {
  const values = [...parameter.texts.keys()];
  const isStepped = hasCells || !isNumeric(parameter);
  const steps = new Map(values.map((value, k) => [value, k]));
  const placeOf = (value) => (isStepped ? steps.get(value) : isLog && value <= 0 ? null : value);
  const place = (point) => placeOf(valueAt(parameter, point));
  const pixelAt = pixelScale(values.map(placeOf).filter((one) => one !== null), length, isLog);

  const isUnscaled = !hasCells && values.some(isInfinite);
  const label = parameter.label + (isUnscaled ? ", not to scale" : "");
  const axis = axisOf(label, length, { type: isLog ? "log" : "linear", zeroline: false, showgrid: !hasCells });
  if (isStepped) axis.range = [-0.5, values.length - 0.5];
  if (isStepped || values.length <= MOST_SWEPT_TICKS[isScattered(parameter) ? "scattered" : "grid"]) {
    const ticks = values.map((value) => ({ place: placeOf(value), text: parameter.texts.get(value) }));
    const kept = ticksThatFit(ticks.filter((tick) => tick.place !== null), pixelAt, isUpright);
    Object.assign(axis, { tickvals: kept.map((tick) => tick.place), ticktext: kept.map((tick) => asText(tick.text)) });
  }
  return { axis, place, pixel: (point) => pixelAt(place(point)), size: values.length };
}

// Roughly where a place will lie along an axis that spans these, which are in order.
function pixelScale(places, length, isLog) {
  const spread = isLog ? Math.log : (place) => place;
  const pixels = (0.85 * length) / (spread(places.at(-1)) - spread(places[0]) || 1); // Plotly pads the range.
  return (place) => pixels * spread(place);
}

function ticksThatFit(ticks, pixelAt, isUpright) {
  let freeFrom = -Infinity;
  return ticks.filter(({ place, text }) => {
    const half = ((isUpright ? FONT.size : widthOf(text)) + TICK_GAP) / 2;
    if (pixelAt(place) - half < freeFrom) return false;
    freeFrom = pixelAt(place) + half;
    return true;
  });
}

// Angles half a period either side of 0 are one direction, and so have one colour.
const CYCLIC = [[0, "#e2d9e2"], [0.25, "#6276ba"], [0.5, "#301437"], [0.75, "#b25652"], [1, "#e2d9e2"]];

function colourAxisOf(values, label, length, period) {
  const known = values.filter(Number.isFinite);
  const [low, high] = [Math.min(...known), Math.max(...known)];
  const reach = Math.max(high, -low);
  const scale = low < 0 && high > 0 ? { colorscale: "RdBu", cmin: -reach, cmax: reach } : { colorscale: "Viridis" };
  if (isLone(known) && reach) Object.assign(scale, { cmin: Math.min(low, 0), cmax: Math.max(high, 0) });
  if (period) Object.assign(scale, { colorscale: CYCLIC, cmin: -period / 2, cmax: period / 2 });
  const title = { text: wrapped(label, length), side: "right", font: FONT };
  return { ...scale, showscale: known.length > 0, colorbar: { title, thickness: 14, exponentformat: "e" } };
}
