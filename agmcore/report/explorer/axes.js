// The axes of the plots: where the values of a parameter lie, and which of them are labelled.

const MOST_SWEPT_TICKS = { grid: 30, scattered: 7 }; // An axis with more values gets round numbers.
const MOST_LOG_TICKS = 7;
const TICK_GAP = 10; // pixels

// Some forced dark themes ignore the page's refusal. They darken backgrounds, but leave shapes alone.
const PAPER = { type: "rect", xref: "paper", x0: -9, x1: 9, yref: "paper", y0: -9, y1: 9, fillcolor: "white", layer: "below" };

// `length` is the room for the label, in pixels.
function axisOf(label, length, more = {}) {
  const title = { text: wrapped(label, length), standoff: 8, font: FONT };
  return { title, automargin: true, showline: true, ticks: "outside", exponentformat: "e", ...more };
}

// Three to seven round numbers between two positive ones, to label a logarithmic scale.
function logTicks(low, high) {
  const decades = range(Math.floor(Math.log10(low)), Math.floor(Math.log10(high)) + 1);
  const step = 10 ** Math.floor(Math.log10((high - low) / MOST_LOG_TICKS));
  const even = [1, 2, 5, 10].map((k) => range(Math.floor(low / k / step), Math.ceil(high / k / step) + 1).map((n) => n * k * step));
  const spread = [[1, 2, 5], [1, 3], [1]].map((digits) => decades.flatMap((power) => digits.map((digit) => digit * 10 ** power)));
  const sparse = decades.filter((power) => power % Math.ceil(decades.length / MOST_LOG_TICKS) === 0).map((power) => 10 ** power);
  const within = (values) => values.map((value) => rounded(value, 12)).filter((value) => low <= value && value <= high);
  const values = [...(high < 10 * low ? even : spread), sparse].map(within).find((some) => some.length <= MOST_LOG_TICKS);
  return values.map((place) => ({ place, text: place < 1e-4 || place >= 1e6 ? place.toExponential() : String(place) }));
}

// Plotly gives a narrow log axis two labels, or crowds it. Those with swept values keep theirs.
function labelLogAxes(plot) {
  const { width, height } = plot.querySelector(".nsewdrag").getBoundingClientRect();
  for (const [name, length] of [["xaxis", width], ["yaxis", height]]) {
    const { type, range: ends, tickvals, tickmode } = plot.layout[name];
    if (type !== "log" || tickmode === "array") continue;
    const pixelAt = (place) => (length * Math.log10(place)) / (ends[1] - ends[0]);
    const { tickvals: places, ticktext } = ticksThatFit(logTicks(10 ** ends[0], 10 ** ends[1]), pixelAt, name === "yaxis");
    if (String(places) !== String(tickvals)) Plotly.relayout(plot, { [`${name}.tickvals`]: places, [`${name}.ticktext`]: ticktext });
  }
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
    Object.assign(axis, { tickmode: "array" }, ticksThatFit(ticks.filter((tick) => tick.place !== null), pixelAt, isUpright));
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
  const kept = ticks.filter(({ place, text }) => {
    const half = ((isUpright ? FONT.size : widthOf(text)) + TICK_GAP) / 2;
    if (pixelAt(place) - half < freeFrom) return false;
    freeFrom = pixelAt(place) + half;
    return true;
  });
  return { tickvals: kept.map((tick) => tick.place), ticktext: kept.map((tick) => asText(tick.text)) };
}

// Angles half a period either side of 0 are one direction, and so have one colour.
const CYCLIC = [[0, "#e2d9e2"], [0.25, "#6276ba"], [0.5, "#301437"], [0.75, "#b25652"], [1, "#e2d9e2"]];

// On a log scale, the `values` are logarithms to the base of ten.
function colourAxisOf(values, label, length, { period, isLog } = {}) {
  const known = values.filter(Number.isFinite);
  const [low, high] = [Math.min(...known), Math.max(...known)];
  const reach = Math.max(high, -low);
  const scale = low < 0 && high > 0 && !isLog ? { colorscale: "RdBu", cmin: -reach, cmax: reach } : { colorscale: "Viridis" };
  if (isLone(known) && reach) Object.assign(scale, { cmin: Math.min(low, 0), cmax: Math.max(high, 0) });
  if (isLog && isLone(known)) Object.assign(scale, { cmin: low - 0.5, cmax: high + 0.5 });
  if (period) Object.assign(scale, { colorscale: CYCLIC, cmin: -period / 2, cmax: period / 2 });
  const title = { text: wrapped(label, length), side: "right", font: FONT };
  const colorbar = { title, thickness: 14, exponentformat: "e" };
  if (isLog && known.length) {
    const ticks = logTicks(10 ** (scale.cmin ?? low), 10 ** (scale.cmax ?? high));
    Object.assign(colorbar, { tickvals: ticks.map((tick) => Math.log10(tick.place)), ticktext: ticks.map((tick) => tick.text) });
  }
  return { ...scale, showscale: known.length > 0, colorbar };
}
