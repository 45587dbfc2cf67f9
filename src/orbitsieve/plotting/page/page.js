// The page itself. Everything from the data goes in as textContent, never as markup.
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const labels = new Labels(data.key);
const KEYS = { u: "untrapped", t: "trapped", c: "chaotic", s: "skip", z: "undo" };
const BLIND_COLOUR = "#555555";
const MAP_IDS = ["scatter", "frequencies", "third-map"];
const cards = new Map();
let shown = [];
let current = null;

const count = (n) => n.toLocaleString("en");
const doubtOf = (orbit) => 1 - Math.max(...orbit.p);
const colourOf = (orbit) => (labels.blind ? BLIND_COLOUR : data.colours[orbit.label]);
const verdictOf = (orbit) => [orbit.label, orbit.family, orbit.resonance].filter(Boolean).join(" ");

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

function showSummary() {
  const statuses = Object.entries(data.status).filter(([, n]) => n).map(([name, n]) => `${count(n)} ${name}`);
  byId("overview").textContent =
    `${count(data.total)} orbits, judged by model ${data.model}: ${statuses.join(", ")}.` +
    (data.followed ? ` They were followed ${data.followed}.` : "");
  byId("title").textContent = `Orbits in ${data.title}`;
  byId("spec").textContent = data.potential.replaceAll(/\+(?=[a-z<])/gi, "\n+ ");
  fillTable(byId("xi"), data.xi[0], data.xi.slice(1));
  byId("xi-note").textContent = `${data.xiNote}. The doubt range spans the uncertain orbits going either way.`;
  const resonances = data.resonances.length ? data.resonances : [["none found", "", ""]];
  fillTable(byId("resonances"), [...data.resonanceTitles, "orbits"], resonances);
  for (const [header, ...rows] of data.shares) {
    const table = byId(header[0] === "family" ? "families" : "resonances");
    fillTable(table, header, rows);
    table.closest("section").hidden = false;
  }
  const parts = Object.entries(data.scatter).map(([name, s]) => `${count(s.rows.length)} of ${count(s.count)} ${name}`);
  byId("scatter-note").textContent = `Shown: ${parts.join(", ")}. A logarithmic axis can't show a 0.`;
  byId("selection").textContent =
    `This page holds ${count(data.orbits.length)} of the ${count(data.total)} orbits. Where not all fit, half are ` +
    "the least certain, and the rest are drawn evenly from the classes.";
  byId("no-frequencies").hidden = !data.withoutFrequencies;
  data.maps.forEach((map, place) => {
    const section = element("section");
    const target = Object.assign(element("div", "", "map"), { id: MAP_IDS[place] });
    section.append(element("h2", map.title), target);
    byId("no-frequencies").before(section);
  });
  data.maps.forEach((map, place) => drawMap(byId(MAP_IDS[place]), data, map, pick));
}

function pick(row, name) {
  const orbit = data.orbits.find((embedded) => embedded.row === row);
  const title = name === `row ${row}` ? `Row ${row}` : `Row ${row}, ${name}`;
  byId("picked").textContent = orbit
    ? `${title}: opened below.`
    : `${title}: not on this page. Draw it with orbitsieve plot --row ${row}.`;
  if (!orbit) return byId("picked").scrollIntoView({ block: "nearest" });
  if (!shown.includes(orbit)) byId("filter").value = "all";
  showGallery(orbit);
  byId("detail").scrollIntoView({ block: "nearest" });
}

// Thumbnails are drawn as they scroll into view.
const thumbnails = new IntersectionObserver((entries) => {
  for (const { target, isIntersecting } of entries) {
    if (!isIntersecting) continue;
    drawThumbnail(target, target.orbit, colourOf(target.orbit));
    thumbnails.unobserve(target);
  }
}, { rootMargin: "400px" });

function makeCard(orbit) {
  const card = element("button", "", "card");
  const canvas = Object.assign(element("canvas"), { orbit });
  const verdict = labels.blind ? "" : `${verdictOf(orbit)}, ${Math.max(...orbit.p).toFixed(3)}`;
  card.append(canvas, element("span", orbit.name, "name"), element("span", verdict, "verdict"), element("span", "", "mine"));
  card.addEventListener("click", () => {
    select(orbit);
    byId("detail").scrollIntoView({ block: "nearest" });
  });
  thumbnails.observe(canvas);
  return card;
}

function showGallery(wanted = null) {
  // Filtering by class would give a hidden verdict away.
  if (labels.blind) byId("filter").value = "all";
  byId("filter").disabled = labels.blind;
  const filter = byId("filter").value;
  const rank = { doubt: (o) => -doubtOf(o), certainty: doubtOf, row: (o) => o.row }[byId("order").value];
  shown = data.orbits.filter((o) => ["all", o.label, o.status].includes(filter)).sort((a, b) => rank(a) - rank(b));
  thumbnails.disconnect();
  cards.clear();
  for (const orbit of shown) cards.set(orbit, makeCard(orbit));
  byId("gallery").replaceChildren(...cards.values());
  select(shown.includes(wanted) ? wanted : (shown.find((o) => !labels.byRow.has(o.row)) ?? shown[0]));
}

function select(orbit) {
  current = orbit ?? null;
  byId("detail").hidden = !current;
  byId("empty").hidden = Boolean(current);
  for (const [other, card] of cards) {
    const mine = labels.byRow.get(other.row);
    card.setAttribute("aria-current", other === current);
    card.querySelector(".mine").textContent = mine ? `you: ${mine}` : "";
  }
  say(`${labels.labelled(data.orbits).length} labelled.`);
  if (!current) return;
  byId("name").textContent = current.name;
  const verdict = [
    ["Verdict", `${verdictOf(current)} (${current.status})`],
    ["P(untrapped, trapped, chaotic)", current.p.map((p) => p.toFixed(3)).join("  ")],
    ["Crossings judged", count(current.crossings)],
  ];
  const mine = [["Your label", labels.byRow.get(current.row) ?? "none yet"], ["Row", `${current.row}`]];
  fillTable(byId("facts"), null, [...mine, ...(labels.blind ? [] : verdict), ...current.features]);
  drawPanel(byId("section"), current, colourOf(current));
  // Only a trapped orbit has a resonant angle, which would give a hidden verdict away.
  const panels = current.panels.filter((panel) => panel.joined || !labels.blind);
  [...byId("panels").children].forEach((target, place) => {
    target.hidden = place >= panels.length;
    if (!target.hidden) drawPanel(target, panels[place], colourOf(current));
  });
}

function say(text) {
  byId("message").textContent = text + (labels.saved ? "" : " This browser can't keep labels: export before you leave.");
}

function move(step) {
  if (current) select(shown[Math.min(Math.max(shown.indexOf(current) + step, 0), shown.length - 1)]);
}

function act(action) {
  if (action === "undo") {
    const row = labels.undo();
    select(shown.find((orbit) => orbit.row === row) ?? current);
  } else if (current) {
    labels.decide(current.row, action);
    move(1);
  }
}

function exportLabels() {
  if (!labels.labelled(data.orbits).length) return say("Label an orbit first.");
  const file = new Blob([labels.toCsv(data)], { type: "text/csv" });
  Object.assign(element("a"), { href: URL.createObjectURL(file), download: "labels.csv" }).click();
  say(labels.labeller ? "Exported labels.csv." : 'Exported labels.csv, labelled by "user": enter your name for credit.');
}

const zoom = () => current && zoomSection(byId("section"), current.box);
const whole = () => current && zoomSection(byId("section"), null);

document.addEventListener("keydown", (event) => {
  if (event.target === byId("labeller") || event.ctrlKey || event.metaKey || event.altKey || event.repeat) return;
  const key = event.key.toLowerCase();
  const other = { e: zoom, w: whole, arrowright: () => move(1), arrowleft: () => move(-1) }[key];
  if (!KEYS[key] && !other) return;
  event.preventDefault();
  if (other) other();
  else act(KEYS[key]);
});
for (const button of byId("keys").children) button.addEventListener("click", () => act(button.dataset.action));
for (const id of ["filter", "order"]) byId(id).addEventListener("change", () => showGallery());
byId("zoom").addEventListener("click", zoom);
byId("whole").addEventListener("click", whole);
byId("export").addEventListener("click", exportLabels);
byId("blind").addEventListener("change", (event) => {
  labels.blind = event.target.checked;
  labels.save();
  showGallery(current);
});
byId("labeller").addEventListener("input", (event) => {
  labels.labeller = event.target.value.trim();
  labels.save();
});

function restore() {
  byId("blind").checked = labels.blind;
  byId("labeller").value = labels.labeller;
  showGallery(current);
}

// Another tab with the same report has labelled: take its work up rather than overwrite it.
window.addEventListener("storage", (event) => {
  if (event.key !== labels.key) return;
  labels.load();
  restore();
});

showSummary();
restore();
