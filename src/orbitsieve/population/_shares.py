"""The shares of the mass that each resonance holds, and that each family of orbits makes up."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from orbitsieve._arrays import Array, Bools, Floats, distinct
from orbitsieve.population._draws import Draws, Movements, movements_in
from orbitsieve.population._sample import ErrorBudget, Posterior, Sample, count_members
from orbitsieve.population._tally import Counter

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


class _Name(NamedTuple):
    """A part of the sample in a tally."""

    column: str
    name: str
    by_time: bool = False  # whether each orbit counts only for the time in which it is held


def count_names(
    whole: Counter, grouping: Grouping, wrong: Floats, draws: Draws | None, twice: Bools
) -> None:
    """`wrong` is the chance that each orbit's class is. It stands in where a name has no chance.

    `twice` marks those that were classified in both potentials.
    """
    column, names, with_fewer, chance, weak, held = grouping
    if column != "resonance":
        wrong = np.full(len(names), _WRONG_FAMILY)
    elif chance is not None:
        wrong = np.where(np.isnan(chance), wrong, 1 - chance)
    draws = draws if draws and column in draws.codes else None
    others = [
        draws.words[column] if draws else names[:0],
        names[:0] if with_fewer is None else with_fewer,
    ]
    words, codes = distinct(np.concatenate([names, *others]))
    own, of_draws, fewer = np.split(codes, np.cumsum([len(names), len(others[0])]))
    named = replace(whole, parts=[_Name(column, word) for word in words], which=own)
    named.add("named", 1, 0)
    if weak is not None:
        named.add("weak", weak, 0)
    if with_fewer is not None:
        named.add("twice", twice, 1)
        replace(named, which=fewer).add("with fewer", twice, 1)
    kinds = [(named, np.ones(len(own)))]
    if held is not None:
        timed = replace(named, parts=[_Name(column, word, True) for word in words])
        kinds.append((timed, np.nan_to_num(held)))
    for counter, values in kinds:
        count_members(counter, values)
        # As many orbits lack a name wrongly as have it wrongly, but only those are known.
        counter.add("wrong", 2 * wrong * values, 1, 2)
    if draws:
        drawn, each = of_draws[draws.codes[column]], np.arange(len(own))[:, None] * len(words)
        # Most names concern only a few rows.
        rows, which = np.divmod(np.unique(each + np.column_stack([own, drawn])), len(words))
        has_it = drawn[rows] == which[:, None]
        named.of_entries(rows, which).add("in galaxies", has_it[:, : draws.galaxies].sum(axis=1), 0)
        for (counter, values), scale in zip(kinds, (1.0, draws.held[rows]), strict=False):
            measured = values[rows] * (own[rows] == which)
            draws.count_changes(counter.of_entries(rows, which), rows, has_it * scale, measured)


def shares_of(sample: Sample, column: str, galaxies: int) -> dict[str, Share]:
    """Return them with the largest first."""
    tally, shares = sample.tally, {}
    twice = tally.share(None, "twice")

    def estimate(part: _Name) -> tuple[Posterior, ErrorBudget]:
        drawn = tally.has(part, "shifts")
        moved = movements_in(tally, galaxies, {part: 1.0}) if drawn else Movements()
        wrong = float(tally.share(part, "wrong")), float(tally.share(part, "wrong", 2))
        return (posterior := sample.posterior(part)), sample.budget(posterior, wrong, moved)

    parts = [part for part in tally.parts("named") if part.column == column and part.name]
    for part in sorted(parts, key=lambda own: (not tally.count(own, "named"), own.name)):
        # What the average Galaxy that was drawn holds is reported, though the stated one does not.
        if not tally.count(part, "named") and tally.count(part, "in galaxies") < max(galaxies, 1):
            continue
        noise, of_time = None, {}
        if twice and tally.has(part, "twice"):
            noise = float((tally.share(part, "with fewer") - tally.share(part, "twice")) / twice)
        if tally.has(timed := part._replace(by_time=True), "members"):
            posterior, error = estimate(timed)
            of_time = {"time": posterior.mean, "time_error": error}
        posterior, error = estimate(part)
        shares[part.name] = Share(
            tally.count(part, "named"),
            posterior.mean,
            posterior.variance**0.5,
            posterior.interval(sample.credibility),
            noise,
            error,
            tally.count(part, "weak") if tally.has(part, "weak") else None,
            **of_time,  # type: ignore[arg-type]
        )
    return dict(sorted(shares.items(), key=lambda item: -item[1].mean))
