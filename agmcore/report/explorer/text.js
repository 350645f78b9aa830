// How numbers and names are written, in the page and in the plots. A user's words stay text.

const FONT = { family: "system-ui, sans-serif", size: 13, color: "#1a1a1a" };
const LINE_HEIGHT = 1.3 * FONT.size; // as Plotly sets it

const rounded = (value, digits = 6) => Number(value.toPrecision(digits));
const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

const timeText = (time) => time.toLocaleString("en", { maximumSignificantDigits: 7 });
const timesText = (start, stop) => `t = ${timeText(start)} to ${timeText(stop)} ${sweep.units.time}`;

function withError(mean, error) {
  if (Number.isNaN(mean)) return "no value";
  return rounded(mean, 5) + (error >= 0 ? `\u00a0±\u00a0${rounded(error, 2)}` : "");
}

// By how much the time step may bias the worst of these points, or nothing if it biases none.
function biasText(points) {
  const biases = points.filter((point) => sweep.basis.biased_by_step?.[point]).map((point) => sweep.basis.step_bias[point]);
  if (!biases.length) return "";
  return biases.every((bias) => bias > sweep.bias_limit) ? `${rounded(100 * Math.max(...biases), 2)}%` : "an unknown amount";
}

// A value that looks typed is written in full. Others get the digits that tell them apart.
function textsOf(values) {
  const kinds = distinct(values);
  for (let digits = 4; ; digits++) {
    const texts = kinds.map((value) => {
      if (typeof value === "string") return isInfinite(value) ? value.replace("inf", "∞") : value;
      const short = rounded(value) === value ? value : rounded(value, digits);
      return Math.abs(short) < 1e6 ? String(short) : short.toExponential();
    });
    if (new Set(texts).size === kinds.length) return new Map(kinds.map((value, k) => [value, texts[k]]));
  }
}

for (const parameter of sweep.parameters) parameter.texts = textsOf(parameter.values);

// No line breaks at these spaces.
const setting = (parameter, value) =>
  `${parameter.symbol} = ${parameter.texts.get(value)}${parameter.unit}`.replaceAll(" ", "\u00a0");
const settingsAt = (point, parameters = sweep.parameters) =>
  parameters.map((one) => setting(one, valueAt(one, point))).join(", ");

// A row of a table is known by its parameters, and not by its number alone.
function rowText(index) {
  const [number, ...others] = parametersAlong(axisNamed("point")).reverse();
  const settings = others.reverse().map((one) => setting(one, one.values[index]));
  return [number.values[index], settings.join(", ")].filter((part) => part !== "").join(": ");
}

// Plotly reads tags, entities and %{templates} in its labels.
const asText = (text) => String(text).replace(/[&<>%]/g, (sign) => `&#${sign.charCodeAt(0)};`);

const ruler = document.createElement("canvas").getContext("2d");
ruler.font = `${FONT.size}px ${FONT.family}`;
const widthOf = (text) => ruler.measureText(text).width;

// Plotly breaks no lines, and cuts off what does not fit.
function linesOf(text, width) {
  const lines = [""];
  for (const word of text.split(/(?<= )/)) {
    for (const part of widthOf(word) > width ? word : [word]) {
      if (lines.at(-1) && widthOf((lines.at(-1) + part).trimEnd()) > width) lines.push("");
      lines[lines.length - 1] += part;
    }
  }
  return lines.map(asText);
}

const wrapped = (text, width) => linesOf(text, width).join("<br>");

function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

// Options are [value, text].
function offer(select, options, chosen) {
  select.replaceChildren(...options.map(([value, text]) => new Option(text, value)));
  select.value = chosen;
}
