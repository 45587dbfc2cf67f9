// Every row of the results, drawn or not: its names, its verdict, and how to find it.
class Index {
  static async unpack(packed) {
    const stream = new Blob([bytesOf(packed)]).stream().pipeThrough(new DecompressionStream("deflate"));
    return Object.assign(new Index(), await new Response(stream).json());
  }

  // `column` is label, status, resonance, family, shape, peanut or weak.
  word(column, row) {
    return this[column].words[this[column].codes[row]];
  }

  // Of a very large file, the page holds only a sample.
  inFile(row) {
    return this.numbers?.[row] ?? row;
  }

  nameOf(row) {
    return this.names[0]?.[row] || `row ${this.inFile(row)}`;
  }

  verdictOf(row) {
    const shape = this.word("shape", row) || this.word("family", row);
    const name = `${this.word("resonance", row)} ${this.word("weak", row)}`.trim();
    const words = [this.word("label", row) || this.word("status", row), shape, this.word("peanut", row), name];
    return words.filter(Boolean).join(", ");
  }

  // Each of the `wanted` is empty or a value: a class or a status, a resonance, and a family.
  fits(row, wanted) {
    const among = (value, columns) => !value || columns.some((column) => this.word(column, row) === value);
    return (
      among(wanted.label, ["label", "status"]) &&
      among(wanted.resonance, ["resonance"]) &&
      among(wanted.family, ["family", "shape", "peanut"])
    );
  }

  // Returns the rows that have the text in a name, whole names first. "row 12" finds that row.
  search(text) {
    const plain = (name) => name.toLowerCase().replace(/[\s_]+/g, "");
    const wanted = plain(text);
    this.plainNames ??= this.names.map((names) => names.map(plain));
    const [whole, partly] = [new Set(), new Set()];
    for (const names of this.plainNames) {
      names.forEach((name, row) => name.includes(wanted) && (name === wanted ? whole : partly).add(row));
    }
    const number = Number(wanted.match(this.names.length ? /^row(\d+)$/ : /^(?:row)?(\d+)$/)?.[1]);
    const row = this.numbers ? this.numbers.indexOf(number) : number;
    if (row >= 0 && row < this.label.codes.length) whole.add(row);
    return [...new Set([...whole, ...partly])];
  }
}
