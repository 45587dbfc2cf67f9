"""Verdicts on what orbits do within a stated time."""

import numpy as np

from orbitsieve._arrays import Array, Floats, Ints
from orbitsieve._errors import InputError
from orbitsieve._labels import CHAOTIC, FIGURE_NAMES, NO_LABEL, UNTRAPPED, OrbitFamily, Status
from orbitsieve.classifier._lyapunov import CHAOTIC_EXCESS
from orbitsieve.classifier._model import TRACKS, Model, estimator, estimators, has_first_definitions
from orbitsieve.classifier._recurrence import recurrence
from orbitsieve.geometry._choosing import geometry_of
from orbitsieve.geometry._interface import Geometry
from orbitsieve.geometry._verdicts import (
    BOX_FREQUENCIES,
    EXTREMES,
    FREQUENCIES,
    LAST_TURNS,
    is_named,
    record_certain,
)
from orbitsieve.geometry.duration._episodes import STEADY, Regime
from orbitsieve.geometry.duration._measuring import FEATURE_NAMES, Diagnostics
from orbitsieve.geometry.duration._radial import section_of
from orbitsieve.geometry.duration._recording import (
    hold_only_between,
    record_diagnostics,
    take_resonance,
)
from orbitsieve.integrator._following import follow_in_batches
from orbitsieve.pipeline._disturbance import with_disturbance
from orbitsieve.pipeline._starts import Starts
from orbitsieve.potentials._base import Potential
from orbitsieve.potentials._changing import figures_of, lifetime_of
from orbitsieve.potentials._host import has_steady_host, is_disturbed
from orbitsieve.potentials._interface import is_changing, is_spherical
from orbitsieve.record._history import History

_MEAN_FREQUENCIES = [*FREQUENCIES, *BOX_FREQUENCIES]


def check_estimator(model: Model, kind: str, option: str) -> None:
    if kind not in estimators(model):
        raise InputError(f"that model is older than {option}; leave out --model, or train it again")
    for name in set(estimators(model)[kind].features) - set(FEATURE_NAMES[kind]):
        raise InputError(f"the model needs the feature {name!r}; upgrade orbitsieve")


def judge_over_duration(
    potential: Potential,
    model: Model,
    verdicts: Array,
    starts: Starts,
    times: Floats,
    tolerance: float | None,
    stop: Ints | None,
) -> None:
    """Complete the verdicts of the orbits that passed screening, or that need no trace."""
    flat = np.isin(verdicts["status"], (Status.PLANAR, Status.AXIAL))
    tube = (verdicts["status"] == Status.PLANAR) & (verdicts["Lz"] != 0)
    verdicts["family"][flat] = np.where(tube, OrbitFamily.SHORT_AXIS_TUBE, OrbitFamily.BOX)[flat]
    verdicts["duration"][flat] = times[flat]
    verdicts["resonant_share"][flat] = verdicts["frequency_drift"][flat] = 0

    # An orbit that is not bound has no period to count its time in.
    endless = np.flatnonzero((verdicts["status"] == Status.OK) & np.isnan(times))
    record_certain(verdicts, endless, Status.UNBOUND, NO_LABEL)
    moving, disturbed = np.flatnonzero(verdicts["status"] == Status.OK), is_disturbed(potential)
    batches = follow_in_batches(
        potential, starts.orbits[moving], times[moving], tolerance, stop, starts.times[moving]
    )
    for batch, followed in batches:
        rows, history = moving[batch], followed.history
        verdicts["energy_error"][rows] = followed.energy_error
        verdicts["end"][rows] = np.where(followed.failed[:, None], np.nan, followed.end)
        verdicts["duration"][rows] = np.copysign(history.span, times[rows])
        verdicts["crossings"][rows] = section_of(history).runs.counts
        record_certain(verdicts, rows[followed.failed], Status.FAILED, NO_LABEL)
        record_certain(
            verdicts, rows[ejected := followed.ejected & (not disturbed)], Status.UNBOUND, NO_LABEL
        )
        if (sound := ~followed.failed & ~ejected).any():
            histories = [own[sound] for own in followed.histories]
            verdicts[rows[sound]] = _judge_histories(
                potential, model, verdicts[rows[sound]], histories
            )
        if disturbed:
            verdicts[rows] = with_disturbance(
                verdicts[rows], potential, starts.read(rows), followed
            )
        # What an orbit has not done so far, it may yet do in the rest of the time.
        unfinished = rows[followed.cut_short & sound]
        regular = np.isin(verdicts["label"][unfinished], (CHAOTIC, NO_LABEL), invert=True)
        verdicts["status"][unfinished[regular]] = Status.UNCERTAIN


def _judge_histories(
    potential: Potential, model: Model, blank: Array, histories: list[History]
) -> Array:
    """Return the verdicts, given those that hold only what is known without judging."""
    found, geometry = [], geometry_of(potential)
    for (name, regime, body), history in zip(regimes_of(potential), histories, strict=True):
        diagnostics = Diagnostics.of(geometry.motion(history), regime)
        found.append(judge_diagnostics(geometry, model, blank, diagnostics, body))
        if is_disturbed(potential) and has_steady_host(potential):
            _judge_as_if_steady(found[-1], geometry, model, blank, diagnostics, body)
        found[-1]["figure"] = FIGURE_NAMES.index(name)
        if is_changing(potential) and (figures := figures_of(potential)):
            lifetime = lifetime_of(potential, figures[len(found) - 1])
            hold_only_between(found[-1], diagnostics, *lifetime)
    for other in found[1:]:
        take_resonance(found[0], other)
    return found[0]


def _judge_as_if_steady(
    verdicts: Array,
    geometry: Geometry,
    model: Model,
    blank: Array,
    diagnostics: Diagnostics,
    figure: Potential | None,
) -> None:
    """Judge again the orbits that stay at a resonance throughout, in a host that does not change.

    No resonance sweeps past them there, so they need no more proof than without the satellite.
    """
    share = diagnostics.episode.swings.share
    stays = ((share == 1) | diagnostics.stalled & (share == 0)) & ~diagnostics.growth.chaotic
    if stays.any():
        steady = Diagnostics.of(geometry.motion(diagnostics.motion.history[stays]))
        again = judge_diagnostics(geometry, model, blank[stays], steady, figure)
        again[_MEAN_FREQUENCIES] = verdicts[stays][_MEAN_FREQUENCIES]
        verdicts[stays] = again


def regimes_of(potential: Potential) -> list[tuple[str, Regime, Potential | None]]:
    """Return each figure's name, how its resonances are sought, and what tells its long axis."""
    if not is_changing(potential):
        return [(FIGURE_NAMES[0], STEADY, potential)]
    return [
        (name, Regime(True, is_changing(body), place > 0), None if is_changing(body) else body)
        for place, (name, _, body) in enumerate(figures_of(potential))
    ] or [(FIGURE_NAMES[0], Regime(changing=True), None)]


def judge_diagnostics(
    geometry: Geometry,
    model: Model,
    blank: Array,
    diagnostics: Diagnostics,
    figure: Potential | None,
) -> Array:
    if figure is not None and is_spherical(figure):  # all are untrapped, by theorem
        probabilities = np.tile(np.arange(3) == UNTRAPPED, (len(blank), 1)).astype(float)
    elif diagnostics.estimator:
        seen = diagnostics.without_proof() if has_first_definitions(model) else diagnostics
        probabilities = estimator(model, diagnostics.estimator).probabilities(seen.features)
    else:
        return _with_plain_classes(geometry, model, blank, diagnostics)
    return _recorded(geometry, model, blank, diagnostics, figure, probabilities)


def _with_plain_classes(
    geometry: Geometry, model: Model, blank: Array, diagnostics: Diagnostics
) -> Array:
    """Judge paths in a galaxy that changes.

    A change can make a regular orbit seem chaotic, but not the reverse. So one that would surely be
    regular in a steady galaxy has its class, and the others have none.
    """
    seen = diagnostics.without_proof() if has_first_definitions(model) else diagnostics
    probabilities = estimator(model, TRACKS).probabilities(seen.features)
    unclassed, classed = (
        _recorded(geometry, model, blank, diagnostics, None, own) for own in (None, probabilities)
    )
    plain = (classed["status"] == Status.OK) & (classed["label"] == diagnostics.label)
    plain &= (classed["label"] != CHAOTIC) & (
        classed["resonant_share"] == unclassed["resonant_share"]
    )
    return np.where(plain, classed, unclassed)


def _recorded(
    geometry: Geometry,
    model: Model,
    blank: Array,
    diagnostics: Diagnostics,
    figure: Potential | None,
    probabilities: Floats | None,
) -> Array:
    verdicts, spherical = blank.copy(), figure is not None and is_spherical(figure)
    frequencies = record_diagnostics(verdicts, diagnostics, probabilities)
    geometry.describe_motion(verdicts, diagnostics.motion, frequencies, figure)
    if diagnostics.estimator and (named := is_named(verdicts)).any():
        kind, features = diagnostics.estimator, diagnostics.features
        verdicts["p_resonance"] = recurrence(model, kind, features, named)
    if spherical:
        verdicts["status"] = Status.OK
        # Chaos there is the integrator's error, as on a fall through a cusp.
        unjudged, status = diagnostics.growth.whole_excess > CHAOTIC_EXCESS, Status.FAILED
    else:
        unjudged, status = diagnostics.too_short, Status.UNRELIABLE
    reached = verdicts[[*EXTREMES, *LAST_TURNS]].copy()
    verdicts[unjudged] = blank[unjudged]
    if not spherical:  # too short a time for a class still shows how far the orbit went
        verdicts[[*EXTREMES, *LAST_TURNS]] = reached
    record_certain(verdicts, np.flatnonzero(unjudged), status, NO_LABEL)
    return verdicts
