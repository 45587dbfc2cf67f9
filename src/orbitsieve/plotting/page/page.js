// The page itself. Everything from the data goes in as textContent, never as markup.
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const labels = new Labels(data.key, data.blind);
const columns = new Columns(data.columns, data.sample);
const drawn = new Map(data.orbits.map((orbit) => [orbit.row, orbit]));
const KEYS = { u: "untrapped", t: "trapped", c: "chaotic", s: "skip", z: "undo" };
const FILTERS = { label: "filter", resonance: "resonance", family: "family" };
const CONTROLS = [...Object.values(FILTERS), "column", "low", "high", "order", "reversed", "colouring"];
const BY_COLUMN = "column:"; // starts the value of a choice that is a numeric column
const BLIND_COLOUR = "#555555";
const MOST_FOUND = 8;
const cards = new Map();
let index = null;
let shown = [];
let current = null;
let finished = false; // after a label for the last orbit, until one is chosen again

const count = (n) => n.toLocaleString("en");
const doubtOf = (orbit) => 1 - Math.max(...(orbit.p ?? [0]));
const colourOf = (orbit) => (labels.blind ? BLIND_COLOUR : data.colours.class[index.word("label", orbit.row)]);
const mostPoints = () => (labels.blind ? data.blindPoints : Infinity);
const wanted = () => Object.fromEntries(Object.entries(FILTERS).map(([key, id]) => [key, byId(id).value]));
const wantedRange = () => ({ name: byId("column").value, low: byId("low").valueAsNumber, high: byId("high").valueAsNumber });
const columnIn = (id) => (!labels.blind && byId(id).value.startsWith(BY_COLUMN) ? byId(id).value.slice(BY_COLUMN.length) : "");

function fitting() {
  const [filters, range] = [wanted(), wantedRange()];
  return (row) => index.fits(row, filters) && columns.fits(row, range);
}

function clearFilters() {
  for (const id of [...Object.values(FILTERS), "column", "low", "high"]) byId(id).value = "";
}

function element(tag, text = "", className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

function fillTable(table, header, rows) {
  const line = (tag, cells) => {
    const row = element("tr");
    row.append(...cells.map((cell) => element(tag, cell)));
    return row;
  };
  table.replaceChildren(...(header ? [line("th", header)] : []), ...rows.map((cells) => line("td", cells)));
}

// A row of a table whose first cell is among a list's choices sets that filter, or clears it.
function linkTable(table, list, valueOf = (text) => text.replace(/[[\]]/g, "")) {
  for (const row of table.rows) {
    const value = valueOf(row.cells[0].textContent);
    if (!value || ![...list.options].some((option) => option.value === value)) continue;
    const button = Object.assign(element("button", row.cells[0].textContent, "link"), { filterId: list.id, value });
    row.cells[0].replaceChildren(button);
    row.classList.add("choice");
    row.addEventListener("click", () => {
      if (labels.blind) return;
      list.value = list.value === value ? "" : value;
      refresh();
    });
  }
}

function fillFilters() {
  const offer = (id, columns) => {
    const words = columns.flatMap((column) => index[column].words).filter(Boolean);
    byId(id).append(...words.map((word) => Object.assign(element("option", word), { value: word })));
    byId(id).closest("label").hidden = !words.length;
  };
  offer("filter", ["label"]);
  offer("resonance", ["resonance"]);
  offer("family", ["family", "shape", "peanut"]);
  if (data.status.uncertain) byId("filter").append(element("option", "uncertain"));
  for (const [id, start] of [["column", ""], ["order", BY_COLUMN], ["colouring", BY_COLUMN]]) {
    byId(id).append(...columns.names.map((name) => Object.assign(element("option", name), { value: start + name })));
  }
  if (!data.xi.length) byId("colouring").value = "resonance";
  for (const [id, value] of Object.entries(labels.place.controls)) {
    const control = byId(id);
    if (control.type === "checkbox") control.checked = value;
    else if (!control.options || [...control.options].some((option) => option.value === value)) control.value = value;
  }
}

function showScan() {
  const [, picture, numbers, rest] = byId("scan").children;
  picture.src = `data:image/png;base64,${data.scan.picture}`;
  numbers.lastChild.textContent = data.scan.text;
  rest.textContent = `The rest of this page is of the first Galaxy, with ${data.scan.first}.`;
  byId("scan").hidden = false;
}

function showSummary() {
  if (data.scan) showScan();
  const statuses = Object.entries(data.status).filter(([, n]) => n).map(([name, n]) => `${count(n)} ${name}`);
  byId("overview").textContent =
    `${count(data.total)} orbits, judged by model ${data.model}: ${statuses.join(", ")}.` +
    (index.numbers ? ` The shares are of them all, but the rest of this page is of a random sample of ${count(index.numbers.length)}.` : "") +
    (data.followed ? ` They were followed ${data.followed}.` : "");
  byId("title").textContent = data.title;
  byId("notes").textContent = data.notes.join(" ");
  byId("spec").textContent = data.potential.replaceAll(/\+(?=[a-z<])/gi, "\n+ ");
  byId("spec").closest("details").hidden = !data.potential;
  fillTable(byId("xi"), data.xi[0], data.xi.slice(1));
  byId("xi").closest("section").hidden = !data.xi.length;
  byId("xi-note").textContent = `${data.xiNote}. Each error covers the parts to its right.`;
  const resonances = data.resonances.length ? data.resonances : [["none found", "", "", ""]];
  fillTable(byId("resonances"), [...data.resonanceTitles, "orbits", "weak"], resonances);
  const families = ["family", "shape"].flatMap((column) =>
    index[column].words.map((word, code) => [word, count(index[column].codes.filter((own) => own === code).length)]),
  ).filter(([word]) => word);
  fillTable(byId("families"), ["family", "orbits"], families);
  byId("families").closest("section").hidden = !families.length;
  for (const [header, ...rows] of data.shares) fillTable(byId(header[0] === "family" ? "families" : "resonances"), header, rows);
  for (const id of ["resonances", "families"]) byId(id).closest("section").classList.toggle("wide", data.shares.length > 0);
  byId("more").hidden = byId("resonances").rows.length < 8;
  linkTable(byId("xi"), byId("filter"), (text) => text.split(" ")[1]);
  linkTable(byId("resonances"), byId("resonance"));
  linkTable(byId("families"), byId("family"));
  byId("scatter-note").textContent =
    `The maps hold ${count(data.sample.length)} of the ${count(data.total)} orbits, and each legend counts those that its map can show.`;
  byId("selection").textContent =
    `This page draws ${count(data.orbits.length)} of the ${count(data.total)} orbits.` +
    (data.orbits.length < data.total ? " The uncertain come first, and the rest are taken in turn from the classes and their resonances." : "");
  byId("no-frequencies").hidden = !data.withoutFrequencies;
  for (const [id, map] of Object.entries(data.maps)) {
    const section = element("section");
    section.append(element("h2", map.title), Object.assign(element("div", "", "map"), { id }));
    byId("no-frequencies").before(section);
  }
}

// The colours span the central 96% of the values, so that a few far ones don't flatten the rest.
function scaleOf(name) {
  const values = columns.values(name);
  const sorted = values.filter((value) => !Number.isNaN(value)).sort();
  const ends = [0.02, 0.98].map((share) => sorted[Math.round(share * (sorted.length - 1))]);
  return { values, ends, title: `${name} ${columns.unit(name)}` };
}

function showMaps() {
  const [by, fits, column] = [byId("colouring").value, fitting(), columnIn("colouring")];
  const own = column ? { "no value": "#c4c4c4", "with a value": null } : data.colours[by];
  const colours = labels.blind ? { orbits: BLIND_COLOUR } : { "filtered out": "#ececec", ...own };
  if (data.maps.captures) byId("captures").closest("section").hidden = labels.blind;
  const groupOf = (row) => {
    if (labels.blind) return "orbits";
    if (!fits(row)) return "filtered out";
    if (column) return Number.isNaN(columns.value(column, row)) ? "no value" : "with a value";
    const word = index.word(by === "class" ? "label" : "resonance", row) || "none";
    return word in colours ? word : "another";
  };
  const members = data.sample.map(groupOf);
  const groups = Object.entries(colours).map(([name, colour]) => (
    { name, colour, scale: !colour && scaleOf(column), places: members.flatMap((own, place) => (own === name ? [place] : [])) }
  ));
  return Promise.all(Object.entries(data.maps).map(([id, map]) => drawMap(byId(id), map, data.sample, groups)));
}

function listenToMap(target) {
  const tip = byId("tip");
  target.on("plotly_click", ({ points }) => showFound([points[0].customdata], true));
  target.on("plotly_unhover", () => (tip.hidden = true));
  target.on("plotly_hover", ({ points: [{ customdata: row }], event }) => {
    Object.assign(tip, { hidden: false, textContent: index.nameOf(row) + (labels.blind ? "" : `: ${index.verdictOf(row)}`) });
    Object.assign(tip.style, { left: `${Math.min(event.clientX + 12, innerWidth - tip.offsetWidth - 20)}px`, top: `${event.clientY + 14}px` });
  });
}

function foundLine(row) {
  const [line, orbit, name] = [element("li"), drawn.get(row), index.nameOf(row)];
  const title = name === `row ${index.inFile(row)}` ? `Row ${index.inFile(row)}` : `Row ${index.inFile(row)}, ${name}`;
  line.append(element(orbit ? "button" : "strong", title, orbit ? "link" : ""));
  if (!labels.blind) line.append(`: ${index.verdictOf(row)}. `, element("span", orbit?.why ?? index.why[row] ?? "", "note"));
  if (orbit) line.firstChild.addEventListener("click", () => open(orbit, true));
  else line.append(" It is not on this page.");
  if (!orbit && data.command) line.append(" To draw it: ", element("code", data.command.join(index.inFile(row))));
  return line;
}

// A point that was clicked, or the first match of a search, is also opened if it is drawn.
function showFound(rows, scroll) {
  const more = rows.length > MOST_FOUND ? [element("li", `And ${count(rows.length - MOST_FOUND)} more.`, "note")] : [];
  byId("found").replaceChildren(...rows.slice(0, MOST_FOUND).map(foundLine), ...more);
  if (drawn.has(rows[0])) return open(drawn.get(rows[0]), scroll);
  if (rows.length) select(null);
  if (scroll) byId("found").scrollIntoView({ block: "center" });
}

function search(scroll = false) {
  const text = byId("search").value.trim();
  const rows = text ? index.search(text) : [];
  showFound(rows, scroll);
  if (text && !rows.length) {
    select(null);
    byId("found").append(element("li", `No orbit has "${text}" in its name.`));
  }
  if (!text && !current) select(nextToLabel() ?? shown[0]);
}

function open(orbit, scroll) {
  if (!shown.includes(orbit)) {
    clearFilters();
    refresh(orbit);
  }
  select(orbit);
  if (scroll) byId("detail").scrollIntoView({ block: "nearest" });
}

// Thumbnails are drawn as they scroll into view.
const thumbnails = new IntersectionObserver((entries) => {
  for (const { target, isIntersecting } of entries) {
    if (!isIntersecting) continue;
    drawThumbnail(target, target.orbit.section, colourOf(target.orbit), mostPoints());
    thumbnails.unobserve(target);
  }
}, { root: byId("gallery"), rootMargin: "400px" });

function makeCard(orbit) {
  const card = element("button", "", "card");
  const canvas = Object.assign(element("canvas"), { orbit });
  const verdict = labels.blind ? "" : index.verdictOf(orbit.row) + (orbit.p ? `, ${Math.max(...orbit.p).toFixed(3)}` : "");
  card.append(canvas, element("span", index.nameOf(orbit.row), "name"), element("span", verdict, "verdict"), element("span", "", "mine"));
  const column = columnIn("order") || byId("column").value;
  if (column) card.lastChild.before(element("span", columns.text(column, orbit.row)));
  card.addEventListener("click", () => {
    byId("found").replaceChildren();
    open(orbit, true);
  });
  thumbnails.observe(canvas);
  return card;
}

// With the verdicts hidden, those that have been shown already come last.
function inOrder(orbits) {
  const [column, seen] = [columnIn("order"), new Set(labels.place.seen)];
  const ranks = { doubt: (o) => -doubtOf(o), certainty: doubtOf, row: (o) => o.row };
  const rank = column ? (o) => columns.value(column, o.row) : ranks[byId("order").value];
  const sense = byId("reversed").checked ? -1 : 1;
  if (labels.blind) return orbits.sort((a, b) => seen.has(a.row) - seen.has(b.row) || a.row - b.row);
  return orbits.sort((a, b) => Number.isNaN(rank(a)) - Number.isNaN(rank(b)) || sense * (rank(a) - rank(b)) || 0);
}

// Returns the next orbit after the present one that has been neither labelled nor skipped.
function nextToLabel() {
  const place = shown.indexOf(current) + 1;
  return [...shown.slice(place), ...shown.slice(0, place)].find((o) => !labels.byRow.has(o.row));
}

function refresh(kept = current) {
  // A filter, or an order by doubt, would give a hidden verdict away.
  for (const id of CONTROLS) byId(id).disabled = labels.blind;
  if (labels.blind) clearFilters();
  const [fits, column] = [fitting(), byId("column").value];
  byId("range").hidden = !column;
  byId("unit").textContent = column && columns.unit(column);
  shown = inOrder(data.orbits.filter((o) => fits(o.row)));
  const number = index.label.codes.reduce((sum, _, row) => sum + fits(row), 0);
  const sampled = index.numbers || (column && data.sample.length < index.label.codes.filter((code) => index.label.words[code]).length);
  byId("fitting").textContent = number < index.label.codes.length ? `${count(number)} orbits${sampled ? " of the sample" : ""} fit, and ${count(shown.length)} of them are drawn below.` : "";
  for (const button of document.querySelectorAll(".choice button")) button.setAttribute("aria-pressed", byId(button.filterId).value === button.value);
  thumbnails.disconnect();
  cards.clear();
  for (const orbit of shown) cards.set(orbit, makeCard(orbit));
  byId("gallery").replaceChildren(...cards.values());
  current = null;
  select(shown.includes(kept) ? kept : (nextToLabel() ?? shown[0]));
  const valueOf = (control) => (control.type === "checkbox" ? control.checked : control.value);
  labels.keepPlace({ controls: Object.fromEntries(CONTROLS.map((id) => [id, valueOf(byId(id))])) });
  return showMaps();
}

function select(orbit) {
  [current, finished] = [orbit ?? null, false];
  byId("detail").hidden = !current;
  byId("empty").hidden = shown.length > 0;
  for (const [other, card] of cards) {
    const mine = labels.byRow.get(other.row);
    card.setAttribute("aria-current", other === current);
    card.querySelector(".mine").textContent = mine ? `you: ${mine}` : "";
  }
  say();
  if (!current) return;
  const { row } = current;
  labels.keepPlace({ row, seen: [...new Set([...labels.place.seen, ...(labels.blind ? [] : [row])])] });
  byId("name").textContent = index.nameOf(row);
  byId("why").textContent = labels.blind ? "" : current.why;
  const verdict = [
    ["Verdict", `${index.verdictOf(row)} (${index.word("status", row)})`],
    ...(current.p ? [["P(untrapped, trapped, chaotic)", current.p.map((p) => p.toFixed(3)).join("  ")]] : []),
    ["Crossings judged", count(current.crossings)],
    ...current.features,
  ];
  fillTable(byId("facts"), null, [["Your label", labels.byRow.get(row) ?? "none yet"], ["Row", `${index.inFile(row)}`], ...(labels.blind ? [] : verdict)]);
  byId("zoom").hidden = labels.blind || !current.box;
  const panels = [current.section, ...current.paths, ...(labels.blind ? [] : current.evidence)];
  const figures = [...byId("detail").querySelectorAll("figure")];
  figures.forEach((figure, place) => (figure.hidden = place >= panels.length));
  panels.forEach((panel, place) => {
    const [caption, target] = figures[place].children;
    caption.textContent = panel.title;
    drawPanel(target, panel, colourOf(current), place ? Infinity : mostPoints()).then(Plotly.Plots.resize).catch(() => {});
  });
}

function say(text = "") {
  byId("message").textContent = `${text} ${labels.rows.length} labelled.`.trim();
  if (labels.blind) byId("message").append(` ${count(shown.filter((o) => !labels.byRow.has(o.row)).length)} to go.`);
  byId("unsaved").hidden = labels.saved;
}

function move(step) {
  if (current) select(shown[Math.min(Math.max(shown.indexOf(current) + step, 0), shown.length - 1)]);
}

function undo() {
  const [row, label] = labels.undo() ?? [];
  if (row === undefined) return say("There is nothing to undo.");
  if (drawn.has(row)) open(drawn.get(row), false);
  say(`Took back "${label}" from ${index.nameOf(row)}.`);
}

function act(action) {
  if (action === "undo") return undo();
  if (!current) return;
  if (!finished) {
    labels.decide(current, action);
    const next = nextToLabel();
    byId("found").replaceChildren();
    select(next ?? current);
    finished = !next;
  }
  if (finished) say("That was the last orbit. To change a label, choose its orbit again.");
}

function exportLabels() {
  if (!labels.rows.length) return say("Label an orbit first.");
  const file = new Blob([labels.toCsv(data, index)], { type: "text/csv" });
  Object.assign(element("a"), { href: URL.createObjectURL(file), download: "labels.csv" }).click();
  const lacking = labels.rows.filter((row) => !labels.starts[row]).length;
  say(
    (labels.labeller ? "Exported labels.csv." : 'Exported labels.csv, labelled by "user": enter your name for credit.') +
    (lacking ? ` ${lacking} of its rows lack coordinates: open a report that draws them, and export again.` : ""),
  );
}

const zoom = () => current && !labels.blind && zoomSection(byId("section"), current.box);
const whole = () => current && zoomSection(byId("section"), null);

function isOnScreen(target) {
  const { top, bottom } = target.getBoundingClientRect();
  return Math.min(bottom, innerHeight) - Math.max(top, 0) > Math.min(bottom - top, innerHeight) / 2;
}

function onKey(event) {
  if (event.target.matches("select, input:not([type=checkbox])")) {
    if (event.key === "Enter" && event.target.matches("input")) event.target.blur();
    if (event.key === "Enter" && event.target === byId("search")) search(true);
    return;
  }
  const key = event.key.toLowerCase();
  const other = { e: zoom, w: whole, arrowright: () => move(1), arrowleft: () => move(-1) }[key];
  const modified = event.ctrlKey || event.metaKey || event.altKey || event.repeat;
  if (modified || !(KEYS[key] || other) || !current) return;
  event.preventDefault();
  // Nobody should label an orbit that they can't see.
  if (!isOnScreen(byId("section"))) {
    byId("section").scrollIntoView({ block: "center" });
    say("Here is the orbit again. Press the key once more.");
  } else if (other) other();
  else act(KEYS[key]);
}

function restore(kept = current) {
  byId("blind").checked = labels.blind;
  byId("labeller").value = labels.labeller;
  byId("found").replaceChildren();
  return refresh(kept);
}

function listen() {
  document.addEventListener("keydown", onKey);
  for (const button of byId("keys").children) button.addEventListener("click", () => act(button.dataset.action));
  for (const id of CONTROLS) byId(id).addEventListener("change", () => refresh(id === "colouring" ? current : null));
  byId("search").addEventListener("input", () => search());
  byId("more").addEventListener("click", ({ target }) => {
    target.textContent = byId("resonances").classList.toggle("short") ? "Show all" : "Show fewer";
  });
  byId("zoom").addEventListener("click", zoom);
  byId("whole").addEventListener("click", whole);
  byId("export").addEventListener("click", exportLabels);
  byId("blind").addEventListener("change", (event) => {
    labels.blind = event.target.checked;
    labels.save();
    restore(labels.blind ? null : current);
  });
  byId("labeller").addEventListener("input", (event) => {
    labels.labeller = event.target.value.trim();
    labels.save();
  });
  // Another tab with a report of this run has labelled: take its work up rather than overwrite it.
  window.addEventListener("storage", (event) => {
    if (event.key !== labels.key) return;
    labels.load();
    restore();
  });
}

async function start() {
  index = await Index.unpack(data.index);
  labels.complete(data.orbits);
  fillFilters();
  showSummary();
  listen();
  (await restore(drawn.get(labels.place.row))).forEach(listenToMap);
  if (byId("search").value) search();
}

start();
