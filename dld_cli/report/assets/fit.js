const record = data.record;
const solid = data.points.length === 3;

const topUncertainty = data.uncertainty.reduce((a, b) => Math.max(a, b));

// Plotly draws a value beyond the end of a mesh's scale in the colour of a small one, so none is left there.
function mapOf(title, values, top, ramp, y) {
  const scale = {
    colorscale: ramp.map((colour, index) => [index / (ramp.length - 1), colour]),
    cmin: 0,
    cmax: top,
    showscale: true,
    colorbar: { title: { text: title, side: "right" }, thickness: 10, len: 0.42, y, outlinewidth: 0, exponentformat: "power" },
  };
  return { values: values.map((value) => Math.min(value, 0.999 * top)), scale };
}

// The traces of the view, by the name of their check box.
function layers(isAllUncertainty) {
  const { points, faces, residual, uncertainty, seen, rows } = data;
  const ofUnseen = mapOf("Uncertainty", uncertainty, topUncertainty, colours.uncertainty, 0.27);
  const ofSeen = isAllUncertainty ? ofUnseen : mapOf("Residual", residual, data.topResidual, colours.residual, 0.71);
  const labels = Array.from(rows, (row, at) =>
    [`point ${row}`, seen[at] ? `residual ${rounded(residual[at])}` : "unseen", `uncertainty ${rounded(uncertainty[at])}`].join("<br>"),
  );
  let fitted, unseen;
  if (solid && faces) {
    const isSeen = (face) => seen[faces[0][face]] + seen[faces[1][face]] + seen[faces[2][face]] >= 2;
    const part = (wanted, { values, scale }) => {
      const own = faces.map((corners) => chosen(corners, (face) => isSeen(face) === wanted));
      return own[0].length ? [surface(points, own, { text: labels, hoverinfo: "text", intensity: values, ...scale })] : [];
    };
    fitted = part(true, ofSeen);
    unseen = part(false, ofUnseen);
  } else {
    const size = (solid ? 0.6 : 1) * (rows.length < 500 ? 11 : 5);
    const part = (wanted, { values: color, scale }) => {
      const own = (values) => chosen(values, (row) => seen[row] === wanted);
      const showscale = seen.includes(wanted);
      return [dots(points.map(own), { size, color: own(color), ...scale, showscale }, { text: own(labels), hoverinfo: "text" })];
    };
    fitted = part(1, ofSeen);
    unseen = part(0, ofUnseen);
    if (!solid) fitted.unshift(outline(points, data.links, "#cbd2d9"));
  }
  const size = solid ? (data.scanCount < 500 ? 3 : data.scanCount < 2000 ? 1.5 : 1) : data.scanCount < 2000 ? 4.5 : 2.5;
  return [
    ["Fit", ACCENT, fitted],
    ["Unseen", colours.uncertainty[1], unseen],
    ["Scan", colours.scan, [dots(data.explained, { color: colours.scan, size })]],
    ["Outliers", colours.unexplained, [dots(data.unexplained, { color: colours.unexplained, size: size + 0.7 })]],
  ];
}

function showView() {
  const bounds = boundsOf(data.points, data.explained, data.unexplained);
  const switches = layers(false).map(([label, colour]) => {
    const box = element("input", { type: "checkbox", checked: true, onchange: redraw });
    byId("layers").append(element("label", {}, box, element("i", { className: "dot", style: `background: ${colour}` }), label));
    return box;
  });
  const everywhere = element("input", { type: "checkbox", id: "everywhere", onchange: redraw });
  byId("layers").append(element("label", {}, everywhere, " Uncertainty everywhere"));
  function redraw() {
    const traces = layers(everywhere.checked).flatMap(([, , own], at) => own.map((trace) => ({ ...trace, visible: switches[at].checked })));
    drawShapes("view", traces, bounds);
  }
  const shown = data.explained[0].length + data.unexplained[0].length;
  byId("view-note").textContent = [
    solid ? "Drag to turn, scroll to zoom." : "Drag to zoom, double-click to go back.",
    "The unseen part is a guess, and is coloured by its uncertainty: each point's expected distance from its true place.",
    "A residual beyond the scale has the scale's last colour.",
    "Lengths are in the scan's units.",
    shown < data.scanCount ? `${counted(shown)} of its ${counted(data.scanCount)} points are drawn.` : "",
    data.beyond ? `Too far away to draw: ${counted(data.beyond)}.` : "",
  ].join(" ");
  redraw();
}

function showConvergence() {
  const ending = record.converged ? "The fit converged." : "The fit was still moving when it stopped.";
  const partial = data.sigmas.length && data.sigmas.length < record.iterations;
  byId("ending").textContent = ending + (partial ? " The pose search is not shown." : "");
  byId("convergence").hidden = !data.sigmas.length;
  if (!data.sigmas.length) return;
  const x = fromOne(data.sigmas);
  const curve = (name, y, color, yaxis) => ({ name, x, y, yaxis, mode: x.length < 30 ? "lines+markers" : "lines", line: { color } });
  draw("convergence", [curve("sigma", data.sigmas, ACCENT, "y"), curve("objective", data.objectives, colours.residual.at(-1), "y2")], {
    xaxis: { ...countAxis("Iteration", x.length), anchor: "y2" },
    yaxis: axis("Sigma", { domain: [0.56, 1], rangemode: "tozero" }),
    yaxis2: axis("Objective", { domain: [0, 0.44] }),
  });
}

function showWeights() {
  const y = record.coefficients;
  byId("weights-card").hidden = !y.length;
  if (!y.length) return;
  const bars = { type: "bar", x: fromOne(y), y, marker: { color: ACCENT }, hovertemplate: "mode %{x}: %{y:.2f}<extra></extra>" };
  draw("weights", [bars], { xaxis: countAxis("Mode", y.length), yaxis: axis("Standard deviations") });
}

showTitle(data.name);
byId("header").append(badge(record.verdict), record.mirrored ? mirroredMark() : "");
byId("reasons").className = record.verdict;
showList("reasons", record.reasons);
showFigures([
  [rounded(record.error_bound), "error bound"],
  [rounded(record.sigma), "sigma"],
  [percent(record.coverage), "coverage"],
  [percent(record.outlier_fraction), "outlier fraction"],
  [rounded(record.scale, 4), "scale"],
  [counted(record.iterations), "iterations"],
]);
byId("bound").textContent = [
  `In nine fits of ten, the mean distance of all the points from their true places is under the error bound, here ${rounded(record.error_bound)}.`,
  "Single points can be farther off, and a point can lie on the scan and still have slid along it.",
  record.verdict === "failed" ? "The bound takes the scan to be the model's kind of object, so it means little for this failed fit." : "",
].join(" ");
showView();
showConvergence();
showWeights();
showRun({ rotation: record.rotation, translation: record.translation, mirrored: record.mirrored, "fitted scale": record.scale });
