"""Quantities on the sky that a table gives twice, such as a distance and a parallax."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np

from orbitsieve._arrays import Bools, Floats
from orbitsieve.io.orbits._columns import DIRECTIONS, DISTANCES, Layout, unit_fits
from orbitsieve.io.orbits._names import IN_PARSECS, Fit, ranked, squeezed
from orbitsieve.io.orbits._sky import direction_of, distance_of
from orbitsieve.io.orbits.checks._physics import fault_of, is_absurd
from orbitsieve.io.orbits.checks._trial import Trial, Unsettled, middle

_PARALLAX_FLOOR = 0.05  # mas: zero points, and the error of a parallax that states none
_OTHER_UNITS = {
    "distance": ({"distance": "pc"},),
    "parallax": ({"parallax": "arcsec"}, {"parallax": "uas"}),
    "radial_velocity": ({"radial_velocity": "m/s"},),
    "ra": ({"ra": "hourangle"}, {"ra": "rad", "dec": "rad"}),
    "l": ({"l": "rad", "b": "rad"},),
}


class Comparison(NamedTuple):
    """Shares of the rows that have both values."""

    rows: int
    apart: float  # by more than errors would explain
    close: float  # without the help of errors
    telling: float = 1.0  # measured well enough to be apart

    @property
    def is_gross(self) -> bool:
        return self.apart > max(self.telling / 2, 0.25)

    @property
    def confirms(self) -> bool:
        return self.close > 0.5


def _shares(both: Bools, *masks: Bools) -> Comparison:
    return Comparison(int(both.sum()), *(float(m[both].sum() / max(both.sum(), 1)) for m in masks))


def parallaxes(
    trial: Trial, layout: Layout, floor: float = _PARALLAX_FLOOR
) -> tuple[Floats, Floats]:
    """Return any measure of distance as a parallax with its error, which is Gaussian there."""
    role = layout.role(*DISTANCES)
    sky, error = trial.values(layout, role), trial.errors(layout, role)
    if role == "parallax":
        negative = sky[role][sky[role] < 0]
        scatter = np.sqrt(np.mean(negative**2)) if len(negative) else 0.0
        return sky[role], np.hypot(np.where(np.isnan(error), scatter, error), floor)
    with np.errstate(all="ignore"):
        value = np.where(distance_of(sky) > 0, 1 / distance_of(sky), np.nan)
        return value, np.nan_to_num(error * (value**2 if role == "distance" else 0.46 * value))


def _compare_distances(trial: Trial, first: Layout, second: Layout) -> Comparison:
    (a, a_error), (b, b_error) = parallaxes(trial, first), parallaxes(trial, second)
    gap, larger, error = np.abs(a - b), np.maximum(np.abs(a), np.abs(b)), np.hypot(a_error, b_error)
    close = gap <= 0.35 * larger
    return _shares(np.isfinite(gap), gap > 0.35 * larger + 3 * error, close, larger > 4 * error)


def _comparer(role: str, floor: float) -> Callable[[Trial, Layout, Layout], Comparison]:
    def compare(trial: Trial, first: Layout, second: Layout) -> Comparison:
        a, b = (trial.values(layout, role)[role] for layout in (first, second))
        error = np.hypot(*(np.nan_to_num(trial.errors(layout, role)) for layout in (first, second)))
        gap, allowed = np.abs(a - b), 0.25 * np.maximum(np.abs(a), np.abs(b))
        return _shares(np.isfinite(gap), gap > floor + allowed + 3 * error, gap <= allowed)

    return compare


def _compare_directions(trial: Trial, first: Layout, second: Layout) -> Comparison:
    skies = [trial.values(layout, "ra", "dec", "l", "b") for layout in (first, second)]
    (a, b), (c, d) = (np.radians(direction_of(sky, "l" in skies[0])) for sky in skies)
    cosine = np.sin(b) * np.sin(d) + np.cos(b) * np.cos(d) * np.cos(a - c)
    close = cosine > np.cos(np.radians(1.5))  # which allows for an older equinox
    return _shares(np.isfinite(cosine), ~close, close)


@dataclass(frozen=True)
class _Quantity:
    title: str
    forms: tuple[tuple[str, ...], ...]
    compare: Callable[[Trial, Layout, Layout], Comparison]

    def form_in(self, layout: Layout) -> tuple[str, ...]:
        return next((form for form in self.forms if form[0] in layout.columns), ())

    def named(self, layout: Layout) -> str:
        return ", ".join(layout.columns[role] for role in self.form_in(layout))

    def option(self, layout: Layout) -> str:
        return "--columns " + ",".join(f"{r}={layout.columns[r]}" for r in self.form_in(layout))


DISTANCE = _Quantity("distances", tuple((role,) for role in DISTANCES), _compare_distances)
VELOCITY = _Quantity("radial velocities", (("radial_velocity",),), _comparer("radial_velocity", 20))
_QUANTITIES = (
    _Quantity("places on the sky", DIRECTIONS, _compare_directions),
    DISTANCE,
    VELOCITY,
    *(_Quantity("proper motions", ((role,),), _comparer(role, 3)) for role in ("pmra", "pmdec")),
)


def rivals_of(trial: Trial, layout: Layout, quantity: _Quantity) -> list[Layout]:
    """Return the layouts that take a quantity from other columns."""
    own, found, sheet = quantity.form_in(layout), [], trial.sample
    for form in quantity.forms if own else ():
        names = [
            [
                n
                for tied in ranked(role, list(sheet.columns), Fit.LIKELY)
                for n in tied
                if unit_fits(sheet, role, n)
            ]
            for role in form
        ]
        for columns in zip(*names, strict=False):
            fellows = len({name.isupper() for name in columns}) == 1 or len(columns[0]) > 1
            if fellows and not set(columns) & set(layout.columns.values()):
                found.append(trial.swapped(layout, own, dict(zip(form, columns, strict=True))))
    return found


def in_other_units(layout: Layout, roles: tuple[str, ...]) -> list[Layout]:
    """Return the layout in the other units that tables use for a quantity, if none is stated."""
    assumed = layout.units[roles[0]] is None
    return [layout.with_units(units) for units in _OTHER_UNITS.get(roles[0], ()) if assumed]


def settle_rivals(trial: Trial, layout: Layout) -> Layout:
    """Return the reading that the table's own evidence supports, or refuse to choose."""
    for quantity in _QUANTITIES:
        if rivals := rivals_of(trial, layout, quantity):
            layout = _settled(trial, layout, rivals, quantity)
    return layout


def _settled(trial: Trial, layout: Layout, rivals: list[Layout], quantity: _Quantity) -> Layout:
    roles, name = quantity.form_in(layout), quantity.named(layout)
    chosen = roles[0] in trial.chosen
    if not chosen and (better := _plainly_better(trial, layout, rivals, quantity)):
        trial.sheet.notes.append(f"{quantity.named(better[0])} was used, since {name} {better[1]}.")
        return better[0]
    found = [(rival, quantity.compare(trial, layout, rival)) for rival in rivals]
    found = [(rival, outcome) for rival, outcome in found if outcome.rows]
    # A distance from a prior says nothing that its parallax does not say better.
    if any("parallax" in rival.columns for rival, _ in found):
        found = [
            (r, o) for r, o in found if r.columns.get("distance", "").lower() not in IN_PARSECS
        ]
    if not found:
        return layout
    absurd = is_absurd(trial, layout)
    for rival, outcome in found:
        others = in_other_units(rival, quantity.form_in(rival))
        if not absurd and (
            outcome.confirms or any(quantity.compare(trial, layout, o).confirms for o in others)
        ):
            return layout
    for other in in_other_units(layout, roles):
        for rival, _ in found:
            if quantity.compare(trial, other, rival).confirms and not is_absurd(trial, other):
                proof = f"as {quantity.named(rival)} shows"
                trial.sheet.notes.append(f"{name} is in {other.units[roles[0]]}, {proof}.")
                return other
    rival, outcome = max(found, key=lambda pair: pair[1].apart)
    differ = f"{name} and {quantity.named(rival)} give different {quantity.title}"
    if chosen or not outcome.is_gross:
        if outcome.apart > 0.1 or (roles == ("parallax",) and not outcome.confirms):
            trial.sheet.doubt(
                f"{differ}; {name} was used. For the other, give {quantity.option(rival)}."
            )
        return layout
    winner = _winner(trial, layout, [r for r, o in found if o.is_gross], quantity)
    if winner is None:
        raise Unsettled(
            f"{trial.sheet.source}: {differ} (typically {_typical(trial, layout, quantity)} and "
            f"{_typical(trial, rival, quantity)}); say which is right with "
            f"{quantity.option(layout)} or {quantity.option(rival)}"
        )
    trial.sheet.doubt(f"{differ}; the evidence favours {quantity.named(winner)}, which was used.")
    return winner


def _plainly_better(
    trial: Trial, layout: Layout, rivals: list[Layout], quantity: _Quantity
) -> tuple[Layout, str] | None:
    """Return a rival and the reason, if the column in use is not this quantity at all."""
    role = quantity.form_in(layout)[0]
    ours = trial.values(layout, role)[role]
    for rival in rivals:
        other = quantity.form_in(rival)[0]
        theirs = trial.values(rival, other)[other]
        if not np.isfinite(theirs).any():
            continue
        if len(trial.sample) == len(trial.sheet) and not np.isfinite(ours).any():
            return rival, "is empty"
        if role == "radial_velocity" and is_extinction(layout.columns[role], ours):
            if middle(np.abs(ours - theirs)) > 3:
                return rival, "looks like the extinction ratio"
        elif role == "pmra" and "cos" in rival.columns[role].lower():
            latitude = direction_of(trial.values(layout, "ra", "dec", "l", "b"), False)[1]
            lacking = middle(np.abs(ours * np.cos(np.radians(latitude)) - theirs))
            if lacking < 0.2 * middle(np.abs(ours - theirs)):
                return rival, "lacks cos(dec)"
    return None


def is_extinction(column: str, values: Floats) -> bool:
    usual = np.sum((values > 1) & (values < 7)) > 0.9 * np.isfinite(values).sum()
    return squeezed(column) == "rv" and bool(usual)


def _winner(
    trial: Trial, layout: Layout, rivals: list[Layout], quantity: _Quantity
) -> Layout | None:
    """Return the reading that decisive evidence favours: physics, or units."""
    sane = [rival for rival in rivals if fault_of(trial, rival) is None]
    if not sane:
        return (
            None
            if fault_of(trial, layout) and not all(is_absurd(trial, r) for r in rivals)
            else layout
        )
    if is_absurd(trial, layout):
        agreed = all(quantity.compare(trial, *pair).confirms for pair in combinations(sane, 2))
        return sane[0] if agreed else None
    # A cone search adds its `dist` with no unit, to a table in which all else has one.
    roles = quantity.form_in(layout)
    bare = [role for role, unit in layout.units.items() if unit is None]
    if bare == list(roles) == ["distance"] and all(sane[0].units.values()):
        return sane[0]
    return None


def _typical(trial: Trial, layout: Layout, quantity: _Quantity) -> str:
    roles = quantity.form_in(layout)
    values = trial.values(layout, *roles)
    if quantity is DISTANCE:
        return f"{middle(distance_of(values)):.3g} kpc"
    return f"{middle(values[roles[0]]):.3g}"
