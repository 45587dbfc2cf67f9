"""The triaxial geometry."""

from functools import partial
from typing import Any

import numpy as np

from orbitsieve._arrays import Array, Bools, Floats, Ints
from orbitsieve._errors import InputError
from orbitsieve._labels import CHAOTIC, FAMILY_NAMES, TRAPPED, UNTRAPPED, Status
from orbitsieve.classifier import _model
from orbitsieve.classifier._lyapunov import REGULAR_EXCESS, final_excess
from orbitsieve.classifier._model import Model, estimators
from orbitsieve.geometry._interface import Estimator, Features, Geometry, Plan, Wanted
from orbitsieve.geometry._ladder import Ladder, UntilSettled
from orbitsieve.geometry._resonance_names import relation_names
from orbitsieve.geometry._verdicts import BOX_FREQUENCIES, record_certain
from orbitsieve.geometry.duration._motion import Motion
from orbitsieve.geometry.triaxial import _describing, _features, _motion, _reference
from orbitsieve.geometry.triaxial._dimension import dimension_features
from orbitsieve.geometry.triaxial._features import Measurements, feature_names
from orbitsieve.geometry.triaxial._recipe import RECIPE
from orbitsieve.geometry.triaxial._scouting import TriaxialScout
from orbitsieve.geometry.triaxial._trace import TriaxialTrace
from orbitsieve.geometry.triaxial._views import TriaxialViews
from orbitsieve.integrator._screening import jacobi_integral
from orbitsieve.integrator._settings import Integrator, is_clean, step_tolerance
from orbitsieve.potentials._base import Potential
from orbitsieve.potentials._interface import axisymmetry_needed, stated_pattern
from orbitsieve.potentials._spec import PATTERN_KEYS
from orbitsieve.record._history import History
from orbitsieve.record._periodic import repeats
from orbitsieve.record._record import Record

_NAMED_BY = 4096  # crossings, beyond which a trapped orbit is not lengthened only for its name
_PLANAR_FROM = 1024  # samples in the plane, which span the time of about 400 crossings


class Triaxial(Geometry):
    name, title = "triaxial", "Bars and triaxial haloes"
    needs_azimuth = tangent = True
    columns = ("family", "E_jacobi", "bar_orbit", "bar_supported", *BOX_FREQUENCIES)
    duration_columns = ("peanut",)
    long_run_advice = (
        "In a bar or a triaxial halo, many orbits turn chaotic only after far longer than a "
        "galaxy's age. For what they do within a stated time, give --duration."
    )
    trace_arrays = ("x", "y", "vx", "vy")
    traces_version = 2  # so that no reader of version 1 takes (R, pR) for the whole section
    largest_chunk = 1024  # orbits cost more here, and progress is saved by the chunk
    block_crossings = 2**17
    settled_without_rule = 0.99
    # Beside a tangent vector, dimension and topology correct no verdict, and cost more than all
    # the other features. So one forest has both names. Earlier models still read them.
    quick = Estimator(_model.TRIAXIAL_QUICK, partial(feature_names, quick=True), Plan.FULL, 400)
    full = quick._replace(name=_model.TRIAXIAL)
    reference_lengths = _reference.LENGTHS
    recipe, scout, views = RECIPE, TriaxialScout, TriaxialViews()

    def check(self, model: Model, integrator: Integrator) -> None:
        if not is_clean(integrator):
            raise InputError(
                f"over the long run in a bar, a tolerance above {step_tolerance(Integrator()):g} "
                "makes false chaos; give a smaller one"
            )
        if self.full.name not in estimators(model):
            raise axisymmetry_needed("this model was trained on no bars, and")
        for kind in (self.quick, self.full) if model is not _model.load_model() else ():
            forest = estimators(model).get(kind.name)
            for name in set(forest.features if forest else ()) - set(feature_names()):
                raise InputError(f"the model needs the feature {name!r}; upgrade orbitsieve")

    def ladder(self, early: bool) -> Ladder:
        return Ladder(256, 2, 32768 if early else 16384)

    def lyapunov_lengths(self, longest: int) -> list[int]:
        """Chaos is common and crossings are dear here, and an orbit may yet be thrown out."""
        ladder = self.ladder(early=True)
        return UntilSettled(max_crossings=max(longest, ladder.longest)).lengths(ladder)

    def measure(self, record: Record) -> Measurements:
        return _features.measure(TriaxialTrace.of(record), record.log_growth, quick=True)

    def costly_features(self, record: Record) -> Features:
        return dimension_features(TriaxialTrace.of(record))

    def settle(
        self,
        verdicts: Array,
        record: Record,
        potential: Potential,
        measured: Measurements,
        clear: Bools,
        early: bool,
    ) -> Bools:
        label, length = verdicts["label"], record.length
        settled = clear & ((label != TRAPPED) | measured.locked | (length >= _NAMED_BY))
        # A regular orbit near a separatrix can look chaotic at first; its tangent grows linearly.
        settled &= (label != CHAOTIC) | (final_excess(record.log_growth) > REGULAR_EXCESS)
        settled &= ~record.planar | (length >= _PLANAR_FROM)
        closed = repeats(record) == 1
        record_certain(verdicts, np.flatnonzero(closed), Status.PERIODIC, UNTRAPPED)
        return settled | closed

    def describe(
        self,
        verdicts: Array,
        record: Record,
        potential: Potential,
        measured: Measurements,
        done: Bools,
        wanted: Wanted,
    ) -> None:
        described = verdicts.copy()
        _describing.describe(described, record, potential, measured, wanted)
        verdicts[done] = described[done]

    def motion(self, history: History) -> Motion:
        return _motion.motion_of(history)

    def describe_motion(
        self, verdicts: Array, motion: Motion, frequencies: Floats, figure: Potential | None
    ) -> None:
        _motion.describe_motion(verdicts, motion, frequencies, _x_is_long(motion, figure))

    def bar_orbits(self, motion: Motion, figure: Potential) -> Ints:
        return _motion.bar_orbits(motion, _x_is_long(motion, figure))

    def relation_names(self, verdicts: Array, relations: Ints) -> Array:
        return relation_names(verdicts, relations)

    def check_stored_traces(self) -> None:
        raise InputError(
            "classifying stored traces needs an axisymmetric potential, and these are from a bar "
            "or a triaxial one; classify the orbits themselves, or their paths with --tracks"
        )

    def conserved(self, potential: Potential, orbits: Floats) -> dict[str, Floats]:
        jacobi = jacobi_integral(potential, orbits)
        return super().conserved(potential, orbits) | {"E_jacobi": jacobi}

    def reference_verdicts(self, record: Record) -> tuple[Ints, Bools]:
        return _reference.reference_verdicts(record)

    def is_plain(self, features: Features, plan: Plan) -> Bools:
        return _reference.is_plain(features)

    def result_columns(self, verdicts: Array, properties: bool, duration: bool) -> dict[str, Array]:
        columns = {
            "family": np.array(FAMILY_NAMES)[verdicts["family"]],
            "E_jacobi": verdicts["E_jacobi"],
            "bar_orbit": np.array(["", "x1", "x2"])[verdicts["bar_orbit"]],
        }
        more: tuple[str, ...] = ("peanut",) if duration else ()
        more += BOX_FREQUENCIES if properties or duration else ()
        return columns | {
            name: verdicts[name] for name in more + ("bar_supported",) * (not duration)
        }

    def traced(self, record: Record) -> Floats:
        return TriaxialTrace.of(record).cartesian

    def metadata(self, potential: Potential) -> dict[str, Any]:
        pattern = zip(PATTERN_KEYS, stated_pattern(potential) or (0.0, 0.0), strict=True)
        return super().metadata(potential) | dict(pattern)


def _x_is_long(motion: Motion, figure: Potential | None) -> Bools:
    radius = motion.history.time_average(motion.history.radius)
    return radius > 0 if figure is None else _describing.x_is_long(figure, radius)
