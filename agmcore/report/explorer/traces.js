// What the main plot shows: curves against one parameter, or a map over two.

// Each has room for a dot.
const SYMBOLS = ["circle", "square", "diamond", "pentagon", "star-square", "hexagon", "star-diamond"];
// Three recordings share each colour, and differ in their dashes and markers.
const RECORDING_COLOURS = ["#444444", "#8c510a", "#762a83", "#b2182b", "#808000", "#01665e", "#aaaaaa"];
const GREY = "#999999";
// All in pixels.
const PLOT_HEIGHT = 360;
const BESIDE_PLOT = 90; // about what the labels of an upright axis take, or a colour bar
const STRIP = { row: 14, most: 112, gap: 12 };

// `ink` is one colour, or a number on the colour axis for each point.
function markers({ statistic, plotted }, points, ink, shape = "circle") {
  const marks = points.map((point) => markOf(statistic, point));
  const inkAt = (k) => (Array.isArray(ink) ? ink[k] : ink);
  const graded = Array.isArray(ink) && { coloraxis: "coloraxis" };
  const size = plotted.length > 300 ? 7 : 11;
  return {
    mode: "markers",
    customdata: points,
    hoverinfo: "text",
    text: points.map((point) => hoverText(statistic, point)),
    showlegend: false,
    marker: {
      size,
      symbol: marks.map((mark) => ({ incomplete: "x-thin", early: "triangle-up", biased: "triangle-down", undecided: `${shape}-dot` })[mark] ?? shape),
      color: marks.map((mark, k) => (mark === "steady" ? inkAt(k) : "white")),
      line: { width: size / 5, color: marks.map((_, k) => inkAt(k)), ...graded },
      ...graded,
    },
  };
}

function hoverText(statistic, point) {
  const { steadiness, t_start, t_stop } = statistic.basis;
  const value = withError(statistic.mean[point], statistic.error[point]);
  const basis = `${statistic.count[point]} of ${counted(runsAt(point), "run")}; ${steadiness[point]}`;
  const bias = biasText([point]) ? [`${sweep.meanings.biased} by ${biasText([point])}`] : [];
  const lines = [settingsAt(point), timesText(t_start[point], t_stop[point]), ...bias, ...reasonsAt(statistic, point)];
  const [settings, ...rest] = lines.map((line) => wrapped(line, 250));
  return [settings, value, basis, ...rest].join("<br>");
}

// A frame around each of these points at which `until` stopped short.
function frames({ statistic, plotted }, points, x, y, yaxis = "y") {
  const limited = points.filter((point) => reasonsAt(statistic, point).length);
  const size = plotted.length > 300 ? 11 : 19;
  return (limited.length ? [["white", 3], ["black", 1]] : []).map(([color, width]) => ({
    x: limited.map(x), y: limited.map(y), yaxis, mode: "markers", hoverinfo: "skip", showlegend: false, meta: `${color} frames`,
    marker: { symbol: "square-open", size, color, line: { width } },
  }));
}

// It is black on white, so that it shows in a dark cell too.
function ring({ isChosen, point }, x, y, yaxis = "y") {
  return (isChosen ? [["white", 4], ["black", 2]] : []).map(([color, width]) => ({
    x: [x(point)], y: [y(point)], yaxis, mode: "markers", cliponaxis: false, hoverinfo: "skip", showlegend: false,
    marker: { symbol: "circle-open", size: 24, color, line: { width } },
  }));
}

// The plotted points, as curves that each have a look.
function curvesOf({ second, plotted }) {
  if (!second) return [{ points: plotted, colour: sweep.colours[0] }];
  const kinds = [...second.texts.keys()];
  const isGraded = kinds.length > sweep.colours.length && isNumeric(second);
  if (isGraded && isScattered(second)) return [{ points: plotted, colour: GREY, isGraded }];
  return kinds.map((kind, k) => {
    const points = plotted.filter((point) => valueAt(second, point) === kind);
    if (isGraded) return { points, colour: GREY, isGraded };
    const name = second.name === "point" ? `point ${rowText(k)}` : setting(second, kind);
    const round = Math.floor(k / sweep.colours.length); // A colour that returns has another shape.
    return { points, name, colour: sweep.colours[k % sweep.colours.length], shape: SYMBOLS[(k + round) % SYMBOLS.length] };
  });
}

function curvesPlot(view, width) {
  const { statistic, second, isLogY } = view;
  const curves = curvesOf(view);
  const { isGraded } = curves[0];
  const length = width - BESIDE_PLOT * (isGraded ? 2 : 1);
  const x = scaleOf(view.x, { length, isLog: view.isLogX });
  // Given a number that a log scale cannot place, Plotly would draw a line towards it.
  const onScale = (value) => (Number.isFinite(value) && !(isLogY && value <= 0) ? value : null);
  const y = (point) => (x.place(point) === null ? null : onScale(statistic.mean[point]));
  const marked = ({ colour, shape }, points) =>
    markers(view, points, isGraded ? points.map((point) => valueAt(second, point)) : colour, shape);

  const isOneRowEach = !isScattered(second) || (second.name === "point" && !isGraded);
  const isJoined = !isScattered(view.x) && isNumeric(view.x) && isOneRowEach && !statistic.period;
  const means = curves.map(({ points, colour }, k) => ({
    ...marked(curves[k], points),
    mode: isJoined ? "lines+markers" : "markers",
    x: points.map(x.place),
    y: points.map(y),
    error_y: { array: points.map((point) => statistic.error[point]), color: colour, thickness: 1, width: 2 },
    line: { color: colour, width: 1.5 },
    meta: "means",
  }));
  // The legend has traces of its own, since it would take the mark of a curve's first point.
  const legend = curves.filter(({ name }) => name).map(({ name, colour, shape }) => ({
    x: [null], y: [null], mode: "markers", showlegend: true, name: wrapped(name, length - 50),
    marker: { size: 10, color: colour, symbol: shape },
  }));

  const rows = stripRows(view.plotted.filter((p) => !hasValue(statistic, p) && x.place(p) !== null), x.pixel);
  const crosses = curves.flatMap((curve) => {
    const points = curve.points.filter((point) => rows.has(point));
    const places = { x: points.map(x.place), y: points.map((point) => rows.get(point)), yaxis: "y2" };
    return points.length ? [{ ...marked(curve, points), ...places, cliponaxis: false, meta: "no value" }] : [];
  });
  const limited = [...frames(view, view.plotted, x.place, y), ...frames(view, [...rows.keys()], x.place, (p) => rows.get(p), "y2")];
  const chosen = rows.has(view.point) ? ring(view, x.place, (p) => rows.get(p), "y2") : ring(view, x.place, y);

  const recordings = statistic.recordings.filter((one) => onScale(one.value) !== null);
  const numbers = [...recordings.map((one) => one.value), ...view.plotted.map(y)].filter(Number.isFinite);
  const yaxis = { type: isLogY ? "log" : "linear", showticklabels: numbers.length > 0, rangemode: rangeMode(numbers) };
  const layout = {
    xaxis: x.axis,
    yaxis: axisOf(statistic.label, PLOT_HEIGHT, yaxis),
    xaxis2: { overlaying: "x", range: [0, 1], visible: false, fixedrange: true },
    legend: { title: { text: legend.length ? wrapped(second.words, length) : "", side: "top", font: FONT } },
    coloraxis: isGraded ? colourAxisOf(second.values, second.label, PLOT_HEIGHT) : {},
  };
  return {
    traces: [...means, ...legend, ...crosses, ...limited, ...recordings.map((one, k) => recordingTrace(one, k, view.x, length)), ...chosen],
    layout,
    height: PLOT_HEIGHT + addStrip(layout, rows),
    shown: view.plotted.filter((point) => y(point) !== null || rows.has(point)),
  };
}

// Points without a value lie in a strip under the plot. Those that would overlap get a row each.
function stripRows(points, pixelOf) {
  const [rows, freeFrom] = [new Map(), []];
  for (const point of points.sort((a, b) => pixelOf(a) - pixelOf(b))) {
    let row = 0;
    while (pixelOf(point) < freeFrom[row]) row++;
    rows.set(point, row);
    freeFrom[row] = pixelOf(point) + STRIP.row;
  }
  return rows;
}

// Returns the height that the strip adds.
function addStrip(layout, rows) {
  if (!rows.size) return 0;
  const last = Math.max(...rows.values());
  const height = Math.min(STRIP.row * (last + 2), STRIP.most);
  const whole = PLOT_HEIGHT + STRIP.gap + height;
  layout.yaxis.domain = [1 - PLOT_HEIGHT / whole, 1];
  layout.xaxis.anchor = "y2";
  layout.yaxis2 = {
    domain: [0, height / whole], range: [last + 1, -1], tickvals: [last / 2], ticktext: ["no value"],
    fixedrange: true, showgrid: false, zeroline: false, automargin: true,
  };
  const place = { xref: "paper", x0: 0, x1: 1, yref: "paper", y0: 0, y1: height / whole };
  layout.shapes = [{ type: "rect", ...place, fillcolor: "#ececec", line: { width: 0 }, layer: "below" }];
  return whole - PLOT_HEIGHT;
}

// Against N it is a point at its own size. Against anything else it is a level line.
function recordingTrace(one, k, x, length) {
  const place = x.name === "N"
    ? { x: [one.N], y: [one.value], mode: "markers" }
    : { x: [0, 0.97 - k / 25, 1], y: [one.value, one.value, one.value], mode: "lines", xaxis: "x2" };
  const bars = x.name === "N" ? [one.error] : [null, one.error, null];
  const size = x.name === "N" ? `, N = ${rounded(one.N, 4)}` : "";
  const color = RECORDING_COLOURS[Math.floor(k / 3)];
  return {
    ...place,
    name: wrapped(`recording ${one.name}`, length - 50),
    hoverinfo: "text",
    text: `${asText(one.name)}${size}<br>${withError(one.value, one.error ?? NaN)}`,
    showlegend: true,
    error_y: { array: bars, color, thickness: 1, width: 3 },
    line: { color, width: 1.5, dash: ["dash", "dot", "dashdot"][k % 3] },
    marker: { color, size: 13, symbol: ["hexagram", "hourglass", "bowtie"][k % 3] },
    meta: "recording",
  };
}

function mapPlot(view, width) {
  const { statistic, plotted, hasCells, isLogColour: isLog } = view;
  const x = scaleOf(view.x, { length: width - 2 * BESIDE_PLOT, isLog: view.isLogX, hasCells });
  const y = scaleOf(view.second, { length: PLOT_HEIGHT, isLog: view.isLogY, hasCells, isUpright: true });
  const isOnScales = (point) => x.place(point) !== null && y.place(point) !== null && !(isLog && statistic.mean[point] <= 0);
  const shade = (point) => (isLog ? Math.log10(statistic.mean[point]) : statistic.mean[point]);
  const points = plotted.filter(isOnScales);
  const values = points.map(shade);
  const places = { x: points.map(x.place), y: points.map(y.place) };
  const ink = values.map((value) => (Number.isFinite(value) ? value : "black"));
  const traces = hasCells ? cells(view, x, y, points, shade) : [{ ...markers(view, points, ink), ...places, meta: "means" }];
  return {
    traces: [...traces, ...frames(view, points, x.place, y.place), ...(points.includes(view.point) ? ring(view, x.place, y.place) : [])],
    layout: { xaxis: x.axis, yaxis: y.axis, coloraxis: colourAxisOf(values, statistic.label, PLOT_HEIGHT, { period: statistic.period, isLog }) },
    height: PLOT_HEIGHT,
    shown: points,
  };
}

// The `points` are those that get a mark, and `shade` gives the place of each on the colour scale.
function cells(view, x, y, points, shade) {
  const { statistic, plotted } = view;
  const grid = Array.from({ length: y.size }, () => []);
  for (const point of plotted) grid[y.place(point)][x.place(point)] = point;
  const ofEach = (read) => grid.map((row) => row.map(read));
  const heatmap = {
    type: "heatmap", coloraxis: "coloraxis", customdata: grid, hoverinfo: "text", meta: "means",
    z: ofEach((point) => (Number.isFinite(shade(point)) ? shade(point) : null)),
    text: ofEach((point) => hoverText(statistic, point)),
  };
  // The cells answer the mouse. On a white rim, the marks show in a cell of any colour.
  const marks = { ...markers(view, points, "black"), x: points.map(x.place), y: points.map(y.place), hoverinfo: "skip", meta: "marks" };
  const size = Math.min(9, (0.4 * PLOT_HEIGHT) / Math.max(x.size, y.size));
  Object.assign(marks.marker, { size, line: { width: size / 5, color: "black" } });
  return [heatmap, { ...marks, marker: { size: 1.7 * size, color: "white" }, meta: "rims" }, marks];
}
