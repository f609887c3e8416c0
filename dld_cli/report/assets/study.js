function showTable(id, { header, rows, note, texts }) {
  const kind = (place) => ({ className: place < texts ? "" : "number" });
  const head = element("tr", {}, ...header.map((text, place) => element("th", kind(place), element("span", {}, text))));
  const body = rows.map((row) => element("tr", {}, ...row.map((text, place) => element("td", kind(place), text))));
  byId(id).append(element("thead", {}, head), element("tbody", {}, ...body));
  byId(`${id}-note`).textContent = note;
  reveal(id);
}

function markConfusion() {
  byId("confusion").classList.toggle("many", groups.length > 8);
  [...byId("confusion").tBodies[0].rows].forEach(({ cells: [, ...cells] }, group) =>
    cells.forEach((cell, guess) => cell.classList.add(cell.textContent === "0" ? "zero" : guess === group ? "hit" : "miss")),
  );
}

showTitle(data.title);
showFigures(data.figures);
showList("warnings", data.warnings);
for (const [id, text] of Object.entries(data.texts)) byId(id).textContent = text;
for (const [id, table] of Object.entries(data.tables)) showTable(id, table);
if (data.tables.confusion) markConfusion();
if (data.states.length) showChange();
showMap();
showModes();
if (data.regression) showRegression();
if (data.pls) showCovariation();
showEnds();
showSizes();
