const isCut = data.rows.some((row) => row.cut_away);
const MEASURES = {
  Stability: (row) => percent(row.stability, 1),
  Looseness: (row) => row.looseness.toFixed(2),
  Gap: (row) => rounded(row.gap),
  Coverage: (row) => percent(row.coverage),
  ...(isCut && { "Cut away": (row) => cutAway(row.cut_away) }),
};
let opened = null; // the row in the large view

function extent() {
  const shares = data.rows.filter((row) => row.used).map((row) => row.cut_away);
  if (!shares.some(Boolean)) return [];
  const range = [Math.min, Math.max].map((pick) => cutAway(shares.reduce((a, b) => pick(a, b))));
  const amount = `${[...new Set(range)].join(" to ")} of each scan was cut away`;
  if (data.limitedBy === null) return [`The model has the template's extent. The scans show more, and ${amount}.`];
  return [`The scans are cut, so the model is of the part that they share: ${amount}. The scan ${data.limitedBy} sets the limit.`];
}

// In radii of the sheet's pictures, and moved to the right by `shift` of them.
const inRadii = (points, shift) => points.map((values, index) => Float32Array.from(values, (value) => value / sheet.radius + (index ? 0 : shift)));

function drawFit() {
  const { picture } = opened;
  const [mean, own] = [boundsOf(inRadii(sheet.mean, 0)), boundsOf(inRadii(picture.points, 0), inRadii(picture.samples, 0))];
  const shift = mean[0][1] - own[0][0];
  const painted = (one, points) => {
    const paint = paintOf(one, byId("paint").value).map((colour) => `rgb(${colour})`);
    const lightposition = { x: -1, y: 1.5, z: -1.01 }; // just behind the viewer, in a view with no perspective
    return sheet.faces && !isFlat ? surface(points, sheet.faces, { vertexcolor: paint, lightposition }) : dots(points, { color: paint, size: isFlat ? 9 : 3 });
  };
  const shapes = [inRadii(sheet.mean, 0), inRadii(picture.points, shift), inRadii(picture.samples, shift)];
  const samples = (isLeftOut, color, size) =>
    dots(shapes[2].map((values) => chosen(values, (row) => picture.isLeftOut[row] === isLeftOut)), { color, size }, { visible: byId("with-scan").checked });
  const traces = [painted(theMean.picture, shapes[0]), painted(picture, shapes[1]), samples(0, colours.scan, isFlat ? 3 : 1), samples(1, colours.unexplained, isFlat ? 4 : 2)];
  const bounds = boundsOf(...shapes);
  const [width, height] = bounds.map(([low, high]) => high - low);
  drawShapes("painted", traces, bounds, Math.max(width, height) * Math.min(3.4 / width, 1.7 / height));
  if (isFlat) Plotly.relayout("painted", { "xaxis.visible": false, "yaxis.visible": false });
  else Plotly.relayout("painted", { "scene.camera.projection.type": "orthographic" }); // so that both look alike
  byId("large-legend").replaceChildren(...keyOf([opened], byId("paint").value).map((entry) => swatch(...entry)));
}

function showFit(row) {
  if (!row?.verdict) return;
  opened = row;
  const figures = Object.entries(MEASURES).map(([title, show]) => `${title} ${show(row)}`);
  openLarge(row, figures, (step) => showFit(pictured[pictured.indexOf(row) + step]));
  drawFit();
}

function showScans() {
  byId("cut-away").hidden = !isCut;
  for (const row of data.rows) {
    const name = row.picture ? element("button", { onclick: () => showFit(row) }, row.name) : row.name;
    const verdict = element("div", {}, verdictOf(row), element("p", { className: "note" }, row.reasons.join(" ")));
    const cells = [name, verdict, ...Object.values(MEASURES).map((show) => (row.scores ? show(row) : "")), row.used ? "yes" : "no"];
    byId("scans").append(element("tr", {}, ...cells.map((content) => element("td", {}, content))));
  }
}

function showSpecimens() {
  const rows = data.rows.filter((row) => row.scores && row.verdict !== "failed");
  const marker = { size: 9, color: rows.map((row) => (row.verdict === "good" ? ACCENT : "#c77d00")), symbol: rows.map((row) => (row.used ? "circle" : "x")) };
  const points = [0, 1].map((mode) => rows.map((row) => row.scores[mode]));
  const labels = { text: rows.map((row) => plain(row.name)), hoverinfo: "text" };
  draw("specimens", [dots(points, marker, labels)], { xaxis: axis("Mode 1"), yaxis: axis("Mode 2") });
}

showList("plan", [...extent(), ...data.plan]);
showList("warnings", data.cautions);
showFigures([...verdictCounts(), [counted(data.rows.filter((row) => row.used).length), "in the model"]], "counts");
byId("paint").append(...Object.keys(PAINTS).map((name) => new Option(name)));
byId("paint").onchange = byId("with-scan").onchange = drawFit;
setUpSheet();
showScans();
showSpecimens();
