// A study's shapes: as surfaces, wireframes or painted with values, from one mean to another and at the ends of an axis.
const GREY = "#cdd0d6";
const isSolid = data.mean.length === 3;
const isSurface = isSolid && Boolean(data.faces);
const isDense = data.rows.length >= 500;
const dotSize = (isDense ? 4 : data.rows.length > 100 ? 6 : 11) * (isSolid ? 0.6 : 1);

const scaleOf = (list) => list.map((colour, place) => [place / (list.length - 1), colour]);
const colourBar = (text, more) => ({ title: { text: plain(text), side: "right" }, thickness: 12, len: 0.7, outlinewidth: 0, ...more });
const moved = (start, step, weight) => start.map((values, index) => values.map((value, row) => value + weight * step[index][row]));
const caption = (text, x = 0.5) => ({ text: plain(text), x, y: 0, xref: "paper", yref: "paper", xanchor: "center", yanchor: "bottom", showarrow: false, bgcolor: "#fff", font: { size: 13 } });
const keyed = (traces) => traces.map((trace) => ({ showlegend: Boolean(trace.name), ...trace }));

function fillChoice(id, labels, first, onchange) {
  byId(id).append(...labels.map((label) => element("option", {}, label)));
  return Object.assign(byId(id), { selectedIndex: first, onchange });
}

function reveal(id) {
  byId(id).closest("section").hidden = false;
}

function rangeOf(...lists) {
  const values = lists.flatMap((list) => Array.from(list).filter(Number.isFinite));
  return { cmin: values.reduce((a, b) => Math.min(a, b)), cmax: values.reduce((a, b) => Math.max(a, b)) };
}

function colouring(scale, ...lists) {
  const { cmin, cmax } = rangeOf(...lists);
  const most = Math.max(-cmin, cmax) || 1;
  if (scale === "range") return { cmin, cmax, colorscale: "Viridis" };
  if (scale === "signed") return { cmin: -most, cmax: most, colorscale: scaleOf(colours.signed) };
  return { cmin: 0, cmax: most, colorscale: scaleOf(["#fdf0c2", "#f6b04e", "#dd5a2a", "#8c1127"]) };
}

// `lines` has the two rows of each line, one after the other.
function wires(points, lines, color, width = 2) {
  const ends = points.map((values) => Array.from(lines).flatMap((row, place) => (place % 2 ? [values[row], null] : [values[row]])));
  return { ...dots(ends, {}), mode: "lines", line: { color, width: points[2] ? 2 * width : width } };
}

const framed = (points, color, marker, more) => [wires(points, data.lines, color), dots(points, { color, size: dotSize * 0.75, ...marker }, more)];
const shaped = (points, more) => (isSurface ? [surface(points, data.faces, surfacePaint)] : framed(points, ACCENT, partPaint && { color: partPaint }, more));

// The mean, or `points`, in colour where it is lit and its values are known. `more` gives a trace's text for some rows.
function painted(values, scale, { points = data.mean, isLit = () => true, more = () => ({}) } = {}) {
  const isKnown = (row) => !data.values || Number.isFinite(data.values.mean[row]);
  if (isSurface) {
    // A triangle with a lit corner is coloured, so that a lone point shows too.
    const isColoured = Array.from(data.faces[0], (_, face) => data.faces.some((one) => isLit(one[face])) && data.faces.every((one) => isKnown(one[face])));
    const looks = [{ color: GREY }, { intensity: values.map((value) => value || 0), ...scale }];
    return looks.flatMap((look, lit) => {
      const faces = data.faces.map((corners) => chosen(corners, (face) => isColoured[face] === Boolean(lit)));
      return faces[0].length ? [surface(points, faces, { ...look, ...more((column) => column) })] : [];
    });
  }
  const marks = [0, 1].flatMap((lit) => {
    const own = (column) => chosen(column, (row) => (isLit(row) && isKnown(row)) === Boolean(lit));
    const look = lit ? { color: own(values), line: { color: "#8d99a6", width: isDense ? 0 : 0.5 }, ...scale } : { color: GREY };
    return own(values).length ? [dots(points.map(own), { size: dotSize, ...look }, more(own))] : [];
  });
  return [wires(points, data.lines, GREY), ...marks];
}

function showChange() {
  reveal("change");
  const factors = [1, 2, 3, 5, 10];
  const [from, to] = [fillChoice("from", data.labels, 0, redraw), fillChoice("to", data.labels, 1, redraw)];
  const magnify = fillChoice("magnify", factors.map((factor) => `×${factor}`), 0, redraw);
  byId("ends").hidden = data.labels.length === 2;
  byId("blend").oninput = redraw;
  function between(share) {
    const [start, end] = [data.states[from.selectedIndex], data.states[to.selectedIndex]];
    return moved(start, moved(end, start, -1), 0.5 + (share - 0.5) * factors[magnify.selectedIndex]);
  }
  function redraw() {
    [byId("from-name").textContent, byId("to-name").textContent] = [from.value, to.value];
    const share = byId("blend").valueAsNumber;
    const [start, now, end] = [0, share, 1].map(between);
    const named = (label) => label + (magnify.selectedIndex ? `, difference ${magnify.value}` : "");
    const name = named({ 0: from.value, 1: to.value }[share] ?? `${percent(share)} of the way to ${to.value}`);
    if (data.values) {
      const scale = { ...colouring("range", start[0], end[0]), colorbar: colourBar(data.values.name) };
      return drawShapes("change", painted(now[0], scale), boundsOf(data.mean), 1, { annotations: [caption(name)] });
    }
    if (isSolid && (isSurface || isDense)) return drawShapes("change", shaped(now), boundsOf(start, end), 1, { annotations: [caption(name)] });
    const both = start.map((values, index) => Array.from(values).flatMap((value, row) => [value, now[index][row]]));
    const moves = isDense ? [] : [wires(both, both[0].keys(), colours.scan, 1)];
    const traces = [...framed(start, "#aab1bb", {}, { name: plain(named(from.value)) }), ...moves, ...shaped(now, { name: plain(name) })];
    const legend = { orientation: "h", x: 0.5, xanchor: "center", y: isSolid ? 0 : -0.1, itemsizing: "constant", itemclick: false, itemdoubleclick: false };
    drawShapes("change", keyed(traces), boundsOf(start, end), 1, { showlegend: true, legend });
  }
  redraw();
  if (!data.values) showPartLegend("change");
}

// The mean less and plus a step, side by side. In 3-D each has a scene of its own, and they turn together.
function drawEnds(id, name, step) {
  const hasGrid = data.grid && byId("grid").checked;
  const ends = [-1, 1].map((sign) => ({
    sign,
    label: `${name} ${sign < 0 ? "−" : "+"}${data.reach} SD`,
    points: data.values ? data.mean : moved(data.mean, step.points, sign),
    nodes: hasGrid && moved(data.grid.nodes, step.grid, sign),
  }));
  const bounds = boundsOf(...ends.flatMap(({ points, nodes }) => (nodes ? [points, nodes] : [points])));
  function tracesOf({ sign, points, nodes }) {
    if (data.values) {
      const scale = { ...colouring("signed", step.points[0]), colorbar: colourBar(`${data.values.name} less its mean`), showscale: sign > 0 };
      return painted(step.points[0].map((value) => sign * value), scale);
    }
    const ghost = nodes || isSurface || isDense ? [] : framed(data.mean, GREY);
    return [...(nodes ? [wires(nodes, data.grid.lines, "#b6bec8", 0.6)] : []), ...ghost, ...shaped(points)];
  }
  const [width, height] = bounds.map(([low, high]) => high - low);
  const isStacked = !isSolid && width > 2 * height;
  const layout = { margin: { l: 0, r: 0, t: 0, b: 0 }, annotations: [] };
  const traces = ends.flatMap((end, place) => {
    const suffix = place ? "2" : "";
    const [left, bottom] = isStacked ? [0, 0.5 - place / 2] : [place / 2, 0];
    const domain = { x: [left, left + (isStacked ? 1 : 0.5)], y: [bottom + 0.07, bottom + (isStacked ? 0.5 : 1)] };
    layout.annotations.push({ ...caption(end.label, (domain.x[0] + domain.x[1]) / 2), y: bottom });
    if (isSolid) {
      const room = byId(id).clientWidth / 2 / byId(id).clientHeight;
      const zoom = Math.min(1, (0.9 * room * Math.max(width, height)) / width);
      layout[`scene${suffix}`] = { ...sceneOf(id, bounds, zoom), domain };
      return tracesOf(end).map((trace) => ({ ...trace, scene: `scene${suffix}` }));
    }
    const own = (index, more) => ({ range: [...bounds[index]], visible: false, ...more });
    layout[`xaxis${suffix}`] = own(0, { domain: domain.x, anchor: `y${suffix}` });
    layout[`yaxis${suffix}`] = own(1, { domain: domain.y, anchor: `x${suffix}`, scaleanchor: `x${suffix}` });
    return tracesOf(end).map((trace) => ({ ...trace, xaxis: `x${suffix}`, yaxis: `y${suffix}` }));
  });
  const isNew = !byId(id).layout;
  draw(id, traces, layout, isSolid ? SCENE_BUTTONS : undefined);
  if (!isSolid || !isNew) return;
  byId(id).on("plotly_relayout", (change) => {
    const cameras = [change["scene.camera"], change["scene2.camera"]].filter(Boolean);
    if (cameras.length === 1) Plotly.relayout(id, { "scene.camera": cameras[0], "scene2.camera": cameras[0] });
  });
}
