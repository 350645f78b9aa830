// The swarm in flight. It is drawn here as SVG, since Plotly's scenes cannot be dragged while they change.

const TRAIL_FRAMES = 15;
const TRAILS = 3;
const MS_PER_FRAME = 70;
const DEGREES_PER_PIXEL = 0.5;
const LARGEST_STORED = 32767; // Positions are whole numbers of the track's step, up to this.
let track = null;
let timer = null;

function showTrack(point) {
  pause();
  const stored = sweep.tracks[point];
  byId("player").hidden = !stored;
  byId("about-track").textContent = "This page holds no trajectory for this point.";
  if (!stored) return;
  const position = unpacked(stored.position, Int16Array);
  track = { ...stored, position, midges: position.length / 3 / stored.time.length };
  byId("about-track").textContent = [
    `This is replicate ${track.replicate}, with ${track.midges} of its ${counted(track.N, "midge")}, for ${timesText(track.time[0], track.time.at(-1))}.`,
    track.caution,
    track.minority ? "Those of the minority are larger, and orange." : "",
    `The box is centred on the origin, and each side is ${rounded(2 * LARGEST_STORED * track.step, 3)} ${sweep.units.length} long.`,
    "Drag the picture or the sliders to rotate it.",
  ].join(" ");
  Object.assign(byId("frame"), { max: track.time.length - 1, value: track.time.length - 1 });
  showFrame();
}

// From a place in the box, which reaches from −1 to 1, to one in the picture, whose y runs down.
function projection() {
  const [turn, tilt] = ["turn", "tilt"].map((id) => (byId(id).value * Math.PI) / 180);
  return ([x, y, z]) => {
    const towardsViewer = x * Math.cos(turn) + y * Math.sin(turn);
    return [y * Math.cos(turn) - x * Math.sin(turn), towardsViewer * Math.sin(tilt) - z * Math.cos(tilt)];
  };
}

function shape(tag, attributes, text = "") {
  const made = document.createElementNS(byId("swarm").namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(text);
  return made;
}

// The four edges along each axis, and its name at its positive end.
function box(project) {
  return ["x", "y", "z"].flatMap((name, axis) => {
    const at = (along, across) => project([...across.slice(0, axis), along, ...across.slice(axis)]);
    const edges = [[-1, -1], [-1, 1], [1, -1], [1, 1]].map((across) => [at(-1, across), at(1, across)]);
    const [x, y] = at(1.15, [-1, -1]);
    return [...edges.map((points) => shape("polyline", { points, class: "edge" })), shape("text", { x, y }, name)];
  });
}

function showFrame() {
  const [frame, project] = [Number(byId("frame").value), projection()];
  byId("clock").textContent = `t = ${rounded(track.time[frame], 8)} ${sweep.units.time}`;
  const seen = (midge, f) => project([0, 1, 2].map((axis) => track.position[(3 * f + axis) * track.midges + midge] / LARGEST_STORED));
  const recent = range(Math.max(0, frame - TRAIL_FRAMES), frame + 1);
  const trails = range(0, Math.min(TRAILS, track.midges)).map((midge) =>
    shape("polyline", { points: recent.map((f) => seen(midge, f)), stroke: sweep.colours[midge] }));
  const midges = range(0, track.midges).map((midge) => {
    const [cx, cy] = seen(midge, frame);
    return shape("circle", midge < track.minority ? { cx, cy, r: 0.045, class: "minority" } : { cx, cy, r: 0.022 });
  });
  const paper = shape("rect", { x: -2, y: -2, width: 4, height: 4, fill: PAPER.fillcolor });
  byId("swarm").replaceChildren(paper, ...box(project), ...trails, ...midges);
}

function pause() {
  timer = clearInterval(timer);
  byId("play").textContent = "Play";
}

function play() {
  byId("play").textContent = "Pause";
  timer = setInterval(() => {
    byId("frame").value = (Number(byId("frame").value) + 1) % track.time.length;
    showFrame();
  }, MS_PER_FRAME);
}

function startDrag(start) {
  const swarm = byId("swarm");
  const [turn, tilt] = [Number(byId("turn").value), Number(byId("tilt").value)];
  swarm.setPointerCapture(start.pointerId);
  swarm.onlostpointercapture = () => (swarm.onpointermove = null);
  swarm.onpointermove = ({ clientX, clientY }) => {
    byId("turn").value = (((turn - DEGREES_PER_PIXEL * (clientX - start.clientX)) % 360) + 360) % 360;
    byId("tilt").value = tilt + DEGREES_PER_PIXEL * (clientY - start.clientY);
    showFrame();
  };
}

byId("player").oninput = showFrame;
byId("play").onclick = () => (timer ? pause() : play());
byId("swarm").onpointerdown = startDrag;
