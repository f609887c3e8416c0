const BANDS = 16; // of paint, along the mean's longest side
const paintedMean = data.uprightMean ?? data.mean;
const meanBounds = boundsOf(paintedMean);
const pictured = data.rows.filter((row) => row.picture);
const cutAway = (share) => (share > 0 && share < 0.005 ? "<1%" : percent(share));
const guess = (row) => `${percent(1 - row.coverage)} of its fit is a guess`;

// A colour that tells the part or else the place on the mean, darkened in a check so that small slides show too.
const paint = Array.from(paintedMean[0], (_, row) => {
  const side = Math.max(...meanBounds.map(([low, high]) => high - low));
  const cells = paintedMean.reduce((sum, values) => sum + Math.floor((BANDS * values[row]) / side), 0);
  if (partPaint) {
    const channels = partPaint[row].match(/\w\w/g).map((digits) => parseInt(digits, 16));
    return `rgb(${channels.map((value) => Math.round((cells % 2 ? 0.65 : 1) * (90 + 0.65 * value)))})`;
  }
  const shares = meanBounds.map(([low, high], index) => (paintedMean[index][row] - low) / (high - low));
  const [red, green, blue = 0.6] = shares;
  return `rgb(${[red, green, blue].map((share) => Math.round((cells % 2 ? 0.55 : 1) * (90 + 165 * share)))})`;
});

function showFit(row) {
  const [left, right] = meanBounds[0];
  const overhang = row.leftOut ? Math.max(0, left - boundsOf(row.leftOut)[0][0]) : 0;
  const step = 1.1 * (right - left) + overhang;
  const beside = (points) => points.map((values, index) => values.map((value) => value + (index ? 0 : step)));
  const shapes = [paintedMean, beside(row.points)];
  const leftOut = row.leftOut ? [beside(row.leftOut)] : [];
  const painted = (points) =>
    points[2] && data.faces ? surface(points, data.faces, { vertexcolor: paint }) : dots(points, { color: paint, size: points[2] ? 3 : 6 });
  byId("chosen").textContent = row.name + (row.mirrored ? ", mirrored" : "");
  byId("chosen-notes").replaceChildren(
    row.partial ? `The scan shows ${percent(row.coverage)} of the model, so ${guess(row)}. ` : "",
    row.leftOut ? swatch(colours.unexplained, `Left out: ${cutAway(row.cut_away)} of the scan`) : "",
  );
  const traces = [...shapes.map(painted), ...leftOut.map((points) => dots(points, { color: colours.unexplained, size: 2 }))];
  drawShapes("painted", traces, boundsOf(...shapes, ...leftOut), pictured.length ? 1.2 : 1.7);
  if (row.points[2]) Plotly.relayout("painted", { "scene.camera.projection.type": "orthographic" }); // so that both look alike
}

// Under the title, since it changes what the whole page is about.
function showExtent() {
  const shares = data.rows.filter((row) => row.used).map((row) => row.cut_away);
  const range = [Math.min, Math.max].map((pick) => cutAway(shares.reduce((a, b) => pick(a, b))));
  const amount = `${[...new Set(range)].join(" to ")} of each scan was cut away`;
  const sentence =
    data.limitedBy === null
      ? `The model has the template's extent. The scans show more, and ${amount}.`
      : `The scans are cut, so the model is of the part that they share: ${amount}. The scan ${data.limitedBy} sets the limit.`;
  byId("figures").before(element("p", { id: "extent", className: "card" }, sentence));
}

function showParts() {
  byId("parts").hidden = byId("cut-away").hidden = false;
  byId("fits").classList.add("wide-left");
  byId("legend").append(swatch(colours.fit, "Fit"), swatch(colours.unexplained, "Left out of the model"));
  if (pictured.some((row) => row.partial)) byId("legend").append(swatch(colours.unseen, "Guessed: not in the scan"));
  if (data.rows.some((row) => row.scores && !row.picture)) byId("pictured").append(` The worst ${counted(pictured.length)} are drawn.`);
  for (const row of pictured) {
    const notes = [`${cutAway(row.cut_away)} cut away`];
    if (row.name === data.limitedBy) notes.push("sets the limit");
    if (row.partial) notes.push(guess(row));
    const picture = element("img", { src: `data:image/png;base64,${row.picture}`, alt: `The fit of ${row.name}, and what was left out` });
    const verdict = row.verdict === "good" ? "" : badge(row.verdict);
    const caption = element("figcaption", {}, element("b", {}, row.name), ...notes.map((note) => element("p", { className: "note" }, note)), verdict);
    byId("gallery").append(element("figure", {}, picture, caption));
  }
}

function coverageCell(row) {
  if (!row.scores) return [];
  return row.partial ? [percent(row.coverage), element("p", { className: "note" }, "The rest is a guess.")] : [percent(row.coverage)];
}

function showScans() {
  for (const row of data.rows) {
    const name = row.points ? element("button", { onclick: () => showFit(row) }, row.name) : row.name;
    const verdict = [badge(row.verdict), ...(row.mirrored ? [badge("mirrored")] : []), element("p", { className: "note" }, row.reasons.join(" "))];
    const cells = [[name], verdict, [row.looseness?.toFixed(2) ?? ""], [row.scores ? rounded(row.gap) : ""], coverageCell(row)];
    if (pictured.length) cells.push([row.scores ? cutAway(row.cut_away) : ""]);
    cells.push([row.used ? "yes" : "no"]);
    byId("scans").append(element("tr", {}, ...cells.map((parts) => element("td", {}, ...parts))));
  }
  showFit(data.rows.find((row) => row.points));
}

function showSpecimens() {
  const rows = data.rows.filter((row) => row.scores && row.verdict !== "failed");
  const marker = { size: 9, color: rows.map((row) => (row.verdict === "good" ? ACCENT : "#c77d00")), symbol: rows.map((row) => (row.used ? "circle" : "x")) };
  const points = [0, 1].map((mode) => rows.map((row) => row.scores[mode]));
  const labels = { text: rows.map((row) => plain(row.name)), hoverinfo: "text" };
  draw("specimens", [dots(points, marker, labels)], { xaxis: axis("Mode 1"), yaxis: axis("Mode 2") });
}

document.querySelector(".kind").textContent = "Build report";
if (pictured.length) {
  showExtent();
  showParts();
}
showScans();
showPartLegend("painted");
showSpecimens();
