// Plots and thumbnails. Plotly reads text as markup, so whatever came from a file is escaped.
const PLOT_OPTIONS = { responsive: true, displaylogo: false, displayModeBar: false };
const LEVELS = 2 ** 16 - 2;

const bytesOf = (text) => Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
const escaped = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll("$", "&#36;");

// Returns x and y as shares of their ranges, with NaN where a line breaks.
function sharesOf(panel, most = Infinity) {
  const { buffer } = bytesOf(panel.points);
  const shares = panel.joined
    ? Float64Array.from(new Uint16Array(buffer), (level) => (level > LEVELS ? NaN : level / LEVELS))
    : Float64Array.from(new Float32Array(buffer));
  const count = shares.length / 2;
  return [0, count].map((first) => shares.slice(first, first + Math.min(count, most)));
}

function layoutFor(xTitle, yTitle) {
  const axis = (text) => ({ title: { text, standoff: 6 }, zeroline: false, automargin: true, exponentformat: "e" });
  return { margin: { l: 50, r: 10, t: 6, b: 40 }, xaxis: axis(xTitle), yaxis: axis(yTitle), hovermode: false };
}

const levelLine = (y, line) => ({ type: "line", xref: "paper", x0: 0, x1: 1, y0: y, y1: y, layer: "below", line });

// A panel is one view of one orbit: its section, its path, its resonant angle or its tangent vector.
function drawPanel(target, panel, colour, most) {
  const [x, y] = sharesOf(panel, most).map((shares, axis) => {
    const [low, high] = panel.ranges[axis];
    return shares.map((share) => low + share * (high - low));
  });
  const style = panel.joined
    ? { mode: "lines", line: { color: colour, width: x.length > 600 ? 0.7 : 1.3, shape: "spline" } }
    : { mode: "markers", marker: { color: colour, size: x.length > 600 ? 2.5 : 4 } };
  const layout = layoutFor(...panel.titles);
  if (panel.toScale) layout.yaxis.scaleanchor = "x";
  layout.shapes = panel.marks.map(([time, text]) => ({
    type: "line", yref: "paper", x0: time, x1: time, y0: 0, y1: 1, line: { color: "#444", width: 1, dash: "dot" },
    label: { text, textposition: "end", textangle: -90, xanchor: "right", yanchor: "top", font: { size: 11 } },
  }));
  if (panel.threshold !== null) {
    const label = { text: `${Math.exp(panel.threshold).toFixed(0)} times`, yanchor: "bottom", textposition: "start" };
    layout.shapes.push({ ...levelLine(panel.threshold, { color: "#cc79a7", dash: "dash" }), label });
  }
  const part = (...ends) => ({ x: x.slice(...ends), y: y.slice(...ends), type: "scatter", showlegend: false });
  const satellite = { ...part(0, panel.satellite), mode: "lines", line: { color: "#444", width: 1.3, dash: "dash" } };
  const traces = [{ ...part(panel.satellite), ...style }, ...(panel.satellite ? [satellite] : [])];
  return Plotly.react(target, traces, layout, PLOT_OPTIONS);
}

function zoomSection(target, box) {
  const whole = { "xaxis.autorange": true, "yaxis.autorange": true };
  return Plotly.relayout(target, box ? { "xaxis.range": box.slice(0, 2), "yaxis.range": box.slice(2) } : whole);
}

// `groups` holds a name, a colour or a `scale` of values, and places in the sample. The legend lists only what is drawn.
function drawMap(target, map, sample, groups) {
  const layout = layoutFor(...map.titles);
  const lines = Object.entries(map.lines);
  if (map.log) Object.assign(layout.yaxis, { type: "log", minorloglabels: "complete" });
  layout.margin.r = 10 + 7 * Math.max(0, ...lines.map(([text]) => text.length));
  layout.yaxis.showgrid = !lines.length;
  layout.shapes = lines.map(([, y]) => levelLine(y, { color: "#aaa", width: 1 }));
  layout.annotations = lines.map(([text, y]) => ({ text, xref: "paper", x: 1, y, xanchor: "left", showarrow: false }));
  const traces = groups.flatMap(({ name, colour, scale, places }) => {
    const drawn = places.filter((place) => map.points[0][place] !== null);
    const [x, y] = map.points.map((values) => drawn.map((place) => values[place]));
    const marker = { color: colour, size: sample.length < 500 ? 6 : 4 };
    if (scale) {
      const [cmin, cmax] = scale.ends;
      const colorbar = { thickness: 10, title: { text: escaped(scale.title), side: "right" } };
      Object.assign(marker, { color: drawn.map((place) => scale.values[place]), colorscale: "Viridis", cmin, cmax, colorbar });
    }
    const trace = { x, y, marker, type: "scatter", mode: "markers", hoverinfo: "none" };
    const own = { name: `${escaped(name)} (${drawn.length})`, customdata: drawn.map((place) => sample[place]) };
    return drawn.length ? [{ ...trace, ...own }] : [];
  });
  Object.assign(layout, { hovermode: "closest", showlegend: true });
  layout.legend = { orientation: "h", y: 1.02, yanchor: "bottom", itemsizing: "constant" };
  return Plotly.react(target, traces, layout, PLOT_OPTIONS);
}

function drawThumbnail(canvas, section, colour, most) {
  const [width, height, margin] = [280, 210, 8];
  Object.assign(canvas, { width, height });
  const [x, y] = sharesOf(section, most);
  const [pen, size] = [canvas.getContext("2d"), x.length > 600 ? 1.5 : 3];
  pen.fillStyle = colour;
  x.forEach((across, i) => {
    pen.fillRect(margin + across * (width - 2 * margin), height - margin - y[i] * (height - 2 * margin), size, size);
  });
}
