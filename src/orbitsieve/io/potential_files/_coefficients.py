"""The blocks of numbers in which Agama stores an expansion."""

import re

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError, choices
from orbitsieve.io.potential_files._components import number
from orbitsieve.io.potential_files._ini import Lines, Section
from orbitsieve.io.potential_files._modifiers import KEYS as MODIFIERS
from orbitsieve.potentials.foreign._expansions import BasisSet, Expansion, Multipole, Rings

# Each type's keys, with the range of each. The limits keep a file's fit to a few seconds.
EXPANSIONS: dict[str, dict[str, tuple[float, float]]] = {
    "Multipole": {"gridSizeR": (4, 500), "lmax": (0, 64)},
    "CylSpline": {"gridSizeR": (6, 300), "gridSizez": (4, 300), "mmax": (0, 64)},
    "BasisSet": {"nmax": (0, 255), "lmax": (0, 64), "eta": (0.5, 100), "r0": (1e-30, 1e30)},
}
_AGAIN = "copy or export the file again"


def expansion_of(kind: str, section: Section) -> Expansion:
    if section.coefficients is None:
        raise InputError(
            f"this {kind} has no Coefficients, but a recipe for Agama to work out; load it with "
            "Agama and export it, or give the density's own type"
        )
    sizes, blocks = _sizes(kind, section), _blocks(section.coefficients)
    try:
        with np.errstate(all="ignore"):
            if kind == "CylSpline":
                rows, columns, mmax = map(int, sizes)
                return _rings(blocks, rows, columns, mmax, section.value("symmetry").lower())
            width = (int(sizes[1]) + 1) ** 2 + 1
            if kind == "BasisSet":
                table = _table(blocks, "phi", int(sizes[0]) + 1, width)
                return BasisSet(table[:, 1:], sizes[3], sizes[2])
            values, slopes = (_table(blocks, n, int(sizes[0]), width) for n in ("phi", "dphi/dr"))
            return Multipole(
                _grid(values[:, 0], slopes[:, 0], positive=True), values[:, 1:], slopes[:, 1:]
            )
    except (np.linalg.LinAlgError, OverflowError, ValueError) as error:
        raise (
            error
            if isinstance(error, InputError)
            else InputError(f"its numbers make no potential; {_AGAIN}")
        ) from None


def _sizes(kind: str, section: Section) -> list[float]:
    ranges, sizes = EXPANSIONS[kind], []
    for key, (written, _) in section.keys.items():
        if key not in ("type", "symmetry", *MODIFIERS, *map(str.lower, ranges)):
            raise InputError(f"the key {written} is not supported; {choices(written, ranges)}")
    for key, (least, most) in ranges.items():
        if key.lower() not in section.keys:
            raise InputError(f"an expansion needs the key {key} above its coefficients; add it")
        sizes.append(number(section.value(key.lower()), key))
        if not least <= sizes[-1] <= most:
            raise InputError(f"{key} must be from {least:g} to {most:g}")
    return sizes


def _blocks(lines: Lines) -> dict[str, Lines]:
    """Return the lines under each of #Phi, #dPhi/dR and so on, by that name in lower case."""
    blocks: dict[str, Lines] = {}
    for place, line in lines:
        if name := re.fullmatch(r"#\s*(d?phi(?:/d[rz])?)", line.lower()):
            if name[1] in blocks:
                raise InputError(f"line {place} starts a second block {line}; keep one")
            blocks[name[1]] = []
        elif line and not blocks:
            raise InputError(f"line {place} comes before the block #Phi; {_AGAIN}")
        elif line:
            blocks[next(reversed(blocks))].append((place, line))
    return blocks


def _rows(lines: Lines, count: int, width: int, name: str) -> Floats:
    if len(lines) != count:
        end = f", by line {lines[-1][0]}" if lines else ""
        raise InputError(f"the block {name} has {len(lines)} rows of {count}{end}; {_AGAIN}")
    table = np.empty((count, width))
    for row, (place, line) in enumerate(lines):
        cells = line.partition("#")[0].split()
        if len(cells) != width:
            raise InputError(f"line {place} has {len(cells)} numbers of {width}; {_AGAIN}")
        try:
            table[row] = cells
        except ValueError:
            table[row] = np.nan
        if not np.all(np.abs(table[row]) < 1e100):
            raise InputError(f"line {place} holds something other than finite numbers; {_AGAIN}")
    return table


def _table(blocks: dict[str, Lines], name: str, count: int, width: int) -> Floats:
    lines = [line for line in blocks.get(name, []) if not line[1].startswith("#")]
    return _rows(lines, count, width, f"#{name.replace('phi', 'Phi')}")


def _grid(nodes: Floats, *copies: Floats, positive: bool = False) -> Floats:
    rising = np.all(np.diff(nodes) > 0) and (nodes[0] > 0 or not positive)
    if not rising or not all(np.array_equal(nodes, copy) for copy in copies):
        raise InputError(f"its grid must rise, and be the same in every block; {_AGAIN}")
    return nodes


def _rings(blocks: dict[str, Lines], rows: int, columns: int, mmax: int, symmetry: str) -> Rings:
    names = ["phi", "dphi/dr", "dphi/dz"][: 3 if len(blocks) > 1 else 1]
    found = [_orders(blocks.get(name, []), rows, columns, name) for name in names]
    orders = sorted(found[0])
    # A file that ends after a whole block would otherwise pass for a smoother galaxy.
    highest = 0 if symmetry.startswith(("a", "s")) else mmax - mmax % 2
    if not {0, highest} <= set(orders) or any(sorted(other) != orders for other in found):
        raise InputError(f"some of its blocks for m = 0 to {highest} are missing; {_AGAIN}")
    tables = np.array([[own[m] for m in orders] for own in found])
    R = _grid(*tables[:, :, 1:, 0].reshape(-1, rows))
    z = _grid(*tables[:, :, 0, 1:].reshape(-1, columns))
    if R[0] != 0 or z[0] > 0 or z[-1] <= 0:
        raise InputError(f"its grid must hold the centre; {_AGAIN}")
    values, *gradients = np.moveaxis(tables[:, :, 1:, 1:], 1, 3)
    return Rings(R, z, np.array(orders), values, tuple(gradients))


def _orders(lines: Lines, rows: int, columns: int, name: str) -> dict[int, Floats]:
    """Return each order's table, with z along its first row and R down its first column."""
    found = {}
    for first in range(0, len(lines), rows + 2):
        (place, title), *rest = lines[first : first + rows + 2]
        if not (order := re.fullmatch(r"(-?\d{1,2})\s*(#.*)?", title)):
            raise InputError(f"line {place} must give the next m; {_AGAIN}")
        rest[:1] = [(at, re.sub(r"^#\S*", "0", heights)) for at, heights in rest[:1]]
        label = f"#{name.replace('phi', 'Phi')} for m = {order[1]}"
        found[int(order[1])] = _rows(rest, rows + 1, columns + 1, label)
    return found
