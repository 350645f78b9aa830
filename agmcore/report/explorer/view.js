// The view is all that the reader has chosen. It lives in the address, after the #.
//
// Its `point` gives the values at which axes are held, and is the chosen point if `isChosen`.
// The address names it by the values of its parameters, since a later sweep numbers points anew.

const AT = "at.";
const NONE = "(none)"; // No parameter can have this name.

// Returns the view nearest to an address, and the parts of the address that it cannot follow.
function viewOf(address) {
  const view = { choices: {}, options: {} };
  const unread = new Map(address);

  function choose(key, options, usual = options[0][0]) {
    const isOffered = options.some(([value]) => value === address.get(key));
    if (isOffered) unread.delete(key);
    view.options[key] = options;
    return (view.choices[key] = isOffered ? address.get(key) : usual);
  }
  const chooseAmong = (key, words) => choose(key, words.map((word) => [word, word]));
  const labelled = (choices) => choices.map((one) => [one.name, one.label]);

  view.statistic = statisticNamed(choose("statistic", labelled(sweep.statistics), "K"));
  view.isMap = chooseAmong("kind", sweep.parameters.length > 1 ? ["curves", "map"] : ["curves"]) === "map";
  view.x = parameterNamed(choose("x", labelled(sweep.parameters)));
  const others = labelled(sweep.parameters.filter((one) => one !== view.x));
  view.second = parameterNamed(choose("second", view.isMap ? others : [...others, [NONE, "none"]]));
  view.hasCells = view.isMap && !isScattered(view.x) && !isScattered(view.second);

  const isContinuous = (parameter) => isNumeric(parameter) && !view.hasCells;
  const isLog = (key, canBe) => chooseAmong(key, canBe ? ["linear", "log"] : ["linear"]) === "log";
  view.isLogX = isLog("xscale", isContinuous(view.x));
  view.isLogY = isLog("yscale", !view.isMap || isContinuous(view.second));
  view.isLogColour = isLog("colourscale", view.isMap && !view.statistic.period);

  view.held = sweptAxes.filter(({ name }) => name !== view.x.axis && name !== view.second?.axis);
  const { point, unnamed } = pointOf(address, unread);
  view.point = point;
  view.plotted = everyPoint.filter((p) => view.held.every((axis) => indexAlong(axis, p) === indexAlong(axis, point)));
  // Another point must not stand in for one that the sweep lacks.
  view.isChosen = address.get("chosen") === "yes" && !unnamed.length;
  if (view.isChosen) unread.delete("chosen");
  return { view, unread, unnamed: unnamed.filter((axis) => view.held.includes(axis)) };
}

// Along an axis on which the address names no value of the sweep's, the point is the usual one.
function pointOf(address, unread) {
  let point = 0;
  const unnamed = [];
  for (const axis of sweptAxes) {
    const given = parametersAlong(axis).filter((one) => address.has(AT + one.name));
    const isMeant = (k) => given.every((one) => String(one.values[k]) === address.get(AT + one.name));
    const index = given.length ? [...axis.values.keys()].find(isMeant) : undefined;
    if (index === undefined) unnamed.push(axis);
    else for (const one of given) unread.delete(AT + one.name);
    point = movedAlong(axis, point, index ?? axis.held);
  }
  return { point, unnamed };
}

// It has a value for the plotted axes too, so that they return to it when they are held again.
function addressOf({ choices, point, isChosen }) {
  const address = new URLSearchParams(choices);
  for (const one of sweptAxes.flatMap(parametersAlong)) address.set(AT + one.name, valueAt(one, point));
  if (isChosen) address.set("chosen", "yes");
  return address;
}

// The address after a change. What the new view cannot have, such as a log scale on cells, is dropped.
function addressAfter(view, { choices, ...changes }) {
  const wanted = { ...view, ...changes, choices: { ...view.choices, ...choices } };
  return addressOf(viewOf(addressOf(wanted)).view);
}

function readAddress() {
  const address = new URLSearchParams(location.hash.slice(1));
  const { view, unread, unnamed } = viewOf(address);
  const problems = [];
  if (unread.size) {
    const parts = [...unread].map(([key, value]) => (value ? `${key}=${value}` : key));
    problems.push(`This page cannot follow these parts of the address: ${parts.join(", ")}.`);
  }
  if (unnamed.length && [...address.keys()].length) {
    const settings = settingsAt(view.point, unnamed.flatMap(parametersAlong));
    problems.push(`The plot is held at ${settings}, which the address does not ask for.`);
  }
  return { view, problems };
}
