const record = data.record;
// Okabe and Ito's colours stay apart for colour-blind readers, and the symbols in grey print.
const GROUP_COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#333333"];
const SYMBOLS = ["circle", "square", "diamond", "triangle-up", "cross", "triangle-down", "x", "star"];
const GREY = "#cdd0d6";

const colourOf = (group) => GROUP_COLOURS[group % GROUP_COLOURS.length];
const scaleOf = (list) => list.map((colour, place) => [place / (list.length - 1), colour]);
const largest = (values) => values.reduce((most, value) => Math.max(most, Math.abs(value)), 0);
const shown = (value, digits) => (value === null ? "" : rounded(value, digits));
const colourBar = (text, more) => ({ title: { text, side: "right" }, thickness: 12, len: 0.7, outlinewidth: 0, ...more });
const isSolid = data.mean.length === 3;
const isDense = data.rows.length >= 500;
const dotSize = (isDense ? 4 : 11) * (isSolid ? 0.6 : 1);

function fillTable(id, header, rows, texts = 1) {
  const kind = (place) => ({ className: place < texts ? "" : "number" });
  const head = element("tr", {}, ...header.map((text, place) => element("th", kind(place), element("span", {}, text))));
  const body = rows.map((row) => element("tr", {}, ...row.map((text, place) => element("td", kind(place), String(text)))));
  byId(id).append(element("thead", {}, head), element("tbody", {}, ...body));
  byId(id).closest("section").hidden = false;
  return body;
}

function fillChoice(id, labels, first, onchange) {
  byId(id).append(...labels.map((label) => element("option", {}, label)));
  return Object.assign(byId(id), { selectedIndex: first, onchange });
}

function showTables() {
  const digits = (row) => [shown(row.sum_of_squares, 5), shown(row.mean_square, 5), shown(row.r_squared, 4), shown(row.f, 4)];
  const terms = record.anova.map((row) => [row.term, row.df, ...digits(row), shown(row.z, 3), shown(row.p, 3)]);
  fillTable("anova", ["Term", "df", "Sum of squares", "Mean square", "R²", "F", "Z", "p"], terms);
  byId("method").textContent =
    `Sequential sums of squares; ${record.by} is tested against ${record.error_term}. ` +
    `Each p is from ${counted(record.permutations)} draws, seed ${record.seed}, and allows for unequal spread.`;
  if (record.spread) {
    const rows = data.groups.map((group) => [group, record.groups[group], shown(record.spread[group], 4)]);
    fillTable("spread", [record.by, "Specimens", "Procrustes variance"], rows);
    byId("spread-note").textContent =
      "How far each group's specimens lie from what the model expects. " +
      (record.spread_p === null ? "The groups are too small to compare." : `That the groups differ in this has p = ${rounded(record.spread_p)}.`);
  }
  if (record.pairwise?.length) {
    const pairs = record.pairwise.map((row) => [row.first, row.second, ...[row.distance, row.p, row.p_adjusted].map((value) => shown(value, 3))]);
    fillTable("pairs", ["Group", "Group", "Distance", "p", "Adjusted p"], pairs, 2);
  }
  if (!record.confusion) return;
  const rows = fillTable("confusion", [record.by, ...data.groups], record.confusion.map((counts, group) => [data.groups[group], ...counts]));
  byId("confusion").classList.toggle("many", data.groups.length > 8);
  record.confusion.forEach((counts, group) =>
    counts.forEach((count, guess) => rows[group].cells[guess + 1].classList.add(count ? (guess === group ? "hit" : "miss") : "zero")),
  );
  byId("confusion-note").textContent =
    "Rows are true groups; columns are those predicted for specimens that were held out. " +
    `Right: ${percent(record.accuracy, 1)}. Chance: ${percent(record.chance, 1)}. Always the largest group: ${percent(record.majority, 1)}.`;
}

function specimens(x, y) {
  const common = { type: "scatter", mode: "markers", hovertemplate: "%{text}<extra></extra>" };
  const marker = { size: data.names.length < 200 ? 9 : 5, line: { width: 0.5, color: "#fff" } };
  const text = data.names.map(plain);
  if (!data.groups.length) {
    const byValue = { color: data.values, colorscale: "Viridis", colorbar: colourBar(plain(record.by)) };
    return [{ ...common, x, y, text, marker: { ...marker, ...byValue } }];
  }
  return data.groups.map((name, group) => {
    const own = (values) => chosen(values, (row) => data.values[row] === group);
    const look = { color: colourOf(group), symbol: SYMBOLS[group % SYMBOLS.length] };
    const labels = own(text).map((specimen) => `${specimen} (${plain(name)})`);
    return { ...common, name: plain(name), x: own(x), y: own(y), text: labels, marker: { ...marker, ...look } };
  });
}

function showModes() {
  const titles = Array.from(data.explained, (share, mode) => `PC${mode + 1} (${percent(share, 1)})`);
  if (data.groups.length > 15) byId("modes").style.height = "640px";
  const choices = [fillChoice("across", titles, 0, redraw), fillChoice("up", titles, Math.min(1, titles.length - 1), redraw)];
  function redraw() {
    const [across, up] = choices.map((choice) => choice.selectedIndex);
    // A long legend would scroll, and a saved figure cannot.
    const below = data.groups.length > 15 && { orientation: "h", y: -0.14, maxheight: 0.5 };
    const legend = { showlegend: data.groups.length > 0, legend: { title: { text: plain(record.by) }, ...below } };
    const axes = { xaxis: axis(titles[across]), yaxis: axis(titles[up], { scaleanchor: "x" }) };
    draw("modes", specimens(data.scores[across], data.scores[up]), { ...axes, ...legend });
  }
  redraw();
}

function showRegression() {
  byId("regression-card").hidden = false;
  const traces = specimens(data.number.values, data.regression);
  const axes = { xaxis: axis(plain(data.number.name), { zeroline: false }), yaxis: axis("Regression score") };
  if (data.groups.length) draw("regression", traces, { ...axes, showlegend: true });
  else draw("regression", [{ ...traces[0], marker: { size: traces[0].marker.size, color: ACCENT } }], axes);
}

function endsOfTheNumber() {
  const centre = data.values.reduce((a, b) => a + b) / data.values.length;
  const deviation = Math.sqrt(data.values.reduce((sum, value) => sum + (value - centre) ** 2, 0) / (data.values.length - 1));
  const label = (sign, mark) => `${record.by} ${rounded(centre + sign * data.reach * deviation, 4)} (${mark}${data.reach} SD)`;
  return [label(-1, "−"), label(1, "+")];
}

function moves(start, end) {
  const lines = start.map((values, index) => Array.from(values).flatMap((value, row) => [value, end[index][row], null]));
  return { ...dots(lines, {}), mode: "lines", line: { color: colours.scan, width: isSolid ? 3 : 1 } };
}

function showChange() {
  const labels = data.groups.length ? data.labels : endsOfTheNumber();
  const factors = [1, 2, 3, 5, 10];
  const [from, to] = [fillChoice("from", labels, 0, redraw), fillChoice("to", labels, 1, redraw)];
  const magnify = fillChoice("magnify", factors.map((factor) => `×${factor}`), 0, redraw);
  byId("ends").hidden = labels.length === 2;
  byId("blend").oninput = redraw;
  function between(share) {
    const [start, end] = [data.ends[from.selectedIndex], data.ends[to.selectedIndex]];
    const weight = 0.5 + (share - 0.5) * factors[magnify.selectedIndex];
    return start.map((values, index) => values.map((value, row) => value + weight * (end[index][row] - value)));
  }
  function redraw() {
    [byId("from-name").textContent, byId("to-name").textContent] = [from.value, to.value];
    const [start, points] = [between(0), between(byId("blend").valueAsNumber)];
    const marked = (shape, color, paint) => [...(isSolid ? [] : [outline(shape, data.links, color)]), dots(shape, { color: paint ?? color, size: dotSize * 0.75 })];
    const ghost = isSolid && isDense ? [] : [...marked(start, GREY), ...(isDense ? [] : [moves(start, points)])];
    const traces = isSolid && data.faces ? [surface(points, data.faces, surfacePaint)] : [...ghost, ...marked(points, ACCENT, partPaint)];
    drawShapes("change", traces, boundsOf(start, between(1)));
  }
  redraw();
}

function quantities() {
  const { distance, outward, r_squared, p } = data.map;
  const warm = scaleOf(["#fdf0c2", "#f6b04e", "#dd5a2a", "#8c1127"]);
  const rising = (label, values, more) => ({ label, values, cmin: 0, cmax: largest(values) || 1, colorscale: warm, ...more });
  const signed = outward && { cmin: -largest(outward), colorscale: scaleOf(colours.signed) };
  const levels = [1, data.significant, 0.01, 0.001, 0.0001];
  const ticks = { tickvals: levels.map((level) => -Math.log10(level)), ticktext: levels.map(String) };
  return [
    rising(data.groups.length > 2 && !outward ? "Largest distance" : "Distance", distance),
    ...(outward ? [rising(data.outward, outward, signed)] : []),
    rising("R²", r_squared),
    rising("Corrected p", p.map((value) => -Math.log10(value)), { cmax: Math.log10(record.permutations + 1), ticks }),
  ];
}

function showMap() {
  const options = quantities();
  const choice = fillChoice("quantity", options.map(({ label }) => label), record.map === "normal" && data.map.outward ? 1 : 0, redraw);
  const masked = Object.assign(byId("masked"), { checked: record.significant_points > 0, onchange: redraw });
  const text = Array.from(data.rows, (index, row) => `${data.parts ? `${plain(data.parts.names[data.parts.labels[row]])}, ` : ""}point ${index}: p ${rounded(data.map.p[row])}, distance ${rounded(data.map.distance[row])}`);
  const hover = { text, hoverinfo: "text" };
  function redraw() {
    const { label, values, ticks, ...scale } = options[choice.selectedIndex];
    const colorbar = colourBar(plain(label), ticks);
    const isLit = (row) => !masked.checked || data.map.significant[row] > 0;
    let traces;
    if (isSolid && data.faces) {
      // A triangle with a significant corner is coloured, so that a lone point shows too.
      const part = (lit) => data.faces.map((corners) => chosen(corners, (face) => data.faces.some((one) => isLit(one[face])) === lit));
      const looks = [{ color: GREY }, { intensity: values, colorbar, ...scale }];
      traces = [part(false), part(true)].flatMap((faces, lit) => (faces[0].length ? [surface(data.mean, faces, { ...looks[lit], ...hover })] : []));
    } else {
      const looks = [{ color: GREY }, { color: chosen(values, isLit), colorbar, ...scale }];
      traces = looks.map((look, lit) => {
        const own = (column) => chosen(column, (row) => isLit(row) === Boolean(lit));
        return dots(data.mean.map(own), { size: dotSize, ...look }, { ...hover, text: own(text) });
      });
      if (!isSolid) traces.unshift(outline(data.mean, data.links, GREY));
    }
    drawShapes("map", traces, boundsOf(data.mean));
  }
  byId("map-note").textContent =
    `${counted(record.significant_points)} of ${counted(record.points)} points have p ≤ ${data.significant}, corrected over all of them. ` +
    (record.map === "normal" ? "Only movement in or out of the surface is tested. " : "") +
    "Lengths are in the shapes' units, at their mean size.";
  redraw();
}

const subject = record.part ? `Shape of ${record.part}` : record.align === "parts" ? "Shape of the parts" : "Shape";
showTitle(`${subject} by ${record.by}${record.given.length ? `, given ${record.given.join(", ")}` : ""}`);
showFigures([
  [counted(record.specimens), data.groups.length ? `specimens in ${data.groups.length} groups` : "specimens"],
  [percent(record.r_squared, 1), "of the variation (R²)"],
  [rounded(record.f, 4), "F"],
  [rounded(record.p), "p"],
  ...(record.confusion ? [[percent(record.accuracy), `classified right; chance ${percent(record.chance)}`]] : []),
]);
byId("finding").textContent = data.finding.join(" ");
byId("cautions").textContent = data.cautions.join(" ");
byId("methods").textContent = data.methods;
showList("warnings", data.warnings);
showTables();
showChange();
showPartLegend("change");
showMap();
showModes();
if (data.regression) showRegression();
