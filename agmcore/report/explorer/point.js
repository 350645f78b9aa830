// The chosen point: what its value rests on, and its curves.

const FAILURES = {
  diverged: "runs that diverged",
  coarse: "runs whose time step was too coarse",
};
let pointInPanels = null;

function offerPoints({ plotted, isChosen, point }) {
  const withCurves = new Set(sweep.curves.points);
  const text = (one) => {
    const hasRareCurves = withCurves.has(one) && withCurves.size < everyPoint.length;
    return settingsAt(one) + (hasRareCurves ? " (curves)" : "") + (one in sweep.tracks ? " (trajectory)" : "");
  };
  offer(byId("point"), [["", "none"], ...plotted.map((one) => [one, text(one)])], isChosen ? point : "");
}

function showPoint(view) {
  const point = view.isChosen ? view.point : null;
  byId("details").hidden = point === null;
  if (point !== null) {
    const rows = [...valueRows(view), ...failureRows(view), ...runRows(view)].filter(([, text]) => text);
    byId("basis").replaceChildren(...rows.flatMap(([name, text]) => [element("dt", name), element("dd", text)]));
    byId("window").textContent = timesText(sweep.basis.t_start[point], sweep.basis.t_stop[point]);
    byId("python").textContent = pythonFor(view);
  }
  // Another statistic leaves the panels as they are, and the swarm in flight.
  if (point === pointInPanels) return;
  pointInPanels = point;
  showCurves(point);
  showTrack(point);
}

// Beside a statistic stands its pooled form, its early one or the minority's, and the other way round.
function valueRows({ statistic, point }) {
  const stem = ({ name }) => name.replace(/_pooled|_early|_minority/g, "");
  const kin = sweep.statistics.filter((one) => one.name !== statistic.name && stem(one) === stem(statistic));
  const row = (one) => [one.label, withError(one.mean[point], one.error[point])];
  return [
    row(statistic),
    ...kin.map((one) => row(statisticNamed(one.name))),
    ["parameters", settingsAt(point)],
    ["replicates with a value", `${statistic.count[point]} of ${runsAt(point)}`],
  ];
}

function causeText({ cause }) {
  const units = Object.keys(sweep.sizes).length ? ", in the model's units" : "";
  return cause ? `The first${units}: ${cause}` : "The command agm status says why.";
}

// Why the other replicates have no value.
function failureRows({ statistic, point }) {
  const rows = Object.entries(FAILURES).map(([kind, name]) => {
    const failure = sweep.failures[kind]?.[point];
    return [name, failure && `${failure.runs}. ${causeText(failure)}`];
  });
  const lacking = sweep.basis.replicates[point] - statistic.count[point];
  const errors = sweep.errors[statistic.source]?.[point];
  const raised = Math.min(errors?.runs ?? 0, lacking);
  const why = sweep.basis.missing_statistics[point]
    ? "It is undefined for them, or was added after their frames were dropped. The command agm status says which."
    : "They finished, but this statistic is undefined for them.";
  return [
    ...rows,
    ["runs in which this statistic raised an error", raised && `${raised}. ${causeText(errors)}`],
    ["runs without a value", lacking > raised && `${lacking - raised}. ${why}`],
  ];
}

function runRows({ statistic, point }) {
  const of = (name) => statistic.basis[name]?.[point];
  const { integrator, precision, seed } = sweep.stepping;
  const dt = Number(of("dt") ?? sweep.stepping.dt); // It is no number if the search for a step diverged.
  const step = Number.isFinite(dt) ? ` with dt = ${rounded(dt)} ${sweep.units.time}` : "";
  return [
    [statistic.is_early ? "early window" : "analysis window", timesText(of("t_start"), of("t_stop"))],
    ["steadiness", sweep.meanings[of("steadiness")]],
    ["stopped short", reasonsAt(statistic, point).join("; ")],
    ["integration", `${integrator}${step}, ${precision} precision, seed ${seed}`],
    ["the time step may bias the spring constant, radius or energies by", biasText([point])],
  ];
}

function showCurves(point) {
  const { points, panels } = sweep.curves;
  const row = points.indexOf(point);
  for (const plot of document.querySelectorAll("figure > div")) Plotly.purge(plot);
  for (const section of document.querySelectorAll(".panels")) {
    section.replaceChildren(row < 0 ? "This page holds no curves for this point." : "");
    section.parentNode.hidden = !panels.some((panel) => panel.section === section.id);
  }
  if (row < 0) return;
  // All are in place before any is drawn, so that each knows its size.
  const plots = panels.map((panel) => {
    const plot = element("div");
    const figure = element("figure", element("figcaption", panel.y_label), plot, element("p", panel.x_label));
    const errors = sweep.errors[panel.source]?.[point];
    if (errors) figure.append(element("p", `It raised an error in ${errors.runs} of ${counted(runsAt(point), "run")}. ${causeText(errors)}`));
    byId(panel.section).append(figure);
    return plot;
  });
  const rowOf = (text) => {
    const all = unpacked(text, Float32Array);
    return [...all.subarray((row * all.length) / points.length, ((row + 1) * all.length) / points.length)];
  };
  panels.forEach((panel, k) => drawPanel(plots[k], panel, rowOf, point));
}

function drawPanel(plot, panel, rowOf, point) {
  const hasWords = Array.isArray(panel.x);
  const [x, mean, error] = [hasWords ? panel.x.map(asText) : rowOf(panel.x), rowOf(panel.mean), rowOf(panel.error)];
  const [color] = sweep.colours;
  const edge = (side) => ({ x, y: mean.map((m, i) => m + side * (error[i] || 0)), mode: "lines", line: { width: 0 }, hoverinfo: "skip" });
  const curve = { x, y: mean, line: { color }, hoverinfo: "x+y" };
  const traces = panel.is_joined
    ? [edge(-1), { ...edge(1), fill: "tonexty", fillcolor: `${color}40` }, { ...curve, mode: "lines+markers", marker: { size: 3 } }]
    : [{ ...curve, mode: "markers", marker: { size: 5, color }, error_y: { array: error, color, thickness: 1, width: 0 } }];
  const window = {
    type: "rect", x0: sweep.basis.t_start[point], x1: sweep.basis.t_stop[point], yref: "paper", y0: 0, y1: 1,
    fillcolor: "#ececec", line: { width: 0 }, layer: "below",
  };
  const layout = {
    xaxis: axisOf("", 0, { type: hasWords ? "category" : "linear" }), yaxis: axisOf("", 0, { rangemode: rangeMode(mean) }),
    shapes: panel.is_series ? [PAPER, window] : [PAPER], showlegend: false, font: { ...FONT, size: 11 }, margin: { t: 5, r: 10, l: 40, b: 22 },
  };
  if (mean.some(Number.isFinite)) Plotly.newPlot(plot, traces, layout, { responsive: true, displayModeBar: false });
  else plot.append("There is no value at this point.");
}
