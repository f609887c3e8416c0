const BANDS = 16; // of paint, along the mean's longest side
const meanBounds = boundsOf(data.mean);

// A colour that tells the place on the mean, darkened in a check so that small slides show too.
const paint = Array.from(data.mean[0], (_, row) => {
  const side = Math.max(...meanBounds.map(([low, high]) => high - low));
  const cells = data.mean.reduce((sum, values) => sum + Math.floor((BANDS * values[row]) / side), 0);
  const shares = meanBounds.map(([low, high], index) => (data.mean[index][row] - low) / (high - low));
  const [red, green, blue = 0.6] = shares;
  return `rgb(${[red, green, blue].map((share) => Math.round((cells % 2 ? 0.55 : 1) * (90 + 165 * share)))})`;
});

function showFit(row) {
  const step = 1.1 * (meanBounds[0][1] - meanBounds[0][0]);
  const shapes = [data.mean, row.points.map((values, index) => values.map((value) => value + (index ? 0 : step)))];
  const painted = (points) =>
    points[2] && data.faces ? surface(points, data.faces, { vertexcolor: paint }) : dots(points, { color: paint, size: points[2] ? 3 : 6 });
  byId("chosen").textContent = row.name + (row.mirrored ? ", mirrored" : "");
  drawShapes("painted", shapes.map(painted), boundsOf(...shapes), 1.7);
  if (row.points[2]) Plotly.relayout("painted", { "scene.camera.projection.type": "orthographic" }); // so that both look alike
}

function showScans() {
  for (const row of data.rows) {
    const name = row.points ? element("button", { onclick: () => showFit(row) }, row.name) : row.name;
    const verdict = [badge(row.verdict), ...(row.mirrored ? [badge("mirrored")] : []), element("p", { className: "note" }, row.reasons.join(" "))];
    const cells = [[name], verdict, [row.looseness?.toFixed(2) ?? ""], [row.scores ? rounded(row.gap) : ""], [row.used ? "yes" : "no"]];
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
showScans();
showSpecimens();
