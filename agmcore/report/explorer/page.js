// The controls change the address, and the whole page is drawn from the address.

const MS_OF_DOUBLE_CLICK = 300; // as Plotly has it
let drawn = null; // the view on the screen, with the address and the width that it was drawn for
let waitingClick = null;

function showPage() {
  const [hash, width] = [location.hash, byId("overview").clientWidth];
  if (hash === drawn?.hash && width === drawn.width) return;
  if (hash !== drawn?.hash) clearTimeout(waitingClick);
  const { view, problems } = readAddress();
  drawn = { view, hash, width };
  byId("problems").textContent = problems.join(" ");
  byId("copied").textContent = "";
  const { description, variable } = view.statistic;
  byId("description").textContent = `${description.replaceAll("`", "")} The results call it ${variable}.`.trim();
  showControls(view);
  drawOverview(view);
  offerPoints(view);
  showPoint(view);
}

function change(changes) {
  location.hash = addressAfter(drawn.view, changes);
  showPage();
}

function showControls(view) {
  for (const [key, options] of Object.entries(view.options)) {
    offer(byId(key), options, view.choices[key]);
    byId(key).parentNode.hidden = options.length < 2 && key !== "x";
  }
  byId("second-name").textContent = view.isMap ? "y axis" : "Colour";
  for (const axis of sweptAxes) {
    const select = byId(`hold-${axis.name}`);
    select.value = indexAlong(axis, view.point);
    select.parentNode.hidden = !view.held.includes(axis);
  }
}

function holdControl(axis) {
  const select = Object.assign(element("select"), { id: `hold-${axis.name}` });
  const { label, texts } = parameterNamed(axis.name);
  offer(select, axis.values.map((value, k) => [k, axis.name === "point" ? rowText(k) : texts.get(value)]));
  select.onchange = () => change({ point: movedAlong(axis, drawn.view.point, Number(select.value)) });
  return element("label", `Hold ${label} at`, select);
}

// A double click zooms out. So a click waits, or else the page would scroll away between the two.
function chooseByClick(plot) {
  plot.addEventListener("mousedown", () => clearTimeout(waitingClick), { capture: true });
  plot.on("plotly_click", ({ event, points: [{ customdata }] }) => {
    if (customdata === undefined || event.detail > 1) return;
    waitingClick = setTimeout(() => {
      change({ point: customdata, isChosen: true });
      byId("basis").scrollIntoView({ block: "nearest" });
    }, MS_OF_DOUBLE_CLICK);
  });
}

function start() {
  byId("title").textContent = sweep.title;
  byId("results").textContent = sweep.title;
  const unit = (symbol, size) => (size ? `${symbol} = ${size}` : symbol);
  byId("units").textContent = `${unit("L", sweep.sizes.length)} and ${unit("T", sweep.sizes.time)}`;
  byId("notes").append(...sweep.notes.map((note) => element("li", note)));
  byId("held").append(...sweptAxes.map(holdControl));
  showPage();

  for (const key in drawn.view.choices) byId(key).onchange = () => change({ choices: { [key]: byId(key).value } });
  byId("point").onchange = ({ target: { value } }) => change(value ? { point: Number(value), isChosen: true } : { isChosen: false });
  chooseByClick(byId("overview"));
  byId("overview").on("plotly_relayout", () => labelLogAxes(byId("overview"))); // after a zoom
  byId("copy").onclick = () => copyLink(drawn.view);
  byId("picture").onclick = () => savePicture(drawn.view);
  byId("download").onclick = () => saveTable(drawn.view);
  addEventListener("hashchange", showPage);
  addEventListener("resize", showPage);
  // Plotly takes a swipe for a zoom. If it sees no touch, the page scrolls, and a tap arrives as a click.
  addEventListener("touchstart", (event) => event.stopPropagation(), { capture: true });
}

start();
