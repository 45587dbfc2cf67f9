"""Mass fractions along one column."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from orbitsieve._arrays import Array
from orbitsieve._errors import printable
from orbitsieve._files import PathLike
from orbitsieve._labels import CLASSES
from orbitsieve._version import __version__
from orbitsieve.io.tables._formats import write_sheet
from orbitsieve.io.tables._sheet import META_KEY, TEXT, Sheet, to_astropy
from orbitsieve.population._xi import Fraction, Noise, Xi, whole_interval

_PARTS = (*CLASSES, "trapped_within", "chaotic_within")
_NOISE_NOTE = (
    "particle noise: the labels that change with a quarter of the particles, and how far xi_t and "
    "xi_c move"
)


def _noise_cell(noise: Noise) -> str:
    text = f"{noise.changed:.0%} of {noise.orbits:,}: {noise.trapped:+.2f}, {noise.chaotic:+.2f}"
    return text if noise.orbits else "-"


@dataclass(frozen=True)
class XiProfile:
    """The mass fractions in each value or bin of a column.

    Attributes
    ----------
    column : str
    unit : str or None
    names : tuple of str
        Each value, or each bin's range.
    edges : tuple of float, or None
        A bin holds its lower edge, and the last its upper one too.
    xi : tuple of Xi
    outside : int
        Rows with no value, or beyond the edges.
    """

    column: str
    unit: str | None
    names: tuple[str, ...]
    edges: tuple[float, ...] | None
    xi: tuple[Xi, ...]
    outside: int

    @property
    def table(self) -> Any:
        """An astropy Table with one row for each value or bin. An empty one has no xi."""
        return to_astropy(self._sheet())

    def write(self, path: PathLike) -> None:
        """Write that table, in the format that the file's extension names.

        Parameters
        ----------
        path : path
            The file to write. It appears whole, or not at all.
        """
        write_sheet(self._sheet(), path)

    def summary(self) -> dict[str, Any]:
        """Return the estimates as plain values, ready for JSON. An open edge is None."""
        groups: list[dict[str, Any]] = [
            {"name": n, "xi": xi.summary()} for n, xi in zip(self.names, self.xi, strict=True)
        ]
        edges = [edge if np.isfinite(edge) else None for edge in self.edges or ()]
        for group, low, high in zip(groups, edges, edges[1:], strict=False):
            group |= {"low": low, "high": high}
        return {"by": self.column, "unit": self.unit, "groups": groups, "outside": self.outside}

    def __str__(self) -> str:
        def cell(xi: Xi, part: Fraction) -> str:
            if not xi.labelled:
                return "-"
            low, high = whole_interval(part)
            return f"{part.mean:.3f} ({low:.3f} to {high:.3f})" if part.count else f"< {high:.3g}"

        parts, title = self._parts(), self.column + (f" [{self.unit}]" if self.unit else "")
        rows = [[title, "orbits", *(name.replace("_", " ") for name in parts)]]
        for name, xi in zip(self.names, self.xi, strict=True):
            rows.append([name, f"{xi.labelled:,}", *(cell(xi, getattr(xi, p)) for p in parts)])
        noises = [xi.noise for xi in self.xi if xi.noise]
        for row, text in zip(rows, ["particle noise", *map(_noise_cell, noises)], strict=False):
            row += [text] if noises else []
        for row in rows:
            row[0] = printable(row[0][:40])
        widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
        lines = ["  ".join(map(str.rjust, row, widths)) for row in rows]
        unlabelled = sum(xi.left_out for xi in self.xi)
        level = f"{self.xi[0].credibility * 100:g}% intervals; " if self.xi else ""
        lines.append(f"{level}{unlabelled:,} left out, and {self.outside:,} in no group")
        return "\n".join([*lines, *[_NOISE_NOTE] * bool(noises)])

    def _parts(self) -> list[str]:
        return [name for name in _PARTS if any(getattr(xi, name) for xi in self.xi)]

    def _sheet(self) -> Sheet:
        columns: dict[str, Array] = {"value": np.array(self.names, TEXT)}
        if self.edges:
            columns = {"low": np.array(self.edges[:-1]), "high": np.array(self.edges[1:])}
        units = dict.fromkeys(columns, self.unit) if self.edges and self.unit else {}
        for name in ("labelled", "uncertain", "left_out"):
            columns[name] = np.array([getattr(xi, name) for xi in self.xi], np.int64)
        for name in self._parts():
            parts = [getattr(xi, name) for xi in self.xi]
            columns[f"n_{name}"] = np.array([part.count for part in parts])
            numbers = np.array([(part.mean, part.std, *part.interval) for part in parts]).T
            for suffix, values in zip(("", "_std", "_low", "_high"), numbers, strict=True):
                columns[f"xi_{name}{suffix}"] = np.where(columns["labelled"] > 0, values, np.nan)
        for name in self._parts():
            parts = [getattr(xi, name) for xi in self.xi]
            numbers = np.array(
                [((p.error.total if p.error else p.std), *whole_interval(p)) for p in parts]
            ).T
            for suffix, values in zip(("", "_low", "_high"), numbers, strict=True):
                columns[f"xi_{name}_error{suffix}"] = np.where(
                    columns["labelled"] > 0, values, np.nan
                )
        if noises := [xi.noise for xi in self.xi if xi.noise]:
            compared = columns["noise_orbits"] = np.array([noise.orbits for noise in noises])
            for name in ("changed", *CLASSES):
                values = np.array([getattr(noise, name) for noise in noises])
                columns[f"noise_{name}"] = np.where(compared > 0, values, np.nan)
        meta = {"format": "orbitsieve-profile", "format_version": 1, "version": __version__}
        return Sheet(columns, units, {META_KEY: meta | {"by": self.column}})
