// What every page shares. The user's text goes through `element` or `plain`, and is never parsed as markup.
"use strict";

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent, (_, value) => (value?.packed ? unpacked(value) : value));
const colours = data.colours;
const ACCENT = colours.residual[0];
const FONT = getComputedStyle(document.body).fontFamily;
const PRINT_SCALE = 4; // a figure 600 pixels wide then fills 8 inches at 300 dpi
const SCENE_BUTTONS = ["orbitRotation", "pan3d", "resetCameraLastSave3d"];

function unpacked({ packed, bytes }) {
  const Kind = { u1: Uint8Array, i2: Int16Array, i4: Int32Array, f4: Float32Array, f8: Float64Array }[packed];
  return new Kind(Uint8Array.from(atob(bytes), (letter) => letter.charCodeAt(0)).buffer);
}

function element(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

// Plotly reads tags and entities in its labels.
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
const rounded = (value, digits = 3) => String(Number(value.toPrecision(digits)));
const percent = (share, decimals = 0) => `${(100 * share).toFixed(decimals)}%`;
const counted = (count) => count.toLocaleString("en");
const fromOne = (values) => Array.from(values, (_, index) => index + 1);
const badge = (verdict) => element("span", { className: `badge ${verdict}` }, verdict);

const swatch = (colour, label) => element("span", {}, element("span", { className: "dot", style: `background: ${colour}` }), label);
const partColour = (label) => colours.parts[label % colours.parts.length];
// A colour for each point, where the shape has named parts.
const partPaint = data.parts ? Array.from(data.parts.labels, partColour) : null;
const surfacePaint = partPaint ? { vertexcolor: partPaint } : { color: colours.fit };

function showPartLegend(id) {
  if (!data.parts) return;
  const swatches = data.parts.names.map((name, label) => swatch(partColour(label), name));
  byId(id).after(element("p", { className: "part-legend" }, ...swatches));
}

function showTitle(text) {
  document.title = byId("name").textContent = text;
}

function showFigures(figures, id = "figures") {
  for (const [value, label] of figures) {
    byId(id).append(element("div", { className: "figure" }, element("b", {}, value), element("span", {}, label)));
  }
}

const mirroredMark = () => element("span", { className: "badge mirrored" }, "mirrored");
const verdictOf = (row) => element("span", {}, badge(row.verdict), row.mirrored ? mirroredMark() : "");

const verdictCounts = () =>
  [...data.verdicts].reverse().map((verdict) => [
    counted(data.rows.filter((row) => row.verdict === verdict).length),
    verdict === "error" ? "could not be processed" : verdict,
  ]);

function showList(id, texts) {
  byId(id).replaceChildren(...texts.map((text) => element("li", {}, text)));
  byId(id).hidden = !texts.length;
}

// For `count` rows from `first` on, of `total`. `show` takes another first row.
function showPaging(first, count, total, show) {
  byId("range").textContent = total ? `${first + 1}–${Math.min(first + count, total)} of ${counted(total)}` : "none";
  Object.assign(byId("previous"), { disabled: first === 0, onclick: () => show(first - count) });
  Object.assign(byId("next"), { disabled: first + count >= total, onclick: () => show(first + count) });
}

// The large view of a row. Its neighbours are a button or an arrow key away, and `move` takes the step to one.
function openLarge(row, figures, move) {
  byId("large-name").replaceChildren(row.name, " ", verdictOf(row));
  byId("large-figures").textContent = figures.join(" · ");
  showList("large-reasons", row.reasons);
  byId("before").onclick = () => move(-1);
  byId("after").onclick = () => move(1);
  byId("close").onclick = () => byId("large").close();
  byId("large").onkeydown = ({ key, target }) => target.matches("select") || move({ ArrowLeft: -1, ArrowRight: 1 }[key]);
  if (!byId("large").open) byId("large").showModal();
}

// After Back, a browser would put the controls as they were left, while the figures are drawn as they first were.
function forgetControls() {
  for (const control of document.querySelectorAll("input, select")) control.setAttribute("autocomplete", "off");
}

const savePicture = (href, name) => element("a", { href, download: `${name}.png` }).click();

// Buttons beside the heading of a figure.
function addSaving(id, formats) {
  const heading = byId(id).closest("section, dialog").querySelector("h2");
  if (!heading.parentNode.matches(".bar")) heading.parentNode.prepend(element("div", { className: "bar" }, heading));
  for (const format of formats) {
    const size = () => ({ width: byId(id).clientWidth, height: byId(id).clientHeight, scale: format === "png" ? PRINT_SCALE : 1 });
    const onclick = () => Plotly.downloadImage(id, { format, filename: id, ...size() });
    heading.parentNode.append(element("button", { id: `${id}-${format}`, onclick }, `Save ${format.toUpperCase()}`));
  }
}

// The model and the flags under the title, and every setting in the list, after `first`.
function showRun(first = {}) {
  const { model, flags, settings } = data.run;
  byId("run").textContent = `${model ? `Model ${model}, ` : ""}${flags ? `with ${flags}` : "with the default settings"}`;
  const text = (value) =>
    Array.isArray(value) ? `[${value.map(text).join(", ")}]` : typeof value === "number" && value % 1 ? rounded(value, 10) : String(value);
  for (const [key, value] of Object.entries({ ...first, model: model || null, ...settings })) {
    if (value !== null) byId("settings").append(element("dt", {}, key), element("dd", {}, text(value)));
  }
}

function axis(text, more) {
  const title = { text, standoff: 8 };
  return { title, gridcolor: "#edf0f3", zerolinecolor: "#cbd2d9", automargin: true, exponentformat: "power", ...more };
}

// An axis of whole numbers up to `last`.
const countAxis = (text, last) => axis(text, { showgrid: false, zeroline: false, ...(last < 9 && { dtick: 1 }) });

function draw(id, traces, layout, buttons) {
  const font = { family: FONT, size: 11, color: colours.ink };
  const common = { font, margin: { l: 10, r: 10, t: 26, b: 10 }, showlegend: false, hovermode: "closest" };
  // The buttons are listed, so that none of plotly's that use the network can appear.
  const config = { responsive: true, displaylogo: false, modeBarButtons: [buttons ?? ["resetScale2d"]] };
  if (!byId(`${id}-png`)) addSaving(id, layout.scene ? ["png"] : ["png", "svg"]); // a 3-D view has no vector form
  return Plotly.react(id, traces, { ...common, ...layout }, config);
}

// Shapes are lists of two or three coordinate arrays.
const placed = ([x, y, z]) => (z ? { x, y, z } : { x, y });
const chosen = (values, keep) => values.filter((_, row) => keep(row));

function dots(points, marker, more) {
  return { type: points[2] ? "scatter3d" : "scatter", mode: "markers", ...placed(points), marker, hoverinfo: "skip", ...more };
}

function surface(points, [i, j, k], more) {
  const lighting = { ambient: 0.55, diffuse: 0.55, specular: 0.08, roughness: 0.7, fresnel: 0.1 };
  const lightposition = { x: -1, y: 1.5, z: 0 }; // beside the viewer, however the shape is turned
  const exact = { facenormalsepsilon: 0, vertexnormalsepsilon: 0 }; // or small triangles go unlit
  return { type: "mesh3d", ...placed(points), i, j, k, lighting: { ...lighting, ...exact }, lightposition, hoverinfo: "skip", ...more };
}

function outline(points, links, color) {
  const ends = points.map((values) => Array.from(links).flatMap((row) => [values[row], values[row + 1], null]));
  return { type: "scatter", mode: "lines", ...placed(ends), line: { color, width: 2 }, hoverinfo: "skip" };
}

// The lowest and highest value along each axis, with a margin.
function boundsOf(...shapes) {
  const bounds = shapes[0].map((_, index) => {
    const values = shapes.flatMap((shape) => Array.from(shape[index]));
    return [values.reduce((a, b) => Math.min(a, b)), values.reduce((a, b) => Math.max(a, b))];
  });
  const margin = 0.03 * Math.max(...bounds.map(([low, high]) => high - low));
  return bounds.map(([low, high]) => [low - margin, high + margin]);
}

// A 3-D view, true to scale, with the camera that the figure `id` has by now.
function sceneOf(id, bounds, zoom) {
  const [xaxis, yaxis, zaxis] = bounds.map((range) => ({ range, visible: false, showspikes: false }));
  const sides = bounds.map(([low, high]) => high - low);
  const aspectratio = placed(sides.map((side) => (zoom * side) / Math.max(...sides)));
  const front = { eye: { x: 0.3, y: 0.1, z: 1.25 + aspectratio.z / 3 }, up: { x: 0, y: 1, z: 0 } };
  const camera = byId(id).layout?.scene.camera ?? front;
  return { xaxis, yaxis, zaxis, aspectmode: "manual", aspectratio, camera, dragmode: "orbit" };
}

// Draw shapes true to scale, with `more` in the layout. Drawing again keeps the user's view.
function drawShapes(id, traces, bounds, zoom = 1, more = {}) {
  if (bounds.length === 2) {
    const [xaxis, yaxis] = bounds.map((range) => axis("", { range: [...range], zeroline: false, exponentformat: "none" }));
    return draw(id, traces, { xaxis, yaxis: { ...yaxis, scaleanchor: "x" }, uirevision: id, ...more });
  }
  const margin = { l: 0, r: 0, t: 0, b: 0 };
  return draw(id, traces, { scene: sceneOf(id, bounds, zoom), margin, uirevision: id, ...more }, SCENE_BUTTONS);
}
