// The controls, the main plot, and its numbers as CSV.

const SYMBOLS = ["circle", "square", "triangle-up", "diamond", "triangle-down", "star", "hexagon"];
const RECORDING_COLOUR = "#444444";
const parameterNamed = (name) => sweep.parameters.find((one) => one.name === name);
const isScattered = (parameter) => parameter?.axis === "point";
const isNumeric = (parameter) => parameter.values.every((value) => typeof value === "number");
let plotted = [];

function symbolOf(point, statistic, usual = "circle") {
  const { failed, failed_statistics, steadiness } = sweep.basis;
  if (failed[point] || failed_statistics[point] || Number.isNaN(statistic.mean[point])) return "x";
  return steadiness[point] === "drifting" ? `${usual}-open` : usual;
}

const placesOf = (parameter, points) =>
  points.map((point) => (isNumeric(parameter) ? parameter.values[point] : String(parameter.values[point])));

function parameterAxis(parameter, isLog, asCells = false) {
  if (isNumeric(parameter) && !asCells) return axisOf(parameter.label, { type: isLog ? "log" : "linear" });
  return axisOf(parameter.label, { type: "category", categoryarray: distinct(parameter.values).map(String) });
}

function markers(points, statistic, usual) {
  const about = (point) => withError(statistic.mean[point], statistic.error[point]);
  return {
    mode: "markers",
    customdata: points,
    hoverinfo: "text",
    text: points.map((p) => `${asText(nameOf(p))}<br>${about(p)}; ${sweep.basis.steadiness[p]}`),
    showlegend: false,
    marker: { size: plotted.length > 300 ? 6 : 10, symbol: points.map((p) => symbolOf(p, statistic, usual)) },
  };
}

function colouring(values, label) {
  const known = values.filter(Number.isFinite);
  const [low, high] = [Math.min(...known), Math.max(...known)];
  const scale = low < 0 && high > 0
    ? { colorscale: "RdBu", cmin: -Math.max(high, -low), cmax: Math.max(high, -low) }
    : { colorscale: "Viridis" };
  return { ...scale, colorbar: { title: { text: asText(label), side: "right" }, thickness: 14, exponentformat: "e" } };
}

function curves(statistic, x, colour, log) {
  const kinds = colour ? distinct(plotted.map((point) => colour.values[point])) : [undefined];
  const isGraded = kinds.length > sweep.colours.length && isNumeric(colour);
  const groups = isGraded && isScattered(colour) ? [undefined] : kinds;
  const isJoined = !isScattered(x) && isNumeric(x) && (!isScattered(colour) || (colour.name === "point" && !isGraded));
  const traces = groups.map((kind, k) => {
    const points = plotted.filter((point) => kind === undefined || colour.values[point] === kind);
    const ink = isGraded ? "#999999" : sweep.colours[k % sweep.colours.length];
    const trace = markers(points, statistic, isGraded ? "circle" : SYMBOLS[k % SYMBOLS.length]);
    const graded = isGraded && { color: points.map((p) => colour.values[p]), coloraxis: "coloraxis" };
    return {
      ...trace,
      mode: isJoined ? "lines+markers" : "markers",
      x: placesOf(x, points),
      y: points.map((point) => statistic.mean[point]),
      error_y: { array: points.map((point) => statistic.error[point]), color: ink, thickness: 1, width: 2 },
      line: { color: ink, width: 1.5 },
      marker: { ...trace.marker, color: ink, ...graded },
      meta: "means",
    };
  });
  // The legend has traces of its own, since it would take the symbol of a first point that drifts.
  const keys = (colour && !isGraded ? kinds : []).map((kind, k) => ({
    x: [null], y: [null], mode: "markers", showlegend: true, name: asText(`${colour.name} = ${kind}`),
    marker: { size: 10, color: traces[k].line.color, symbol: SYMBOLS[k % SYMBOLS.length] },
  }));
  // A point without a value stands at the foot of the plot.
  const lost = plotted.filter((point) => Number.isNaN(statistic.mean[point]));
  const crosses = { ...markers(lost, statistic), x: placesOf(x, lost), y: lost.map(() => 0.03), yaxis: "y2" };
  crosses.marker.color = "black";
  const layout = {
    xaxis: parameterAxis(x, log.includes("x")),
    yaxis: axisOf(statistic.label, { type: log.includes("y") ? "log" : "linear" }),
    yaxis2: { overlaying: "y", range: [0, 1], visible: false, fixedrange: true },
    xaxis2: { overlaying: "x", range: [0, 1], visible: false, fixedrange: true },
    coloraxis: isGraded ? colouring(kinds, colour.label) : {},
  };
  const measured = (statistic.recordings ?? []).map((one, k) => recording(one, k, x));
  return [[...traces, ...keys, ...(lost.length ? [crosses] : []), ...measured], layout];
}

// Against N it is a point at its own size. Against anything else it is a level line.
function recording(one, k, x) {
  const place = x.name === "N"
    ? { x: [one.N], y: [one.value], mode: "markers" }
    : { x: [0, 0.97 - k / 25, 1], y: [one.value, one.value, one.value], mode: "lines", xaxis: "x2" };
  const bars = x.name === "N" ? [one.error] : [null, one.error, null];
  return {
    ...place,
    name: asText(`recording ${one.name}`),
    hoverinfo: "text",
    text: `${asText(one.name)}<br>${withError(one.value, one.error ?? NaN)}`,
    showlegend: true,
    error_y: { array: bars, color: RECORDING_COLOUR, thickness: 1, width: 3 },
    line: { color: RECORDING_COLOUR, width: 1.5, dash: ["dash", "dot", "dashdot"][k % 3] },
    marker: { color: RECORDING_COLOUR, size: 13, symbol: ["hexagram", "hourglass", "bowtie"][k % 3] },
    meta: "recording",
  };
}

function map(statistic, x, y, log) {
  const values = plotted.map((point) => statistic.mean[point]);
  const asCells = !isScattered(x) && !isScattered(y);
  const layout = {
    xaxis: parameterAxis(x, log.includes("x"), asCells),
    yaxis: parameterAxis(y, log.includes("y"), asCells),
    coloraxis: colouring(values, statistic.label),
  };
  const places = (one) => (asCells ? placesOf(one, plotted).map(String) : placesOf(one, plotted));
  const dots = { ...markers(plotted, statistic), x: places(x), y: places(y) };
  const outline = { width: 1, color: "black" };
  if (!asCells) {
    const marker = { ...dots.marker, color: values, coloraxis: "coloraxis", line: outline };
    return [[{ ...dots, marker, meta: "means" }], layout];
  }
  const cells = { type: "heatmap", x: dots.x, y: dots.y, z: values, coloraxis: "coloraxis", hoverinfo: "skip", meta: "means" };
  // These must show on every colour of a cell.
  const fill = dots.marker.symbol.map((symbol) => (symbol === "circle-open" ? "white" : "black"));
  const symbol = dots.marker.symbol.map((one) => one.replace("-open", ""));
  const line = { width: 1, color: fill.map((one) => (one === "white" ? "black" : "white")) };
  return [[cells, { ...dots, marker: { size: dots.marker.size - 1, symbol, color: fill, line } }], layout];
}

function draw() {
  const x = parameterNamed(byId("x").value);
  const isMap = byId("kind").value === "map";
  const others = sweep.parameters.filter((one) => one !== x).map((one) => [one.name, one.label]);
  offer(byId("second"), isMap ? others : [...others, ["none", "none"]]);
  byId("second-name").textContent = isMap ? "y axis" : "Colour";
  const second = parameterNamed(byId("second").value);

  const held = Object.keys(sweep.held).filter((axis) => axis !== x.axis && axis !== second?.axis);
  for (const axis in sweep.held) byId(`hold-${axis}`).parentNode.hidden = !held.includes(axis);
  const isHeld = (point) => held.every((axis) => String(sweep.axes[axis][point]) === byId(`hold-${axis}`).value);
  plotted = everyPoint.filter(isHeld);

  const statistic = chosenStatistic();
  const log = byId("log").value;
  const [traces, layout] = (isMap ? map : curves)(statistic, x, second, log);
  const legend = { orientation: "h", y: 1.02, yanchor: "bottom", itemclick: false, itemdoubleclick: false };
  const margin = { t: 40, r: 10, l: 50, b: 50 };
  Plotly.react("overview", traces, { ...layout, legend, margin, font: FONT, hovermode: "closest" }, PLOT_OPTIONS);
  byId("overview").ariaLabel = `${statistic.label} against ${x.label}. The CSV has its numbers.`;

  const hidden = plotted.filter((point) =>
    (log.includes("x") && x.values[point] <= 0) ||
    (log.includes("y") && (isMap ? second.values : statistic.mean)[point] <= 0));
  const isOnLog = hidden.length && !(isMap && !isScattered(x) && !isScattered(second));
  byId("remarks").textContent = [
    isOnLog ? `The log scale leaves out ${hidden.length} points that are not positive.` : "",
    statistic.recordings && (isMap || !statistic.recordings.length)
      ? "Recordings are drawn with curves, for statistics without units, such as the kurtosis." : "",
  ].join(" ");
  offerPoints(plotted);
}

function download() {
  const statistic = chosenStatistic();
  const columns = {
    ...Object.fromEntries(sweep.parameters.map((one) => [one.name, one.values])),
    [statistic.name]: statistic.mean,
    [`${statistic.name}_error`]: statistic.error,
    ...sweep.basis,
  };
  const rows = plotted.map((point) => Object.values(columns).map((values) => values[point]));
  const headings = Object.keys(columns);
  const drawn = byId("kind").value === "map" ? [] : statistic.recordings ?? [];
  for (const one of drawn) {
    const known = { N: one.N, [statistic.name]: one.value, [`${statistic.name}_error`]: one.error };
    rows.push([...headings.map((heading) => known[heading]), one.name]);
  }
  if (drawn.length) headings.push("recording");
  const cell = (value) => {
    if (typeof value !== "string" || isInfinite(value)) return Number.isNaN(value) ? "" : value ?? "";
    // A spreadsheet would run a name such as =1+1.
    return `"${value.replace(/^(?=\s*[=+@-])/, "'").replace(/"/g, '""')}"`;
  };
  const lines = [headings, ...rows].map((row) => headings.map((_, k) => cell(row[k])).join(","));
  const file = new Blob(["\ufeff", lines.join("\n"), "\n"], { type: "text/csv" });
  Object.assign(element("a"), { href: URL.createObjectURL(file), download: `${statistic.name}.csv` }).click();
}

function start() {
  byId("title").textContent = sweep.title;
  const unit = (symbol, size) => (size ? `${symbol} = ${size}` : symbol);
  byId("settings").textContent =
    `${unit("L", sweep.sizes.length)} and ${unit("T", sweep.sizes.time)} are the model's units of length and time. ` +
    (sweep.settings && `All have ${sweep.settings}.`);
  byId("notes").append(...sweep.notes.map((note) => element("li", note)));
  offer(byId("statistic"), sweep.statistics.map((one) => [one.name, `${one.name}: ${one.label}`]), "K");
  sweep.parameters.sort((a, b) => (a.name === "point") - (b.name === "point"));
  offer(byId("x"), sweep.parameters.map((one) => [one.name, one.label]));
  byId("kind").parentNode.hidden = sweep.parameters.length < 2;
  for (const [axis, value] of Object.entries(sweep.held)) {
    const select = Object.assign(element("select"), { id: `hold-${axis}` });
    offer(select, distinct(sweep.axes[axis]).map((one) => [one, one]), value);
    byId("held").append(element("label", `Hold ${parameterNamed(axis).label} at`, select));
  }
  byId("controls").onchange = draw;
  byId("download").onclick = download;
  draw();
  byId("overview").on("plotly_click", ({ points: [{ customdata }] }) => {
    if (customdata === undefined) return;
    byId("point").value = customdata;
    showPoint();
    byId("point").scrollIntoView({ behavior: "smooth" });
  });
}

addEventListener("DOMContentLoaded", start);
