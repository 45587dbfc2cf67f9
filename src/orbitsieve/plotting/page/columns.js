// The numeric columns of the rows that the maps hold, among which are all that are drawn.
class Columns {
  constructor(packed, sample) {
    this.packed = new Map(Object.entries(packed));
    this.places = new Map(sample.map((row, place) => [row, place]));
    this.unpacked = new Map();
  }

  get names() {
    return [...this.packed.keys()];
  }

  unit(name) {
    return this.packed.get(name).unit;
  }

  values(name) {
    if (!this.unpacked.has(name)) this.unpacked.set(name, new Float32Array(bytesOf(this.packed.get(name).values).buffer));
    return this.unpacked.get(name);
  }

  // It is NaN where the row has none.
  value(name, row) {
    return this.values(name)[this.places.get(row)] ?? NaN;
  }

  text(name, row) {
    const value = this.value(name, row);
    return Number.isNaN(value) ? `no ${name}` : `${name} ${Number(value.toPrecision(4))} ${this.unit(name)}`.trim();
  }

  // An end that is NaN is open. With no column, every row fits.
  fits(row, { name, low, high }) {
    if (!name) return true;
    const value = this.value(name, row);
    return !Number.isNaN(value) && !(value < Math.fround(low)) && !(value > Math.fround(high));
  }
}
