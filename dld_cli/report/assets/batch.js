const PAGE = 100; // rows in the document at once
const MARKS = { good: [ACCENT, "circle"], doubtful: ["#e9a115", "diamond"], failed: ["#c92a3b", "x"] };
const rows = data.rows.map((row, rank) => ({ ...row, rank }));
const image = (bytes) => (bytes ? element("img", { src: `data:image/png;base64,${bytes}`, alt: "" }) : "");
const numeric = (title, key, format) => ({ title, key, kind: "number", show: (row) => (row[key] === null ? "–" : format(row[key])) });
const COMPARED = [numeric("p", "p", rounded), numeric("Added", "added_volume", rounded), numeric("Lost", "lost_volume", rounded)];
const COLUMNS = [
  { title: "Fit", kind: "picture", show: (row) => image(row.picture) },
  numeric("#", "number", String),
  { title: "Name", key: "name", kind: "name", show: (row) => element("span", { title: row.target }, row.name) },
  { title: "Verdict", key: "rank", kind: "verdict", show: verdictOf },
  ...COMPARED.filter(({ key }) => rows.some((row) => row[key] !== null)),
  numeric("Error bound", "error_bound", (value) => value.toPrecision(3)),
  numeric("Sigma", "sigma", (value) => value.toPrecision(3)),
  numeric("Coverage", "coverage", percent),
  numeric("Outlier fraction", "outlier_fraction", percent),
  numeric("Scale", "scale", (value) => value.toPrecision(4)),
  numeric("Largest coefficient", "largest", (value) => value.toFixed(1)),
  { title: "Reasons", kind: "reasons", show: (row) => row.reasons.join("\n") },
];
const state = { key: "rank", direction: 1, first: 0, picked: null };
const natural = new Intl.Collator("en", { numeric: true }).compare;

// Rows with no value come last, whichever way the column runs.
function compare(one, other) {
  const [a, b] = [one[state.key], other[state.key]];
  if (a === null || b === null) return (a === null) - (b === null);
  return state.direction * (typeof a === "string" ? natural(a, b) : a - b);
}

function order() {
  const isRising = state.direction > 0;
  if (state.key !== "rank") return `By ${COLUMNS.find(({ key }) => key === state.key).title.toLowerCase()}, ${isRising ? "rising" : "falling"}.`;
  return `${isRising ? "Worst" : "Best"} first: by verdict, and then from the ${isRising ? "largest" : "smallest"} error bound.`;
}

function showTable(changes) {
  Object.assign(state, changes);
  const wanted = byId("search").value.toLowerCase();
  const matches = (row) => [row.name, row.verdict, row.mirrored ? "mirrored" : "", ...row.reasons].some((text) => text.toLowerCase().includes(wanted));
  const found = state.picked ? [state.picked] : rows.filter(matches).sort(compare);
  const page = found.slice(state.first, state.first + PAGE);
  const cells = (row) => COLUMNS.map(({ kind, show }) => element("td", { className: kind }, show(row)));
  const opener = (place) => ({
    tabIndex: 0,
    onclick: () => showLarge(found, place),
    onkeydown: (event) => {
      if (event.key !== "Enter") return;
      event.preventDefault(); // or it would also press the button that gets the focus
      showLarge(found, place);
    },
  });
  byId("rows").replaceChildren(...page.map((row, at) => element("tr", opener(state.first + at), ...cells(row))));
  showPaging(state.first, PAGE, found.length, (first) => showTable({ first }));
  byId("order").textContent = order();
  COLUMNS.forEach(({ key }, index) => {
    byId("headings").children[index].ariaSort = key !== state.key ? null : state.direction > 0 ? "ascending" : "descending";
  });
}

function showLarge(found, place) {
  const row = found[place];
  if (!row) return;
  const figures = COLUMNS.filter(({ kind, key }) => kind === "number" && key !== "number" && row[key] !== null);
  const picture = image(row.view ?? row.picture);
  byId("large-picture").replaceChildren(picture);
  Object.assign(byId("large-png"), { disabled: !picture, onclick: () => savePicture(picture.src, row.name) });
  openLarge(row, figures.map(({ title, show }) => `${title} ${show(row)}`), (step) => showLarge(found, place + step));
}

function setUpTable() {
  for (const { title, key, kind } of COLUMNS) {
    const onclick = () => showTable({ key, direction: key === state.key ? -state.direction : 1, first: 0 });
    byId("headings").append(element("th", { className: kind }, element("button", key ? { onclick } : { tabIndex: -1 }, title)));
  }
  byId("search").oninput = () => showTable({ first: 0, picked: null });
  showTable();
}

function drawSpace() {
  const [across, up] = [byId("across"), byId("up")];
  const value = (row, { value }) => (value === "number" ? row.number : row.coefficients[value]);
  const traces = Object.entries(MARKS).map(([verdict, [color, symbol]]) => {
    const own = rows.filter((row) => row.verdict === verdict && row.coefficients.length);
    return {
      name: verdict,
      mode: "markers",
      x: own.map((row) => value(row, across)),
      y: own.map((row) => value(row, up)),
      text: own.map((row) => plain(row.name)),
      customdata: own.map((row) => row.rank),
      hoverinfo: "text",
      marker: { color, symbol, size: rows.length > 300 && verdict === "good" ? 5 : 10, opacity: verdict === "good" ? 0.6 : 1 },
    };
  });
  const [xaxis, yaxis] = [across, up].map((choice) => axis(choice.selectedOptions[0].text));
  draw("space", traces, { xaxis, yaxis, showlegend: true, legend: { y: 0.5 } });
}

function setUpSpace() {
  const modes = rows.reduce((most, row) => Math.max(most, row.coefficients.length), 0);
  byId("space-card").hidden = !modes;
  if (!modes) return;
  for (const [id, value] of Object.entries(modes > 1 ? { across: 0, up: 1 } : { across: "number", up: 0 })) {
    const options = Array.from({ length: modes }, (_, mode) => new Option(`Mode ${mode + 1}`, mode));
    byId(id).append(...options, new Option("Input order", "number"));
    Object.assign(byId(id), { value, onchange: drawSpace });
  }
  drawSpace();
  byId("space").on("plotly_click", ({ points }) => {
    const picked = rows[points[0].customdata];
    byId("search").value = picked.name;
    showTable({ first: 0, picked });
  });
}

showTitle(`${counted(rows.length)} ${rows.length === 1 ? "scan" : "scans"}`);
showFigures(verdictCounts());
showRun();
setUpTable();
setUpSpace();
