// The sheet of a build: every scan as it lay, as it was posed, and by its stability. All pictures turn together.

const sheet = data.sheet;
const TILES = 39; // scans on the sheet at once
const TILE = 144; // pixels
const VIEWS = [["as it lay", "Template"], ["as posed", "Template"], ["stability", "Stability"]];
const pictured = data.rows.filter((row) => row.picture);
const theMean = { name: "The mean", picture: { points: sheet.mean } };
const isFlat = sheet.mean.length === 2;
const onSheet = { first: 0, turn: NO_TURN };

const cutAway = (share) => (share > 0 && share < 0.005 ? "<1%" : percent(share));
const leftOutOf = ({ samples, isLeftOut }) => samples.map((values) => chosen(values, (row) => isLeftOut[row]));
const byLabel = (labels, list) => Array.from(labels, (label) => rgbOf(list[label % list.length]));
const levelColours = Array.from({ length: sheet.levels }, (_, level) => {
  const place = ((level + 0.5) / sheet.levels) * (colours.residual.length - 1);
  const [low, high] = [0, 1].map((step) => rgbOf(colours.residual[Math.floor(place) + step]));
  return low.map((value, channel) => Math.round(value + (place % 1) * (high[channel] - value)));
});
const meanLevels = sheet.patches.map((_, at) => pictured.reduce((sum, row) => sum + row.picture.levels[at], 0) / pictured.length);
const patchPaint = byLabel(sheet.patches, colours.patches);
const PAINTS = {
  Template: () => patchPaint,
  Stability: ({ levels }) => Array.from(levels ?? meanLevels, (level) => levelColours[level]),
  ...(sheet.parts && { Parts: () => byLabel(sheet.parts.labels, colours.parts) }),
};

function paintOf(picture, paint) {
  const unseen = rgbOf(colours.unseen);
  return PAINTS[paint](picture).map((colour, row) => (picture.isGuessed?.[row] ? unseen : colour));
}

// What the paint and the dots of these rows' pictures mean, as pairs of a colour and a label.
function keyOf(rows, paint) {
  const steps = colours.residual.length - 1;
  const level = (step) => `${percent((step / steps) * sheet.unstable)}${step === steps ? " or more between two templates" : ""}`;
  const own = {
    Stability: colours.residual.map((colour, step) => [colour, level(step)]),
    Parts: sheet.parts?.names.map((name, label) => [partColour(label), name]),
  };
  const has = (flags) => rows.some(({ picture }) => picture[flags]?.includes(1));
  return [
    ...(own[paint] ?? []),
    ...(has("isLeftOut") ? [[colours.unexplained, "In the scan, and not in the fit"]] : []),
    ...(has("isGuessed") ? [[colours.unseen, "Guessed: not in the scan"]] : []),
  ];
}

// One below the other. The mean lies as the usual scan did, and its views are labelled.
function drawViews({ picture }, pen, left, top, side) {
  const leftOut = picture.samples && leftOutOf(picture);
  const lay = NO_TURN.map((row, index) => row.map((value, axis) => picture.lay?.[index]?.[axis] ?? value));
  VIEWS.forEach(([label, paint], view) => {
    const painter = new Painter(side, sheet.radius, view ? onSheet.turn : turnAfter(lay, onSheet.turn));
    if (sheet.faces && !isFlat) painter.surface(picture.points, sheet.faces, paintOf(picture, paint));
    else painter.dots(picture.points, paintOf(picture, paint), 0.012, sheet.links);
    if (leftOut) painter.dots(leftOut, Array(leftOut[0].length).fill(rgbOf(colours.unexplained)), 0.007);
    pen.putImageData(painter.image, left, top + view * side);
    if (picture !== theMean.picture) return;
    pen.save();
    Object.assign(pen, { font: `${side / 13}px ${FONT}`, fillStyle: colours.ink, textAlign: "center", textBaseline: "top" });
    pen.translate(left, top + (view + 0.5) * side);
    pen.rotate(-Math.PI / 2);
    pen.fillText(label, 0, 0);
    pen.restore();
  });
}

function notesOn(row) {
  if (row === theMean) return [];
  return [
    !row.used && "not in the model",
    row.cut_away && `${cutAway(row.cut_away)} cut away`,
    row.name === data.limitedBy && "sets the limit",
    row.partial && `${percent(1 - row.coverage)} is a guess`,
  ].filter(Boolean);
}

const rowsOnSheet = () => [theMean, ...pictured.slice(onSheet.first, onSheet.first + TILES)];
const tileSide = () => (byId("larger").checked ? 2 * TILE : TILE);

function drawSheet(sharpness = 2) {
  const side = sharpness * tileSide();
  rowsOnSheet().forEach((row, place) => {
    const canvas = Object.assign(byId("sheet").children[place].querySelector("canvas"), { width: side, height: VIEWS.length * side });
    drawViews(row, canvas.getContext("2d"), 0, 0, side);
  });
}

function showSheet(changes) {
  Object.assign(onSheet, changes);
  const tiles = rowsOnSheet().map((row) => {
    const notes = notesOn(row).map((note) => element("p", { className: "note" }, note));
    const caption = element("figcaption", {}, element("b", {}, row.name), row.verdict ? verdictOf(row) : "", ...notes);
    const canvas = element("canvas", { role: "img", ariaLabel: `${row.name}: ${VIEWS.map(([label]) => label).join(", ")}` });
    return element("figure", { style: `width: ${tileSide()}px`, onclick: () => onSheet.hasTurned || showFit(row) }, canvas, caption);
  });
  byId("sheet").replaceChildren(...tiles);
  byId("legend").replaceChildren(...keyOf(rowsOnSheet(), "Stability").map((entry) => swatch(...entry)));
  showPaging(onSheet.first, TILES, pictured.length, (first) => showSheet({ first }));
  drawSheet();
}

function turnSheet(turn, sharpness) {
  onSheet.turn = turn;
  drawSheet(sharpness);
}

function dragSheet(start) {
  const before = onSheet.turn;
  onSheet.hasTurned = false;
  document.onpointermove = ({ clientX, clientY }) => {
    const [across, down] = [clientX - start.clientX, clientY - start.clientY];
    onSheet.hasTurned ||= Math.hypot(across, down) > 4;
    if (onSheet.hasTurned) turnSheet([before, aboutY(across / 80), aboutX(down / 80)].reduce(turnAfter), 1);
  };
  document.onpointerup = document.onpointercancel = () => {
    document.onpointermove = document.onpointerup = document.onpointercancel = null;
    if (onSheet.hasTurned) drawSheet();
  };
}

// The scans that are on the sheet now, with their names, their verdicts and the key.
function saveSheet() {
  const [rows, side, line] = [rowsOnSheet(), 3 * TILE, 44];
  const [key, across] = [keyOf(rows, "Stability"), Math.min(rows.length, 8)];
  const height = VIEWS.length * side + 3 * line;
  const bottom = Math.ceil(rows.length / across) * height;
  const canvas = element("canvas", { width: across * side, height: bottom + key.length * line });
  const pen = Object.assign(canvas.getContext("2d"), { fillStyle: "#fff", font: `32px ${FONT}`, textBaseline: "top" });
  pen.fillRect(0, 0, canvas.width, canvas.height);
  key.forEach(([colour, label], at) => {
    Object.assign(pen, { fillStyle: colour }).fillRect(line, bottom + at * line, 30, 30);
    Object.assign(pen, { fillStyle: colours.ink }).fillText(label, 2 * line, bottom + at * line);
  });
  Object.assign(pen, { fillStyle: colours.ink, textAlign: "center" });
  rows.forEach((row, place) => {
    const [left, top] = [(place % across) * side, Math.floor(place / across) * height];
    drawViews(row, pen, left, top, side);
    const texts = [row.name, `${row.verdict ?? ""}${row.mirrored ? ", mirrored" : ""}`];
    texts.forEach((text, at) => pen.fillText(text, left + side / 2, top + VIEWS.length * side + at * line, side - line));
  });
  savePicture(canvas.toDataURL(), "sheet");
}

function setUpSheet() {
  byId("turning").hidden = isFlat;
  byId("paging").hidden = pictured.length <= TILES;
  if (!isFlat) {
    byId("sheet-note").append(" Drag to turn them all.");
    byId("sheet").onpointerdown = dragSheet;
  }
  if (data.rows.some((row) => row.scores && !row.picture)) byId("sheet-note").append(` The worst ${counted(pictured.length)} are drawn.`);
  byId("turn").onclick = () => turnSheet(turnAfter(onSheet.turn, aboutY(Math.PI / 2)));
  byId("tilt").onclick = () => turnSheet(turnAfter(onSheet.turn, aboutX(Math.PI / 2)));
  byId("front").onclick = () => turnSheet(NO_TURN);
  byId("larger").onchange = () => showSheet();
  byId("sheet-png").onclick = saveSheet;
  showSheet();
}
