// The words around the main plot. They are drawn with it, so that a saved picture has them.

const SIGNS = { steady: "●", undecided: "⊙", drifting: "○", early: "△", biased: "▽", incomplete: "✕" };

function titleOf({ held, point }) {
  const settings = [...held.flatMap(parametersAlong).map((one) => one.words + settingsAt(point, [one])), ...sweep.settings];
  return settings.length ? `Held at ${settings.join(", ")}` : "";
}

// It counts the marks, since on a large map they are too small to tell apart.
function keyOf({ statistic, isChosen, point }, shown) {
  const count = (mark) => shown.filter((one) => markOf(statistic, one) === mark).length;
  const usual = statistic.is_early ? ["early"] : ["steady", "undecided", "drifting"];
  const marks = [...usual, ...["biased", "incomplete"].filter(count)];
  const meaning = (mark) => sweep.meanings[mark] + (mark === "biased" ? `, at worst by ${biasText(shown)}` : "");
  const key = marks.map((mark) => `${SIGNS[mark]} ${meaning(mark)} (${counted(count(mark), "point")})`);
  const reasons = shown.flatMap((one) => reasonsAt(statistic, one));
  for (const reason of new Set(reasons)) {
    key.push(`□ in a black frame: ${reason} (${counted(reasons.filter((one) => one === reason).length, "point")})`);
  }
  const subject = shown.includes(point) ? "The ring marks" : "The log scale leaves out";
  return isChosen ? [...key, `${subject} the chosen point: ${settingsAt(point)}.`] : key;
}

// `shown` holds those points of the view that have a place on its scales.
function remarksOf(view, shown) {
  const { statistic, plotted, x, second } = view;
  const counts = distinct(shown.map((point) => statistic.count[point]).filter(Boolean));
  const replicates = counts.length > 1 ? `${counts[0]} to ${counts.at(-1)} replicates` : counted(counts[0], "replicate");
  const bars = view.isMap || counts.at(-1) === 1 ? "" : " Bars are standard errors.";
  const isFree = (one) => isScattered(one) && one.name !== "point" && one !== x && one !== second;
  const differing = [x, second].some(isScattered) ? sweep.parameters.filter(isFree) : [];
  const hasGaps = view.isMap && shown.some((point) => !hasValue(statistic, point));
  const offScale = plotted.length - shown.length;
  return [
    hasGaps && `A ${view.hasCells ? "blank cell" : "black cross"} has no value.`,
    counts.length && `Each value rests on ${replicates}.${bars}`,
    shown.length && windowOf(statistic.basis, shown),
    differing.length && `The points also differ in ${differing.map((one) => one.words + one.symbol).join(", ")}.`,
    offScale && `The log scale leaves out ${counted(offScale, "point")} at or below zero.`,
    ...remarksOnRecordings(view),
  ].filter(Boolean);
}

function windowOf({ t_start, t_stop }, points) {
  const windows = [...points].sort((a, b) => t_stop[a] - t_stop[b]).map((point) => timesText(t_start[point], t_stop[point]));
  const each = [...new Set(windows)].map((text) => `${text} (${counted(windows.filter((one) => one === text).length, "point")})`);
  return each.length > 1 ? `The points differ in their windows: ${each.join("; ")}.` : `The window is ${windows[0]}.`;
}

function remarksOnRecordings({ statistic: { recordings }, isMap, isLogY }) {
  if (isMap) return recordings.length ? ["Recordings are drawn with curves, and not on a map."] : [];
  const reasonOf = (one) => one.reason ?? (isLogY && one.value <= 0 ? "a value that the log scale cannot show" : "");
  return distinct(recordings.map(reasonOf).filter(Boolean)).map((reason) => {
    const names = recordings.filter((one) => reasonOf(one) === reason).map((one) => one.name);
    const subject = names.length > 1 ? `recordings ${names.join(", ")} are left out. They have` : `recording ${names[0]} is left out. It has`;
    return `The ${subject} ${reason}.`;
  });
}
