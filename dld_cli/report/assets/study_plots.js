// A study's plots, which have a mark for each specimen.
// Okabe and Ito's colours stay apart for colour-blind readers, and the symbols in grey print.
const GROUP_COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#333333"];
const SYMBOLS = ["circle", "square", "diamond", "triangle-up", "cross", "triangle-down", "x", "star"];
const MOST_NAMED = 12; // marks that are named unasked
const groups = data.by?.groups ?? [];

const colourOf = (group) => GROUP_COLOURS[group % GROUP_COLOURS.length];
const ofGroup = (values, group) => chosen(Array.from(values), (row) => data.by.values[row] === group);

function marks(x, y, names, marker, isNamed, more) {
  const text = names.map((name) => (isNamed(name) ? plain(name) : ""));
  const hovertext = names.map((name) => plain(name) + (more?.legendgroup ? ` (${more.name})` : ""));
  const labels = { text, textposition: "top center", textfont: { size: 9 }, cliponaxis: false, hovertext, hoverinfo: "text" };
  const look = { size: data.names.length < 200 ? 9 : 5, color: ACCENT, line: { width: 0.5, color: "#fff" }, ...marker };
  return dots([x, y], look, { mode: text.some(Boolean) ? "markers+text" : "markers", ...labels, ...more });
}

function specimens(x, y, isNamed = () => false) {
  if (!groups.length) {
    const byValue = data.by && { color: data.by.values, colorscale: "Viridis", colorbar: colourBar(data.by.name) };
    return [marks(x, y, data.names, byValue, isNamed)];
  }
  return groups.map((name, group) => {
    const look = { color: colourOf(group), symbol: SYMBOLS[group % SYMBOLS.length] };
    return marks(...[x, y, data.names].map((values) => ofGroup(values, group)), look, isNamed, { name: plain(name), legendgroup: `${group}` });
  });
}

function drawPlot(id, traces, xaxis, yaxis) {
  // A long legend would scroll, and a saved figure cannot.
  const isLong = groups.length > 15;
  if (isLong) byId(id).style.height = "640px";
  const place = isLong || (data.by && !groups.length) ? { orientation: "h", y: -0.14, maxheight: 0.5 } : {};
  const legend = { title: { text: groups.length ? plain(data.by.name) : "" }, tracegroupgap: 0, ...place };
  draw(id, keyed(traces), { xaxis, yaxis, legend, showlegend: traces.some((trace) => trace.name) });
}

// The convex hull of a group, by Andrew's monotone chain.
function hull(x, y, group) {
  const points = ofGroup(Array.from(x, (value, row) => [value, y[row]]), group).sort((a, b) => a[0] - b[0] || a[1] - b[1]);
  const turnsLeft = (a, b, c) => (b[0] - a[0]) * (c[1] - a[1]) > (b[1] - a[1]) * (c[0] - a[0]);
  const corners = [points, [...points].reverse()].flatMap((run) => {
    const chain = [];
    for (const point of run) {
      while (chain.length > 1 && !turnsLeft(chain.at(-2), chain.at(-1), point)) chain.pop();
      chain.push(point);
    }
    return chain;
  });
  const look = { mode: "lines", fill: "toself", fillcolor: `${colourOf(group)}1f`, line: { color: colourOf(group), width: 1 } };
  return dots([0, 1].map((index) => corners.map((corner) => corner[index])), {}, { ...look, legendgroup: `${group}` });
}

function showModes() {
  const choices = [fillChoice("across", data.modes, 0, redraw), fillChoice("up", data.modes, Math.min(1, data.modes.length - 1), redraw)];
  byId("hulls").parentNode.hidden = !groups.length;
  byId("hulls").onchange = byId("named").onchange = redraw;
  function redraw() {
    const modes = choices.map((choice) => choice.selectedIndex);
    const plotted = ({ scores }) => modes.map((mode) => scores[mode]);
    const isNamed = () => byId("named").checked;
    const traces = byId("hulls").checked ? groups.map((_, group) => hull(...plotted(data), group)) : [];
    if (data.tree) {
      const branches = Array.from(data.tree.parents).flatMap((parent, node) => (parent < 0 ? [] : [node, parent]));
      traces.push(wires(plotted(data.tree), branches, "#8d99a6", 1));
    }
    traces.push(...specimens(...plotted(data), isNamed));
    if (data.placed) {
      const look = { symbol: "star-open", size: 12, color: colours.ink, line: { width: 1.2 } };
      const name = groups.length ? "no group" : `no ${plain(data.by.name)}`;
      traces.push(marks(...plotted(data.placed), data.placed.names, look, () => isNamed() || data.placed.names.length <= MOST_NAMED, { name }));
    }
    const [across, up] = modes.map((mode) => plain(data.modes[mode] + data.corrected));
    drawPlot("modes", traces, axis(across), axis(up, { scaleanchor: "x" }));
  }
  for (const choice of choices) choice.addEventListener("change", () => drawEndsOf(choice));
  redraw();
}

function drawEndsOf(choice) {
  const name = `PC${choice.selectedIndex + 1}`;
  byId(`${choice.id}-ends-heading`).textContent = `The ends of ${name}`;
  drawEnds(`${choice.id}-ends`, name, data.steps[choice.selectedIndex]);
}

function showEnds() {
  const checkbox = Object.assign(byId("grid"), { checked: !isSolid || !data.lines.length, onchange: redraw });
  checkbox.parentNode.hidden = !data.grid;
  function redraw() {
    for (const id of ["across", "up"]) drawEndsOf(byId(id));
    if (data.pls) drawEnds("pls-ends", "PLS1", data.plsStep);
  }
  redraw();
}

function showRegression() {
  reveal("regression");
  const { name, values, scores } = data.regression;
  const traces = groups.length ? specimens(values, scores) : [marks(values, scores, data.names, {}, () => false)];
  drawPlot("regression", traces, axis(plain(name), { zeroline: false }), axis("Regression score"));
}

function showCovariation() {
  byId("pls-cards").hidden = false;
  drawPlot("pls", specimens(...data.pls.scores), ...data.pls.blocks.map((block) => axis(`PLS1 of ${plain(block)}`)));
}

function showSizes() {
  const named = data.outliers.slice(0, MOST_NAMED);
  const traces = specimens(data.sizes, data.distances, (name) => named.includes(name));
  drawPlot("sizes", traces, axis("Centroid size", { zeroline: false, exponentformat: "none" }), axis(data.distance, { rangemode: "tozero" }));
}
