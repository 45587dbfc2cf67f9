"""The axisymmetric geometry."""

from functools import partial

import numpy as np

from orbitsieve._arrays import Array, Bools, Floats, Ints
from orbitsieve._labels import CHAOTIC, NO_LABEL, TRAPPED, UNTRAPPED, Status
from orbitsieve.classifier import _features, _model
from orbitsieve.classifier._features import Measurements, feature_names, quick_feature_names
from orbitsieve.geometry._interface import Estimator, Features, Geometry, Plan, Wanted
from orbitsieve.geometry._ladder import Ladder
from orbitsieve.geometry._verdicts import (
    lock_chance,
    record_certain,
    record_periodic,
    record_rotation,
)
from orbitsieve.geometry.axisymmetric import _describing, _motion, _reference
from orbitsieve.geometry.axisymmetric._recipe import RECIPE
from orbitsieve.geometry.axisymmetric._scouting import SectionScout
from orbitsieve.geometry.axisymmetric._tori import measure_tori
from orbitsieve.geometry.axisymmetric._views import SectionViews
from orbitsieve.geometry.duration._motion import Motion
from orbitsieve.integrator._bundle import MAX_BUNDLE_CROSSINGS
from orbitsieve.integrator._settings import Integrator, is_clean
from orbitsieve.potentials._base import Potential
from orbitsieve.potentials._interface import is_spherical
from orbitsieve.record._history import History
from orbitsieve.record._periodic import point_counts
from orbitsieve.record._record import Record

# A chain is named once a chance lock is this unlikely. Long traces are dear, so less is asked.
_FIRM_LOCK, _LONG_LOCK, _LONG = 1e-4, 1e-3, 4096
# A rotation number is good to 1e-6 once the whole trace and its halves agree that well.
_AGREED, _DIGITS_UNTIL = 1e-6, 1024
_PERIODIC_FROM = 1024  # in a shorter trace, a slow drift can pass for a periodic orbit
_LYAPUNOV_FROM = 8192  # the reference labeller's first length, by which most chaos has shown


class Axisymmetric(Geometry):
    name, title = "axisymmetric", "Axisymmetric potentials"
    needs_azimuth = tangent = False
    traces_version = 1
    largest_chunk = 8192  # a chunk pools its long traces, so it should be large
    block_crossings = 2 * MAX_BUNDLE_CROSSINGS  # `measure` cuts its own blocks
    settled_without_rule = 0.998
    quick = Estimator(_model.QUICK, quick_feature_names, Plan.QUICK, 220)
    full = Estimator(_model.TRACED, feature_names, Plan.VARIED, 300)
    others = (
        Estimator(_model.IMPORTED, feature_names, Plan.VARIED, 240, clean=False),
        Estimator(
            _model.UNORDERED,
            partial(feature_names, ("common", "geometry")),
            Plan.VARIED,
            120,
            False,
        ),
    )
    reference_lengths = (8192, 65536)
    recipe, scout, views = RECIPE, SectionScout, SectionViews()

    def full_estimator(self, integrator: Integrator) -> str:
        return _model.TRACED if is_clean(integrator) else _model.IMPORTED

    def ladder(self, early: bool) -> Ladder:
        return Ladder(128, 2) if early else Ladder()

    def lyapunov_lengths(self, longest: int) -> list[int]:
        return [_LYAPUNOV_FROM, max(longest, Ladder().longest)]

    def measure(self, record: Record) -> Measurements:
        return _features.measure(record.R, record.pR, quick=True)

    def costly_features(self, record: Record) -> Features:
        return _features.costly_features(record.R, record.pR)

    def settle(
        self,
        verdicts: Array,
        record: Record,
        potential: Potential,
        measured: Measurements,
        clear: Bools,
        early: bool,
    ) -> Bools:
        """The class may be clear before a chain can be named, or a rotation number is precise."""
        rotation, length, label = measured.rotation, record.length, verdicts["label"]
        named = lock_chance(rotation) < (_LONG_LOCK if early and length >= _LONG else _FIRM_LOCK)
        precise = (rotation.error < _AGREED) | (length >= _DIGITS_UNTIL) | (not early)
        complete = np.select([label == TRAPPED, label == UNTRAPPED], [named, precise], True)
        record_rotation(verdicts, np.arange(len(verdicts)), rotation)
        resonant = not is_spherical(potential)
        points = point_counts(record, spherical=not resonant)
        few = np.flatnonzero(points)
        record_periodic(verdicts, few, points[few], rotation.number[few], resonant)
        # A sphere has no chaos, so this is the integrator's error, as on a fall through a cusp.
        impossible = np.flatnonzero((verdicts["label"] == CHAOTIC) & (not resonant))
        record_certain(verdicts, impossible, Status.FAILED, NO_LABEL)
        return np.where(points > 0, length >= _PERIODIC_FROM, clear & complete)

    def describe(
        self,
        verdicts: Array,
        record: Record,
        potential: Potential,
        measured: Measurements,
        done: Bools,
        wanted: Wanted,
    ) -> None:
        rows = np.flatnonzero(done & (wanted.properties | (verdicts["label"] == TRAPPED)))
        if not len(rows):
            return
        record = record[rows]
        if wanted.properties:
            number = verdicts["rotation_number"][rows]
            _describing.record_properties(verdicts, rows, record, potential, number)
        if wanted.libration:
            _describing.record_libration(verdicts, rows, record)
        _describing.name_chains(verdicts, rows, record, potential)

    def motion(self, history: History) -> Motion:
        return _motion.motion_of(history)

    def describe_motion(
        self, verdicts: Array, motion: Motion, frequencies: Floats, figure: Potential | None
    ) -> None:
        _motion.describe_motion(verdicts, motion)

    def relation_names(self, verdicts: Array, relations: Ints) -> Array:
        names = [f"[{-vertical}:{radial}]" if radial else "" for radial, _, vertical in relations]
        return np.array(names, np.dtypes.StringDType())

    def add_librations(self, verdicts: Array, rows: Ints, record: Record) -> None:
        _describing.record_libration(verdicts, rows, record)

    def refine(
        self,
        verdicts: Array,
        potential: Potential,
        orbits: Floats,
        wanted: Wanted,
        longest: int,
        stop: Ints | None,
    ) -> None:
        if not is_spherical(potential):
            measure_tori(verdicts, potential, orbits, wanted, longest, stop)

    def reference_verdicts(self, record: Record) -> tuple[Ints, Bools]:
        return _reference.reference_verdicts(record)

    def is_plain(self, features: Features, plan: Plan) -> Bools:
        return _reference.is_plain(features) | (plan != Plan.VARIED) & self.is_unresolvable(
            features
        )

    def is_unresolvable(self, features: Features) -> Bools:
        return _reference.slips_steadily(features)
