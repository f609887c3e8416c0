// A study's map: a number at each point of the mean shape.
function showMap() {
  const choice = fillChoice("quantity", data.maps.map(({ label }) => label), 0, redraw);
  const masked = Object.assign(byId("masked"), { onchange: redraw });
  const numbers = Array.from(data.rows, (index) => String(index + 1));
  const partOf = (row) => (data.parts ? `${plain(data.parts.names[data.parts.labels[row]])}, ` : "");
  const levels = [1, data.significant, 0.01, 0.001, 0.0001];
  function redraw() {
    const { label, scale, values, isTested } = data.maps[choice.selectedIndex];
    masked.parentNode.hidden = !isTested;
    const look = { ...colouring(scale, values), colorbar: colourBar(label) };
    if (scale === "p") {
      look.cmax = Math.log10(data.permutations + 1);
      Object.assign(look.colorbar, { tickvals: levels.map((level) => -Math.log10(level)), ticktext: levels.map(String) });
    }
    const hovertext = numbers.map((number, row) => {
      const value = scale !== "p" && Number.isFinite(values[row]) ? [rounded(values[row])] : [];
      return `${partOf(row)}${data.point} ${number}: ${[...value, ...(isTested ? [`p ${rounded(data.p[row])}`] : [])].join(", ")}`;
    });
    const labelled = (own) => data.point === "landmark" && { mode: "markers+text", text: own(numbers), textposition: "top center", textfont: { size: 10 } };
    const more = (own) => ({ hovertext: own(hovertext), hoverinfo: "text", ...labelled(own) });
    const isLit = (row) => !isTested || !masked.checked || data.p[row] <= data.significant;
    const annotations = isTested && data.isNull ? [caption(`No ${data.point} differs by more than chance would give`)] : [];
    drawShapes("map", painted(values, look, { isLit, more }), boundsOf(data.mean), 1, { annotations });
  }
  redraw();
}
