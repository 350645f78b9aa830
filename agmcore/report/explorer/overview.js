// The main plot, laid out between its title and its caption.

function drawOverview(view) {
  const plot = byId("overview");
  const width = plot.clientWidth;
  const { traces, layout, height, shown } = (view.isMap ? mapPlot : curvesPlot)(view, width);
  const [title, below] = [titleOf(view), [...keyOf(view, shown), "", ...remarksOf(view, shown)]];
  const [head, foot] = [[title], below].map((texts) => texts.flatMap((text) => linesOf(text, width - 15)));
  const underAxis = 45 + LINE_HEIGHT * layout.xaxis.title.text.split("<br>").length;

  function draw([legendHeight, axisLeft]) {
    const t = LINE_HEIGHT * head.length + legendHeight + 20;
    const b = underAxis + LINE_HEIGHT * foot.length + 10;
    const flushLeft = { xref: "paper", x: 0, xshift: -axisLeft, xanchor: "left", align: "left", yref: "paper", showarrow: false };
    const annotations = [
      { ...flushLeft, text: head.join("<br>"), y: 1, yshift: t - 4, yanchor: "top" },
      { ...flushLeft, text: foot.join("<br>"), y: 0, yshift: -underAxis, yanchor: "top", font: { color: "#555555" } },
    ];
    const legend = { orientation: "h", y: 1.01, yanchor: "bottom", maxheight: 2000, itemclick: false, itemdoubleclick: false, ...layout.legend };
    const shapes = [PAPER, ...(layout.shapes ?? [])];
    const frame = { width, height: t + height + b, margin: { t, b, l: 50, r: 15 }, annotations, legend, shapes };
    // A zoom lasts while only the chosen point changes.
    const uirevision = JSON.stringify([view.choices, view.plotted[0]]);
    const whole = { ...structuredClone(layout), ...frame, font: FONT, hovermode: "closest", uirevision };
    Plotly.react(plot, traces, whole, { displayModeBar: false });
    labelLogAxes(plot);
  }

  // Only Plotly knows the room that the legend and the labels take. If that changes, it draws again.
  const room = () => [plot.querySelector(".legend .bg")?.height, plot.querySelector(".nsewdrag")?.x].map((size) => size?.baseVal.value ?? 0);
  const before = room();
  draw(before);
  if (String(room()) !== String(before)) draw(room());
  plot.ariaLabel = [`${view.statistic.label} against ${view.x.label}.`, title, ...below].join("\n");
}
