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
from orbitsieve.geometry._ladder import Ladder
from orbitsieve.geometry._verdicts import BOX_FREQUENCIES, record_certain
from orbitsieve.geometry.triaxial import _describing, _features, _reference
from orbitsieve.geometry.triaxial._features import Measurements, feature_names
from orbitsieve.geometry.triaxial._recipe import RECIPE
from orbitsieve.geometry.triaxial._scouting import TriaxialScout
from orbitsieve.geometry.triaxial._trace import TriaxialTrace
from orbitsieve.geometry.triaxial._views import TriaxialViews
from orbitsieve.integrator._bundle import Bundle
from orbitsieve.integrator._lengthening import repeats
from orbitsieve.integrator._settings import Integrator, is_clean
from orbitsieve.potentials._base import Potential
from orbitsieve.potentials._interface import axisymmetry_needed, stated_pattern
from orbitsieve.potentials._spec import PATTERN_KEYS

_NAMED_BY = 4096  # crossings, beyond which a trapped orbit is not lengthened only for its name
_PLANAR_FROM = 1024  # samples in the plane, which span the time of about 400 crossings


class Triaxial(Geometry):
    name, title = "triaxial", "Bars and triaxial haloes"
    needs_azimuth = tangent = True
    columns = ("family", "E_jacobi", "bar_orbit", *BOX_FREQUENCIES)
    trace_arrays = ("x", "y", "vx", "vy")
    traces_version = 2  # so that no reader of version 1 takes (R, pR) for the whole section
    largest_chunk = 1024  # orbits cost more here, and progress is saved by the chunk
    block_crossings = 2**17
    settled_without_rule = 0.99
    quick = Estimator(_model.TRIAXIAL_QUICK, partial(feature_names, quick=True), Plan.FULL, 400)
    full = Estimator(_model.TRIAXIAL, feature_names, Plan.FULL, 300)
    reference_lengths = _reference.LENGTHS
    recipe, scout, views = RECIPE, TriaxialScout, TriaxialViews()

    def check(self, model: Model, integrator: Integrator, verify: bool, actions: bool) -> None:
        if verify or actions:
            raise axisymmetry_needed("--verify" if verify else "--actions")
        if not is_clean(integrator):
            raise axisymmetry_needed("another integrator, or a looser tolerance,")
        if self.full.name not in estimators(model):
            raise axisymmetry_needed("this model was trained on no bars, and")
        for kind in (self.quick, self.full) if model is not _model.load_model() else ():
            forest = estimators(model).get(kind.name)
            for name in set(forest.features if forest else ()) - set(kind.features()):
                raise InputError(f"the model needs the feature {name!r}; upgrade orbitsieve")

    def ladder(self, early: bool) -> Ladder:
        return Ladder(256, 2, 32768 if early else 16384)

    def lyapunov_lengths(self, longest: int) -> list[int]:
        """Chaos is common and crossings are dear here, and an orbit may yet be thrown out."""
        ladder = self.ladder(early=True)
        return ladder.lengths(max_crossings=max(longest, ladder.longest))

    def measure(self, bundle: Bundle, quick: bool) -> Measurements:
        return _features.measure(TriaxialTrace.of(bundle), bundle.log_growth, quick)

    def settle(
        self, verdicts: Array, bundle: Bundle, measured: Measurements, clear: Bools, early: bool
    ) -> Bools:
        label, length = verdicts["label"], bundle.R.shape[1]
        settled = clear & ((label != TRAPPED) | measured.locked | (length >= _NAMED_BY))
        # A regular orbit near a separatrix can look chaotic at first; its tangent grows linearly.
        settled &= (label != CHAOTIC) | (final_excess(bundle.log_growth) > REGULAR_EXCESS)
        settled &= ~bundle.planar | (length >= _PLANAR_FROM)
        closed = repeats(bundle) == 1
        record_certain(verdicts, np.flatnonzero(closed), Status.PERIODIC, UNTRAPPED)
        return settled | closed

    def describe(
        self, verdicts: Array, bundle: Bundle, measured: Measurements, done: Bools, wanted: Wanted
    ) -> None:
        described = verdicts.copy()
        _describing.describe(described, bundle, measured, wanted)
        verdicts[done] = described[done]

    def reference_verdicts(self, bundle: Bundle) -> tuple[Ints, Bools]:
        return _reference.reference_verdicts(bundle)

    def is_plain(self, features: Features, plan: Plan) -> Bools:
        return _reference.is_plain(features)

    def result_columns(self, verdicts: Array, properties: bool) -> dict[str, Array]:
        return {
            "family": np.array(FAMILY_NAMES)[verdicts["family"]],
            "E_jacobi": verdicts["E_jacobi"],
            "bar_orbit": np.array(["", "x1", "x2"])[verdicts["bar_orbit"]],
        } | {name: verdicts[name] for name in BOX_FREQUENCIES if properties}

    def traced(self, bundle: Bundle) -> Floats:
        return TriaxialTrace.of(bundle).cartesian

    def metadata(self, potential: Potential) -> dict[str, Any]:
        pattern = zip(PATTERN_KEYS, stated_pattern(potential) or (0.0, 0.0), strict=True)
        return super().metadata(potential) | dict(pattern)
