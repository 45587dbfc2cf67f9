// The user's labels: a list of [row, label] decisions, kept in the browser's storage.
// Reports of one run share them, so each labelled orbit's start is kept too.
class Labels {
  static VERSION = 1;

  constructor(key, blind) {
    this.key = `orbitsieve-labels-${key}`;
    this.load();
    this.blind ||= blind;
    let place = null;
    this.tryTo((storage) => (place = JSON.parse(storage.getItem(`${this.key}-place`))));
    this.place = { row: null, seen: [], controls: {}, ...place };
    this.saved = this.tryTo((storage) => {
      storage.setItem(`${this.key}-trial`, "1");
      storage.removeItem(`${this.key}-trial`);
    });
  }

  tryTo(use) {
    try {
      use(localStorage);
      return true;
    } catch {
      return false;
    }
  }

  load() {
    let stored = null;
    this.tryTo((storage) => (stored = JSON.parse(storage.getItem(this.key))));
    const state = stored?.version === Labels.VERSION ? stored : {};
    this.decisions = state.decisions ?? [];
    this.starts = state.starts ?? {};
    this.labeller = state.labeller ?? "";
    this.blind = state.blind ?? false;
    this.byRow = new Map(this.decisions);
  }

  save() {
    this.byRow = new Map(this.decisions);
    const { decisions, starts, labeller, blind } = this;
    const text = JSON.stringify({ version: Labels.VERSION, decisions, starts, labeller, blind });
    this.saved = this.tryTo((storage) => storage.setItem(this.key, text));
  }

  // The orbit in view, those whose verdicts have been shown, and the choices in the lists.
  keepPlace(changes) {
    Object.assign(this.place, changes);
    this.tryTo((storage) => storage.setItem(`${this.key}-place`, JSON.stringify(this.place)));
  }

  // Labels from before the starts were kept gain them from any page that draws their orbits.
  complete(orbits) {
    const lacking = orbits.filter(({ row }) => this.byRow.has(row) && !this.starts[row]);
    for (const { row, start } of lacking) this.starts[row] = start;
    if (lacking.length) this.save();
  }

  // Skipping an orbit that already has a label only moves on.
  decide({ row, start }, label) {
    this.decisions.push([row, label === "skip" ? (this.byRow.get(row) ?? label) : label]);
    this.starts[row] = start;
    this.save();
  }

  // Returns the decision that was taken back, if there was one.
  undo() {
    const last = this.decisions.pop();
    this.save();
    return last;
  }

  get rows() {
    return [...this.byRow].filter(([, label]) => label !== "skip").map(([row]) => row);
  }

  toCsv(data, index) {
    // An apostrophe keeps a spreadsheet from running the text as a formula.
    const text = (value) => `"${value.replace(/^\s*[=+\-@\t\r]/, "'$&").replaceAll('"', '""')}"`;
    const header = "name,row,x,y,z,vx,vy,vz,potential,label,labelled_by,labels_version" +
      (data.duration ? ",duration,start_time" : "") + (data.tracks ? ",tracks" : "");
    const lines = this.rows.map((row) => {
      // Over a stated time, a start is followed by its duration and its starting time.
      const start = this.starts[row] ?? Array(6).fill(""), [duration = data.duration, time = 0] = start.slice(6);
      return [
        text(index.nameOf(row)), index.inFile(row), ...start.slice(0, 6), text(data.potential),
        this.byRow.get(row), text(this.labeller), data.labelsVersion,
        ...(data.duration ? [text(duration), time] : []), ...(data.tracks ? [text(data.tracks)] : []),
      ].join(",");
    });
    return [header, ...lines, ""].join("\n");
  }
}
