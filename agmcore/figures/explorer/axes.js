// The axes of the plots: where the values of a parameter lie, and which of them are labelled.

const MOST_SWEPT_TICKS = 30; // An axis with more values gets round numbers.
const TICK_GAP = 10; // pixels

// `length` is the room for the label, in pixels.
function axisOf(label, length, more = {}) {
  const title = { text: wrapped(label, length), standoff: 8, font: FONT };
  const numbers = { exponentformat: "e", minorloglabels: "complete" };
  // Allowed more ticks, Plotly would crowd 0.7, 0.8, 0.9 and 1 together.
  if (more.type === "log") numbers.nticks = Math.min(7, Math.ceil(length / 100));
  return { title, automargin: true, showline: true, ticks: "outside", ...numbers, ...more };
}

// Words, infinities and the cells of a map take one step for each value.
function scaleOf(parameter, { length, isLog, hasCells, isUpright }) {
  const values = [...parameter.texts.keys()];
  const isStepped = hasCells || !isNumeric(parameter);
  const steps = new Map(values.map((value, k) => [value, k]));
  const placeOf = (value) => (isStepped ? steps.get(value) : isLog && value <= 0 ? null : value);
  const place = (point) => placeOf(valueAt(parameter, point));

  const isUnscaled = !hasCells && values.some(isInfinite);
  const label = parameter.label + (isUnscaled ? ", not to scale" : "");
  const axis = axisOf(label, length, { type: isLog ? "log" : "linear", zeroline: false, showgrid: !hasCells });
  if (isStepped) axis.range = [-0.5, values.length - 0.5];
  if (isStepped || values.length <= MOST_SWEPT_TICKS) {
    const ticks = values.map((value) => ({ place: placeOf(value), text: parameter.texts.get(value) }));
    const kept = ticksThatFit(ticks.filter((tick) => tick.place !== null), length, isLog, isUpright);
    Object.assign(axis, { tickvals: kept.map((tick) => tick.place), ticktext: kept.map((tick) => asText(tick.text)) });
  }
  return { axis, place, size: values.length };
}

function ticksThatFit(ticks, length, isLog, isUpright) {
  const places = ticks.map(({ place }) => (isLog ? Math.log(place) : place));
  const pixels = (0.85 * length) / (places.at(-1) - places[0] || 1); // Plotly pads the range.
  let freeFrom = -Infinity;
  return ticks.filter(({ text }, k) => {
    const half = ((isUpright ? FONT.size : widthOf(text)) + TICK_GAP) / 2;
    if (pixels * places[k] - half < freeFrom) return false;
    freeFrom = pixels * places[k] + half;
    return true;
  });
}

function colourAxisOf(values, label, length) {
  const known = values.filter(Number.isFinite);
  const [low, high] = [Math.min(...known), Math.max(...known)];
  const reach = Math.max(high, -low);
  const scale = low < 0 && high > 0 ? { colorscale: "RdBu", cmin: -reach, cmax: reach } : { colorscale: "Viridis" };
  const title = { text: wrapped(label, length), side: "right", font: FONT };
  return { ...scale, showscale: known.length > 0, colorbar: { title, thickness: 14, exponentformat: "e" } };
}
