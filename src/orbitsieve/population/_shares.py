"""The shares of the mass that each resonance holds, and that each family of orbits makes up."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from orbitsieve._arrays import Array, Bools, Floats
from orbitsieve.population._draws import Draws, Movements
from orbitsieve.population._sample import ErrorBudget, Sample

_WRONG_FAMILY = 0.005  # a family has no probability, and about this share of them is disputed


@dataclass(frozen=True)
class Share:
    """The posterior of the share of the whole mass that is in one resonance or one family.

    Attributes
    ----------
    count : int
    mean, std : float
    interval : (float, float)
        The equal-tailed credible interval. It and `std` are of the sampling alone.
    noise : float or None
        If particles made the potential: how far the share moves in that of a quarter of them.
    error : ErrorBudget
        The error to publish, with its own interval.
    weak : int or None
        Of a resonance: how many of its orbits have the name only weakly.
    time, time_error : float and ErrorBudget, or None
        Of a resonance: its share if each orbit counts only for the time in which it is held.
    """

    count: int
    mean: float
    std: float
    interval: tuple[float, float]
    noise: float | None
    error: ErrorBudget | None = None
    weak: int | None = None
    time: float | None = None
    time_error: ErrorBudget | None = None


class Grouping(NamedTuple):
    """Each orbit's name in one column, which is empty if it has none."""

    column: str
    names: Array
    with_fewer: Array | None  # the same in the potential of fewer particles
    # These are for resonances.
    chance: Floats | None = None  # that a neighbour has the same name; NaN if it is not known
    weak: Bools | None = None
    held: Floats | None = None  # the share of the time

    def of_rows(self, rows: Any) -> "Grouping":
        return Grouping(self.column, *(None if own is None else own[rows] for own in self[1:]))  # type: ignore[arg-type]


def shares_of(
    grouping: Grouping, sample: Sample, wrong: Floats, draws: Draws | None, twice: Floats
) -> dict[str, Share]:
    """Return them with the largest first.

    `wrong` is the chance that each orbit's class is. It stands in where a name has no chance.
    `twice` is each one's share of the mass that was classified in both potentials.
    """
    column, names, with_fewer, chance, weak, held = grouping
    if column != "resonance":
        wrong = np.full(len(names), _WRONG_FAMILY)
    elif chance is not None:
        wrong = np.where(np.isnan(chance), wrong, 1 - chance)
    draws = draws if draws and column in draws.codes else None
    (found, which), shares = np.unique(names, return_inverse=True), {}
    # What other Galaxies hold is reported too, though the stated one holds nothing there.
    absent = sorted(set(draws.common(column) if draws else ()) - set(found.tolist()))
    for index, name in enumerate([*found.tolist(), *absent]):
        if not name:
            continue
        member, noise, of_time = which == index, None, {}
        if with_fewer is not None and twice.any():
            noise = float(twice @ (with_fewer == name) - twice @ member)

        def estimate(values: Any, scale: Any, name: str = name) -> tuple[Any, ErrorBudget]:
            moved = draws.movements(column, [name], values, sample.share, scale) if draws else None
            # As many orbits lack a name wrongly as have it wrongly, but only those are known.
            posterior, doubted = sample.posterior(values), 2 * wrong * values
            return posterior, sample.budget(posterior, doubted, moved or Movements())

        if held is not None:
            posterior, error = estimate(member * np.nan_to_num(held), draws.held if draws else 1.0)
            of_time = {"time": posterior.mean, "time_error": error}
        posterior, error = estimate(member, 1.0)
        shares[name] = Share(
            int(member.sum()),
            posterior.mean,
            posterior.variance**0.5,
            posterior.interval(sample.credibility),
            noise,
            error,
            None if weak is None else int(np.sum(weak & member)),
            **of_time,
        )
    return dict(sorted(shares.items(), key=lambda item: -item[1].mean))
