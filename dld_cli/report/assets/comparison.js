const record = data.record;
const solid = data.points.length === 3;
const bounds = boundsOf(data.points, data.expected);
const VIEWS = ["specimen", "expected", "map"];
const [PLAIN, MARKED] = [colours.fit, colours.parts[1]];
const MAPS = {
  outward: "Red lies outside the expected shape, and blue inside it.",
  z: "How far each point lies outward, in the spread of the model's specimens.",
};
const labels = Array.from(data.rows, (row, at) => `point ${row}<br>${data.seen[at] ? `outward ${rounded(data.outward[at])}` : "unseen"}`);

function show(id, points, paint, more = []) {
  const hover = { text: labels, hoverinfo: "text" };
  const { values, ...scale } = paint;
  const traces = solid
    ? [surface(points, data.faces, { ...hover, ...(scale.colorscale ? { intensity: values, ...scale } : { vertexcolor: values }) })]
    : [outline(points, data.links, "#cbd2d9"), dots(points, { size: 6, color: values, ...scale }, hover)];
  return drawShapes(id, [...traces, ...more], bounds, 1.1);
}

function showMarked(id, points, marks, label) {
  const values = Array.from(marks, (isMarked, at) => (isMarked ? MARKED : data.seen[at] ? PLAIN : colours.unseen));
  const keys = [[MARKED, label], [colours.unseen, "unseen, and not compared"]].filter(([colour]) => values.includes(colour));
  byId(`${id}-key`).append(...keys.map(([colour, text]) => swatch(colour, `${text} `)));
  return show(id, points, { values });
}

function showMap() {
  const name = byId("quantity").value;
  const cmax = data[name].reduce((most, value) => Math.max(most, Math.abs(value)), 0) || 1;
  const colorscale = colours.signed.map((colour, index, all) => [index / (all.length - 1), colour]);
  const colorbar = { title: { text: name, side: "right" }, thickness: 10, len: 0.55, outlinewidth: 0, exponentformat: "power" };
  const unseen = data.points.map((values) => chosen(values, (at) => !data.seen[at]));
  byId("map-key").textContent = MAPS[name] + (unseen[0].length ? " Violet dots are unseen." : "");
  const more = unseen[0].length ? [dots(unseen, { color: colours.unseen, size: solid ? 2 : 6 })] : [];
  return show("map", data.points, { values: data[name], colorscale, cmin: -cmax, cmax, colorbar, showscale: true }, more);
}

// Turning one view turns them all.
function link(id) {
  byId(id).on("plotly_relayout", ({ "scene.camera": camera }) => {
    if (!camera) return;
    for (const other of VIEWS) {
      if (other !== id && JSON.stringify(byId(other).layout.scene.camera) !== JSON.stringify(camera)) {
        Plotly.update(other, {}, { "scene.camera": camera });
      }
    }
  });
}

showTitle(data.name);
byId("header").append(element("span", { className: `badge ${record.verdict}` }, `fit: ${record.verdict}`), record.mirrored ? mirroredMark() : "");
byId("reasons").className = record.verdict;
showList("reasons", record.reasons);
byId("result").textContent = data.sentences.join(" ");
showList("warnings", record.cautions);
byId("quantity").append(...Object.keys(MAPS).filter((name) => data[name]).map((name) => new Option(name)));
byId("quantity").onchange = showMap;
showMarked("specimen", data.points, data.unusual, "unusual");
showMarked("expected", data.expected, data.ignored, "ignored");
showMap();
if (solid) VIEWS.forEach(link);
showRun({ against: record.against, alpha: record.alpha });
