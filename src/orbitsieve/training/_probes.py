"""A few orbits of every family, with the features that a model was fitted on.

They are kept beside the model. If the code later measures them differently, it must be retrained.
"""

from collections.abc import Iterator

import numpy as np

from orbitsieve._archive import write_archive
from orbitsieve._arrays import Array, Bools, Floats, Ints
from orbitsieve._files import PathLike
from orbitsieve._labels import CHAOTIC, NO_LABEL, TRAPPED, UNTRAPPED
from orbitsieve.classifier._model import CHANGING, DURATION, Model
from orbitsieve.geometry._choosing import GEOMETRIES, geometry_of
from orbitsieve.geometry.duration._episodes import Regime
from orbitsieve.geometry.duration._measuring import FEATURE_NAMES, Diagnostics
from orbitsieve.integrator._bundle import Bundle, stop_flag
from orbitsieve.integrator._duration import circular_periods
from orbitsieve.integrator._following import sampled_paths
from orbitsieve.integrator._threads import in_order
from orbitsieve.pipeline._paths import GalaxyModel
from orbitsieve.potentials._base import Potential
from orbitsieve.potentials._interface import pattern_of
from orbitsieve.record._paths import Paths
from orbitsieve.training._labels_file import stored_set
from orbitsieve.training._neighbours import shown_over
from orbitsieve.training._paths import path_features
from orbitsieve.training._recipe import THEOREM, LabelledOrbits
from orbitsieve.training._reference import reference_labels
from orbitsieve.training._scoring import covered_groups

_CROSSINGS, _PERIODS, _SAMPLES, _PATH_TOLERANCE = 256, 40, 64, 1e-10  # the samples are in a period
_TRIED, _QUICKLY_LABELLED = 3, 8192  # orbits of each kind, and crossings
_NUDGE, _NUDGES, _FIRM = 1e-11, 4, 1e-3  # far above round-off, and well below a change that matters
_MOST_MOVED = 0.1  # of an orbit's features; chaos moves more


def write_probes(model: Model, path: PathLike, threads: int | None) -> None:
    def chosen(family: tuple[str, LabelledOrbits], stop: Ints) -> dict[str, Array]:
        name, labelled = family
        ((potential, _),) = covered_groups(labelled, {})
        # Only the orbits that are quick to label keep their check quick.
        with np.errstate(all="ignore"):
            found = reference_labels(potential, labelled.orbits, stop)
        # A theorem labels some orbits that the labeller leaves open.
        decided = (found.label != NO_LABEL) | (labelled.source != THEOREM)
        quick = found.crossings <= max(_QUICKLY_LABELLED, found.crossings[decided].min())
        kept = labelled[decided & quick]
        arrays = {"orbits": kept.orbits, "labels": kept.label, "potential": kept.potential[:1]}
        features = probe_features(potential, kept.orbits)
        arrays["features"] = features.astype(np.float32)
        arrays["firm"] = _firm(potential, kept.orbits, features)
        return {f"{name}.{key}": values for key, values in arrays.items()}

    parts = in_order(chosen, list(_candidates()), threads)
    arrays = {key: values for part in parts for key, values in part.items()}
    write_archive(path, {"model": model.fingerprint}, arrays, compress=True)


def probe_features(potential: Potential, orbits: Floats) -> Floats:
    """Return the features of a short trace, a duration, a change and a path: (N, features)."""
    geometry = geometry_of(potential)
    with np.errstate(all="ignore"):
        bundle = Bundle.start(potential, orbits, tangent=geometry.tangent).extended(_CROSSINGS)
        # A bar may fling a chaotic orbit out, which then has no features.
        stays = ~bundle.failed() & ~bundle.ejected()
        record, orbits = bundle.record[stays], orbits[stays]
        features = geometry.measure(record).features | geometry.costly_features(record)
        times = _PERIODS * (period := circular_periods(potential, orbits))
        paths = sampled_paths(potential, orbits, times, _PATH_TOLERANCE, stop_flag())
        moments = np.arange(_PERIODS * _SAMPLES) * period[:, None] / _SAMPLES
        speed = pattern_of(potential).speed
        as_a_change = Diagnostics.of(
            geometry.motion(paths.history(speed * paths.time)), Regime(True)
        )
        galaxy = GalaxyModel(geometry, lambda time: speed * time, changing=False)
        over_time = (
            shown_over(potential, orbits, times)["features"],
            as_a_change.table(CHANGING)[:, len(FEATURE_NAMES[DURATION]) :],
            path_features(galaxy, Paths.of(moments, paths.states_at(moments))),
        )
    found = np.column_stack([*(features[name] for name in sorted(features)), *over_time])
    table = np.full((len(stays), found.shape[1]), np.nan)
    table[stays] = found
    return table


def _firm(potential: Potential, orbits: Floats, features: Floats) -> Bools:
    """Return which values round-off can't change, and so any processor will find again."""
    nudges = _NUDGE * np.random.default_rng(0).normal(size=(_NUDGES, *orbits.shape))
    others = [probe_features(potential, orbits * (1 + nudge)) for nudge in nudges]
    moved = np.sum(~np.isclose(others, features, _FIRM, _FIRM, equal_nan=True), axis=0) > 0
    steady = moved.mean(axis=1) < _MOST_MOVED
    return np.outer(steady, ~moved[steady].any(axis=0))


def _candidates() -> Iterator[tuple[str, LabelledOrbits]]:
    """Yield each family's name, and in its first potential some orbits of every class and plane."""
    for geometry in GEOMETRIES:
        stored, seen = stored_set(geometry.recipe.stored), set()
        for index, rows in enumerate(stored.by_potential().values()):
            if (name := geometry.recipe.family_of(index, held_out=False)[0]) in seen:
                continue
            seen.add(name)
            own = stored[rows]
            plane = ((own.orbits[:, :3] == 0) & (own.orbits[:, 3:] == 0)) @ [1, 2, 4]
            kinds = (
                np.flatnonzero((own.label == label) & (plane == which))[:_TRIED]
                for label in (UNTRAPPED, TRAPPED, CHAOTIC)
                for which in np.unique(plane)
            )
            yield name, own[np.concatenate(list(kinds))]
