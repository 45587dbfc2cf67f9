"""The shares of the mass that each resonance holds, and that each family of orbits makes up."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from orbitsieve._arrays import Array, Bools, Floats
from orbitsieve._errors import printable


@dataclass(frozen=True)
class Share:
    """The posterior of the share of the whole mass that is in one resonance or one family.

    Attributes
    ----------
    count : int
    mean, std : float
    interval : (float, float)
        The equal-tailed credible interval.
    noise : float or None
        If particles made the potential: how far the share moves in that of a quarter of them.
    """

    count: int
    mean: float
    std: float
    interval: tuple[float, float]
    noise: float | None


class Grouping(NamedTuple):
    """Each orbit's name in one column, which is empty if it has none."""

    names: Array
    with_fewer: Array | None  # the same in the potential of fewer particles


def shares_of(
    groupings: list[Grouping], used: Bools, fraction: Callable[[Bools], Any], twice: Floats
) -> dict[str, Share]:
    """Return them for the `used` orbits, the largest of each grouping first.

    `twice` is each one's share of the mass that was classified in both potentials.
    """
    shares: dict[str, Share] = {}
    for names, with_fewer in groupings:
        found, which, own = *np.unique(names[used], return_inverse=True), {}
        for index in np.flatnonzero(found != ""):
            member, noise = which == index, None
            if with_fewer is not None and twice.any():
                noise = float(twice @ (with_fewer[used] == found[index]) - twice @ member)
            part = fraction(member)
            own[str(found[index])] = Share(part.count, part.mean, part.std, part.interval, noise)
        shares |= dict(sorted(own.items(), key=lambda item: -item[1].mean))
    return shares


def share_rows(
    title: str, shares: Mapping[str, Share], credibility: float, most: int
) -> list[list[str]]:
    """Return a table as text cells, its header first."""
    noisy = any(share.noise is not None for share in shares.values())
    header = [title, "count", "share", "std", f"{credibility * 100:g}% interval", "particle noise"]
    rows = [header if noisy else [*header[:-1], ""]]
    for name, share in list(shares.items())[:most]:
        numbers = [f"{share.count}", f"{share.mean:.5f}", f"{share.std:.5f}"]
        noise = "" if share.noise is None else f"{share.noise:+.5f}"
        rows.append(
            [printable(name)[:48], *numbers, "{:.5f} to {:.5f}".format(*share.interval), noise]
        )
    if others := list(shares.values())[most:]:
        rows.append([f"{len(others)} more", f"{sum(s.count for s in others)}", *[""] * 4])
    return rows
