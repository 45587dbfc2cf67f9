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

// A panel is one view of one orbit: its section, its path, or its resonant angle.
function drawPanel(target, panel, colour) {
  const [x, y] = pointsOf(panel);
  const style = panel.joined
    ? { mode: "lines", line: { color: colour, width: 0.7 } }
    : { mode: "markers", marker: { color: colour, size: 2.5 } };
  const layout = layoutFor(...panel.titles);
  if (panel.toScale) layout.yaxis.scaleanchor = "x";
  return Plotly.react(target, [{ x, y, type: "scatter", ...style }], layout, PLOT_OPTIONS);
}

function zoomSection(target, box) {
  const whole = { "xaxis.autorange": true, "yaxis.autorange": true };
  return Plotly.relayout(target, box ? { "xaxis.range": box.slice(0, 2), "yaxis.range": box.slice(2) } : whole);
}

// `pick` is called with the row and the name of a clicked point.
async function drawMap(target, data, map, pick) {
  const layout = layoutFor(...map.titles);
  const lines = Object.entries(map.lines);
  if (map.log) Object.assign(layout.yaxis, { type: "log", minorloglabels: "complete" });
  layout.margin.r = 10 + 7 * Math.max(0, ...lines.map(([text]) => text.length));
  layout.yaxis.showgrid = !lines.length;
  layout.shapes = lines.map(([, y]) => ({
    type: "line", xref: "paper", x0: 0, x1: 1, y0: y, y1: y, layer: "below", line: { color: "#aaa", width: 1 },
  }));
  layout.annotations = lines.map(([text, y]) => ({ text, xref: "paper", x: 1, y, xanchor: "left", showarrow: false }));
  const classes = Object.entries(data.scatter);
  const few = classes.reduce((sum, [, points]) => sum + points.rows.length, 0) < 500;
  const sizes = { untrapped: 3, trapped: 4, chaotic: 5 };
  const traces = classes.map(([name]) => ({
    name, x: map.points[name][0], y: map.points[name][1], type: "scatter", mode: "markers", hoverinfo: "none",
    marker: { color: data.colours[name], size: few ? 6 : sizes[name] },
  }));
  layout.hovermode = "closest";
  layout.legend = { orientation: "h", y: 1.02, yanchor: "bottom", itemsizing: "constant" };
  await Plotly.newPlot(target, traces, layout, PLOT_OPTIONS);
  target.on("plotly_click", ({ points: [{ curveNumber, pointIndex }] }) => {
    const { rows, names } = classes[curveNumber][1];
    pick(rows[pointIndex], names[pointIndex]);
  });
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
