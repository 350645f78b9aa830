// The sweep's numbers, and what both parts of the page use. A point is an index into its lists.

const byId = (id) => document.getElementById(id);
const sweep = JSON.parse(byId("data").textContent);
const everyPoint = [...sweep.basis.replicates.keys()];

function unpacked(text, Type) {
  return new Type(Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer);
}

function chosenStatistic() {
  const chosen = sweep.statistics.find((one) => one.name === byId("statistic").value);
  const [mean, error] = [chosen.mean, chosen.error].map((text) => unpacked(text, Float64Array));
  return { ...chosen, mean, error };
}

const isInfinite = (value) => value === "inf" || value === "-inf";
const asNumber = (value) => (isInfinite(value) ? Number(value.replace("inf", "Infinity")) : value);

function distinct(values) {
  return [...new Set(values)].sort((a, b) => (asNumber(a) < asNumber(b) ? -1 : 1));
}

function withError(mean, error) {
  if (Number.isNaN(mean)) return "no value";
  return Number(mean.toPrecision(5)) + (error >= 0 ? ` ± ${Number(error.toPrecision(2))}` : "");
}

const nameOf = (point) => sweep.parameters.map((p) => `${p.name} = ${p.values[point]}`).join(", ");

// Plotly reads tags in its labels, and a user's names must stay text.
const asText = (text) => String(text).replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");

function element(tag, text = "", ...children) {
  const made = document.createElement(tag);
  made.append(text, ...children);
  return made;
}

// Options are [value, text]. The choice stays, if it is still among them.
function offer(select, options, wanted = select.value) {
  select.replaceChildren(...options.map(([value, text]) => new Option(text, value)));
  if (options.some(([value]) => String(value) === String(wanted))) select.value = wanted;
}

const PLOT_OPTIONS = {
  responsive: true,
  displaylogo: false,
  modeBarButtons: [["toImage", "zoom2d", "pan2d", "resetScale2d"]],
};
const FONT = { family: "system-ui, sans-serif", size: 13, color: "#1a1a1a" };

function axisOf(label, more = {}) {
  const title = { text: asText(label), standoff: 8 };
  const numbers = { exponentformat: "e", minorloglabels: "complete" };
  return { title, automargin: true, showline: true, ticks: "outside", ...numbers, ...more };
}
