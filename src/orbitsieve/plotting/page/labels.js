// The user's labels: a list of [row, label] decisions, kept in the browser's storage.
class Labels {
  static VERSION = 1;

  constructor(key) {
    this.key = `orbitsieve-labels-${key}`;
    this.saved = true;
    this.load();
  }

  load() {
    let stored = null;
    try {
      stored = JSON.parse(localStorage.getItem(this.key));
    } catch {
      this.saved = false;
    }
    const state = stored?.version === Labels.VERSION ? stored : {};
    this.decisions = state.decisions ?? [];
    this.labeller = state.labeller ?? "";
    this.blind = state.blind ?? false;
    this.byRow = new Map(this.decisions);
  }

  save() {
    this.byRow = new Map(this.decisions);
    const { decisions, labeller, blind } = this;
    try {
      localStorage.setItem(this.key, JSON.stringify({ version: Labels.VERSION, decisions, labeller, blind }));
    } catch {
      this.saved = false;
    }
  }

  // Skipping an orbit that already has a label only moves on.
  decide(row, label) {
    this.decisions.push([row, label === "skip" ? (this.byRow.get(row) ?? label) : label]);
    this.save();
  }

  // Returns the row whose decision was taken back, if there was one.
  undo() {
    const last = this.decisions.pop();
    this.save();
    return last?.[0];
  }

  labelled(orbits) {
    return orbits.filter((orbit) => (this.byRow.get(orbit.row) ?? "skip") !== "skip");
  }

  toCsv(data) {
    // An apostrophe keeps a spreadsheet from running the text as a formula.
    const text = (value) => `"${value.replace(/^\s*[=+\-@\t\r]/, "'$&").replaceAll('"', '""')}"`;
    const header = "name,row,x,y,z,vx,vy,vz,potential,label,labelled_by,labels_version" + (data.duration ? ",duration" : "");
    const lines = this.labelled(data.orbits).map((orbit) =>
      [
        text(orbit.name), orbit.row, ...orbit.start, text(data.potential),
        this.byRow.get(orbit.row), text(this.labeller), data.labelsVersion,
        ...(data.duration ? [text(data.duration)] : []),
      ].join(","),
    );
    return [header, ...lines, ""].join("\n");
  }
}
