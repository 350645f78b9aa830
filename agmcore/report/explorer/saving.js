// Taking the view elsewhere: as a link, a picture, a table, or lines of Python.

async function copyLink(view) {
  const link = `${location.href.split("#")[0]}#${addressOf(view)}`;
  try {
    await navigator.clipboard.writeText(link);
    byId("copied").replaceChildren("The link is copied. For another copy of this page, add its part from the # on.");
  } catch {
    byId("copied").replaceChildren("The browser did not allow copying. The link is ", element("code", link));
  }
}

function savePicture({ statistic }) {
  Plotly.downloadImage("overview", { format: "png", scale: 2, width: null, height: null, filename: statistic.name });
}

function saveTable({ statistic, plotted, isMap }) {
  const { name, mean, error, count } = statistic;
  // These count the runs of the plotted statistic, where the ensemble's count those of any.
  const { replicates, failed_statistics, missing_statistics, ...basis } = statistic.basis;
  const recordings = isMap ? [] : statistic.recordings.filter((one) => !one.reason);
  // Each has its heading, its value at a point, and perhaps its value for a recording.
  const columns = [
    ...sweep.parameters.map((one) => [one.name, (point) => valueAt(one, point), one.name === "N" ? (r) => r.N : null]),
    [name, (point) => mean[point], (one) => one.value],
    [`${name}_error`, (point) => error[point], (one) => one.error],
    ["replicates", (point) => count[point]],
    ["left_out", (point) => runsAt(point) - count[point]],
    ...Object.entries(basis).map(([heading, values]) => [heading, (point) => values[point]]),
    ...Object.entries(sweep.units).map(([kind, unit]) => [`${kind}_unit`, () => unit, () => unit]),
    ...(recordings.length ? [["recording", () => null, (one) => one.name]] : []),
  ];
  const rows = [
    columns.map(([heading]) => heading),
    ...plotted.map((point) => columns.map(([, ofPoint]) => ofPoint(point))),
    ...recordings.map((one) => columns.map(([, , ofRecording]) => ofRecording?.(one))),
  ];
  const file = new Blob(["\ufeff", ...rows.map((row) => `${row.map(csvCell).join(",")}\n`)], { type: "text/csv" });
  Object.assign(element("a"), { href: URL.createObjectURL(file), download: `${name}.csv` }).click();
}

function csvCell(value) {
  if (value === "nan") return "";
  if (typeof value !== "string" || isInfinite(value)) return Number.isNaN(value) ? "" : value ?? "";
  // A spreadsheet would run a name such as =1+1.
  return `"${value.replace(/^(?=\s*[=+@-])/, "'").replace(/"/g, '""')}"`;
}

// Names are in quotes, since a user's may be one that Python or xarray has another use for.
function pythonFor({ statistic: { variable, where }, point }) {
  const literal = (value) => (isInfinite(value) ? `float("${value}")` : JSON.stringify(value));
  const place = [...sweep.axes.map((axis) => [axis.name, axis.values[indexAlong(axis, point)]]), ...Object.entries(where)];
  const number = (name) => `float(point[${literal(name)}])`;
  return [
    ...sweep.opening,
    `point = means.sel({${place.map((pair) => pair.map(literal).join(": ")).join(", ")}})`,
    `print(${number(variable)}, "+/-", ${number(`${variable}_error`)})`,
    "",
  ].join("\n");
}
