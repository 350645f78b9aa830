// One point: what it rests on, its curves, and its trajectory.

const TRAIL_FRAMES = 15;
const TRAILS = 3;
const MS_PER_FRAME = 70;
let track = null;
let timer = null;

function offerPoints(points) {
  const withCurves = new Set(sweep.curves.points);
  const text = (point) => {
    const hasRareCurves = withCurves.has(point) && withCurves.size < everyPoint.length;
    return nameOf(point) + (hasRareCurves ? " (curves)" : "") + (point in sweep.tracks ? " (trajectory)" : "");
  };
  offer(byId("point"), [["", "none"], ...points.map((point) => [point, text(point)])]);
  showPoint();
}

function showPoint() {
  pause();
  byId("details").hidden = byId("point").value === "";
  if (byId("details").hidden) return;
  const point = Number(byId("point").value);
  showBasis(point);
  showCurves(point);
  showTrack(point);
}

function showBasis(point) {
  const statistic = chosenStatistic();
  const of = (name) => sweep.basis[name]?.[point];
  const { dt, integrator, precision, seed } = sweep.stepping;
  const rows = [
    [statistic.label, withError(statistic.mean[point], statistic.error[point])],
    ["parameters", nameOf(point)],
    ["replicates", of("replicates")],
    ["runs that failed", of("failed")],
    ["runs in which a statistic of yours failed", of("failed_statistics") || undefined],
    ["runs that lack some statistics", of("missing_statistics") || undefined],
    ["analysis window", `t = ${of("t_start")} to ${of("t_stop")} ${sweep.units.time}`],
    ["steadiness", of("steadiness")],
    ["limit that until reached", of("limit") === "none" ? undefined : of("limit")],
    ["integration", `${integrator} with dt = ${of("dt") ?? dt}, ${precision} precision, seed ${seed}`],
    ["the step may bias K, R_s or the energies by", of("biased_by_step") ? `${(100 * of("step_bias")).toPrecision(2)}%` : undefined],
  ].filter(([, value]) => value !== undefined);
  byId("basis").replaceChildren(...rows.flatMap(([name, value]) => [element("dt", name), element("dd", value)]));

  const inPython = (value) => (isInfinite(value) ? `float("${value}")` : JSON.stringify(value));
  const where = Object.entries(sweep.axes).map(([axis, values]) => `${axis}=${inPython(values[point])}`);
  const sizes = Object.entries(sweep.sizes).map(([kind, size]) => `, ${kind}=${inPython(size)}`).join("");
  const means = sizes ? `agmcore.in_units(xr.open_zarr(${sweep.source})${sizes})` : `xr.open_zarr(${sweep.source})`;
  byId("python").textContent = `${means}.sel(${where.join(", ")})${statistic.python}`;
}

function showCurves(point) {
  const { points, panels } = sweep.curves;
  const row = points.indexOf(point);
  for (const plot of document.querySelectorAll("figure > div")) Plotly.purge(plot);
  for (const id of ["series", "distributions"]) {
    byId(id).replaceChildren(row < 0 ? "This page holds no curves for this point." : "");
  }
  const plots = (row < 0 ? [] : panels).map((panel) => {
    const plot = element("div");
    byId(panel.is_series ? "series" : "distributions").append(element("figure", element("figcaption", panel.y_label), plot, element("p", panel.x_label)));
    return plot;
  });
  plots.forEach((plot, k) => {
    const panel = panels[k];
    const [x, mean, error] = [panel.x, panel.mean, panel.error].map((text) => {
      const all = unpacked(text, Float32Array);
      return [...all.subarray((row * all.length) / points.length, ((row + 1) * all.length) / points.length)];
    });
    const edge = (side) => ({ x, y: mean.map((m, i) => m + side * (error[i] || 0)), mode: "lines", line: { width: 0 }, hoverinfo: "skip" });
    const band = [edge(-1), { ...edge(1), fill: "tonexty", fillcolor: `${sweep.colours[0]}40` }];
    const curve = { x, y: mean, mode: "lines+markers", marker: { size: 3 }, line: { color: sweep.colours[0] }, hoverinfo: "x+y" };
    const window = {
      type: "rect", x0: sweep.basis.t_start[point], x1: sweep.basis.t_stop[point], yref: "paper", y0: 0, y1: 1,
      fillcolor: "#ececec", line: { width: 0 }, layer: "below",
    };
    const layout = {
      xaxis: axisOf(""), yaxis: axisOf(""), shapes: panel.is_series ? [window] : [],
      showlegend: false, font: { ...FONT, size: 11 }, margin: { t: 5, r: 10, l: 40, b: 22 },
    };
    Plotly.newPlot(plot, [...band, curve], layout, { responsive: true, displayModeBar: false });
  });
}

function showTrack(point) {
  const stored = sweep.tracks[point];
  byId("player").hidden = !stored;
  byId("about-track").textContent = "This page holds no trajectory for this point.";
  if (!stored) return;
  const position = unpacked(stored.position, Int16Array);
  track = { ...stored, position, midges: position.length / 3 / stored.time.length };
  byId("about-track").textContent =
    `The last ${track.time.length} frames of replicate ${track.replicate}, with ${track.midges} of its ` +
    `${track.N} midges. Drag the picture or the slider to rotate it.`;
  Object.assign(byId("frame"), { max: track.time.length - 1, value: track.time.length - 1 });
  const reach = 32767 * track.step;
  const axis = (name) => ({ title: { text: `${name} (${sweep.units.length})` }, range: [-reach, reach], showspikes: false });
  const scene = { xaxis: axis("x"), yaxis: axis("y"), zaxis: axis("z"), aspectmode: "cube", camera: camera() };
  track.layout = { scene, showlegend: false, font: FONT, margin: { t: 0, r: 0, l: 0, b: 0 }, uirevision: point };
  showFrame();
}

function camera() {
  const angle = (byId("turn").value * Math.PI) / 180;
  return { eye: { x: 2.2 * Math.cos(angle), y: 2.2 * Math.sin(angle), z: 0.8 } };
}

function showFrame() {
  const frame = Number(byId("frame").value);
  byId("clock").textContent = `t = ${track.time[frame]} ${sweep.units.time}`;
  const range = (start, stop) => Array.from({ length: stop - start }, (_, k) => start + k);
  const through = (frames, midges) => {
    const along = (axis) =>
      frames.flatMap((f) => midges.map((m) => track.step * track.position[(3 * f + axis) * track.midges + m]));
    return { type: "scatter3d", x: along(0), y: along(1), z: along(2), hoverinfo: "skip" };
  };
  const recent = range(Math.max(0, frame - TRAIL_FRAMES), frame + 1);
  const trails = range(0, Math.min(TRAILS, track.midges)).map((midge) => (
    { ...through(recent, [midge]), mode: "lines", line: { color: sweep.colours[midge], width: 4 } }
  ));
  const midges = { ...through([frame], range(0, track.midges)), mode: "markers", marker: { size: 3, color: "#333333" } };
  Plotly.react("swarm", [midges, ...trails], track.layout, { responsive: true, displayModeBar: false, scrollZoom: false });
}

function pause() {
  timer = clearInterval(timer);
  byId("play").textContent = "Play";
}

byId("point").onchange = showPoint;
byId("frame").oninput = showFrame;
byId("turn").oninput = () => Plotly.relayout("swarm", { "scene.camera": camera() });
byId("play").onclick = () => {
  if (timer) return pause();
  byId("play").textContent = "Pause";
  timer = setInterval(() => {
    byId("frame").value = (Number(byId("frame").value) + 1) % track.time.length;
    showFrame();
  }, MS_PER_FRAME);
};
