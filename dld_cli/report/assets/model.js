const LIMIT = 3; // standard deviations

function instance(weights) {
  return data.mean.map((values, index) =>
    values.map((value, row) => weights.reduce((sum, weight, mode) => sum + weight * data.steps[mode][index][row], value)),
  );
}

function tracesOf(points) {
  if (points[2] && data.faces) return [surface(points, data.faces, surfacePaint)];
  // Bare points take no light, so their colour tells their depth.
  const byDepth = { color: points[2], colorscale: [[0, "#12355b"], [0.5, colours.fit], [1, "#bfe3f2"]] };
  if (points[2]) return [dots(points, { ...(partPaint ? { color: partPaint } : byDepth), size: points[2].length < 500 ? 6 : 2 })];
  const mean = [outline(data.mean, data.links, "#dde2e8"), dots(data.mean, { color: "#dde2e8", size: 5 })];
  return [...mean, outline(points, data.links, colours.fit), dots(points, { color: partPaint ?? ACCENT, size: 7 })];
}

function showModes() {
  // The frame holds any one mode at its limit, and widens only for a mixture that needs it.
  const extremes = data.steps.flatMap((step) =>
    [-LIMIT, LIMIT].map((weight) => step.map((values, index) => values.map((value, row) => data.mean[index][row] + weight * value))),
  );
  const frame = boundsOf(...extremes);
  const sliders = data.steps.map((_, mode) => {
    const input = element("input", { type: "range", min: -LIMIT, max: LIMIT, step: 0.1, value: 0, oninput: redraw });
    const output = element("b", {});
    const title = element("span", {}, `Mode ${mode + 1} `, element("span", { className: "note" }, percent(data.explained[mode], 1)));
    byId("sliders").append(element("label", { className: "slider" }, title, output, input));
    return { input, output };
  });
  function redraw() {
    for (const { input, output } of sliders) output.textContent = input.valueAsNumber.toFixed(1);
    const points = instance(sliders.map(({ input }) => input.valueAsNumber));
    const bounds = boundsOf(points).map(([low, high], index) => [Math.min(low, frame[index][0]), Math.max(high, frame[index][1])]);
    drawShapes("view", tracesOf(points), bounds, 1.08);
  }
  byId("reset").onclick = () => {
    for (const { input } of sliders) input.value = 0;
    redraw();
  };
  redraw();
}

function showCurve(id, yaxis, format) {
  const y = data[id];
  const curve = { y, mode: y.length < 40 ? "lines+markers" : "lines", line: { color: ACCENT } };
  const hovertemplate = `%{x} modes: %{y:${format}}<extra></extra>`;
  draw(id, [{ ...curve, hovertemplate }], { xaxis: countAxis("Modes", y.length), yaxis: { ...yaxis, rangemode: "tozero" } });
}

function showVariance() {
  const y = data.explained.slice(0, data.compactness.length - 1);
  const bars = { type: "bar", x: fromOne(y), y, marker: { color: ACCENT }, hovertemplate: "mode %{x}: %{y:.2%}<extra></extra>" };
  draw("variance", [bars], { xaxis: countAxis("Mode", y.length), yaxis: axis("Variance", { tickformat: ".0%" }) });
}

showTitle(data.name);
showFigures([
  [counted(data.shapeCount), "training shapes"],
  [counted(data.pointCount), `points in ${data.mean.length}-D`],
  [counted(data.explained.length), "modes kept"],
  [percent(data.explained.reduce((a, b) => a + b), 1), "of the variance kept"],
  [rounded(data.generalisation.at(-1)), `left-out error, ${data.generalisation.length - 1} modes`],
]);
byId("left-out").textContent = data.leftOut;
showModes();
showPartLegend("view");
showVariance();
showCurve("compactness", axis("Variance explained", { tickformat: ".0%" }), ".1%");
showCurve("generalisation", axis("RMS distance"), ".3g");
showCurve("specificity", axis("RMS distance"), ".3g");
