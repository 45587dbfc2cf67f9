// Plots and thumbnails. No text of the user's reaches plotly, which would read it as markup.
const PLOT_OPTIONS = { responsive: true, displaylogo: false, displayModeBar: false };

function pointsOf(orbit) {
  const bytes = Uint8Array.from(atob(orbit.points), (character) => character.charCodeAt(0));
  const offsets = new Float32Array(bytes.buffer);
  const count = offsets.length / 2;
  return [0, 1].map((axis) =>
    Float64Array.from(offsets.subarray(axis * count, (axis + 1) * count), (v) => v + orbit.centre[axis]),
  );
}

function layoutFor(xTitle, yTitle) {
  const axis = (text) => ({ title: { text, standoff: 6 }, zeroline: false, automargin: true, exponentformat: "e" });
  return { margin: { l: 50, r: 10, t: 10, b: 40 }, xaxis: axis(xTitle), yaxis: axis(yTitle), hovermode: false };
}

function drawSection(target, orbit, colour, physical) {
  const [x, y] = pointsOf(orbit);
  const units = physical ? [" [kpc]", " [km/s]"] : ["", ""];
  const trace = { x, y, type: "scatter", mode: "markers", marker: { color: colour, size: 2.5 } };
  return Plotly.react(target, [trace], layoutFor(`R${units[0]}`, `p<sub>R</sub>${units[1]}`), PLOT_OPTIONS);
}

function zoomSection(target, box) {
  const whole = { "xaxis.autorange": true, "yaxis.autorange": true };
  return Plotly.relayout(target, box ? { "xaxis.range": box.slice(0, 2), "yaxis.range": box.slice(2) } : whole);
}

function drawScatter(target, data) {
  const sizes = { untrapped: 3, trapped: 4, chaotic: 5 };
  const traces = Object.entries(data.scatter).map(([name, points]) => ({
    name, x: points.E, y: points.Lz.map(Math.abs), type: "scatter", mode: "markers",
    marker: { color: data.colours[name], size: sizes[name] },
  }));
  const units = data.physical ? [" [km²/s²]", " [kpc km/s]"] : ["", ""];
  const layout = layoutFor(`E${units[0]}`, `|L<sub>z</sub>|${units[1]}`);
  Object.assign(layout.yaxis, { type: "log", dtick: 1 });
  layout.legend = { orientation: "h", y: 1.02, yanchor: "bottom", itemsizing: "constant" };
  return Plotly.newPlot(target, traces, layout, PLOT_OPTIONS);
}

function drawThumbnail(canvas, orbit, colour) {
  const [width, height, margin] = [280, 210, 8];
  Object.assign(canvas, { width, height });
  const [x, y] = pointsOf(orbit).map((values) => {
    const low = values.reduce((a, b) => Math.min(a, b));
    const span = values.reduce((a, b) => Math.max(a, b)) - low || 1;
    return values.map((value) => (value - low) / span);
  });
  const pen = canvas.getContext("2d");
  pen.fillStyle = colour;
  x.forEach((across, i) => {
    pen.fillRect(margin + across * (width - 2 * margin), height - margin - y[i] * (height - 2 * margin), 1.5, 1.5);
  });
}
