"""The long run: surfaces of section that are lengthened until their verdicts are settled."""

from dataclasses import dataclass, field

import numpy as np

from orbitsieve._arrays import Array, Bools, Floats, Ints
from orbitsieve._labels import NO_LABEL, TRAPPED, Status
from orbitsieve.classifier._lyapunov import final_excess, timescales
from orbitsieve.classifier._model import (
    LONG_RUN,
    Model,
    estimator,
    has_first_definitions,
    stopping_rules,
)
from orbitsieve.classifier._recurrence import recurrence
from orbitsieve.classifier._stopping import LATE, Stopping, combined
from orbitsieve.geometry._choosing import geometry_of
from orbitsieve.geometry._interface import Geometry, Wanted
from orbitsieve.geometry._ladder import UntilSettled
from orbitsieve.geometry._quadratures import record_by_quadrature
from orbitsieve.geometry._verdicts import (
    is_named,
    lock_features,
    may_be_chaotic,
    record_certain,
    record_probabilities,
)
from orbitsieve.integrator._bundle import Bundle
from orbitsieve.integrator._lengthening import lengthen
from orbitsieve.integrator._settings import Integrator, is_clean
from orbitsieve.integrator._threads import batches
from orbitsieve.pipeline._bar_orbits import record_bar_orbits
from orbitsieve.pipeline._stages import Saved
from orbitsieve.potentials._base import Potential
from orbitsieve.potentials._circular import circular_angular_momentum
from orbitsieve.record._record import Record

_AMPLE_EXCESS = 200  # e-foldings that fix a Lyapunov time well enough


@dataclass
class LongRun:
    potential: Potential
    model: Model
    horizon: UntilSettled
    integrator: Integrator
    wanted: Wanted
    retracing: bool
    geometry: Geometry = field(init=False)
    rule: Stopping | None = field(init=False)  # the model's, if it holds for this integrator
    lengths: list[int] = field(init=False)

    def __post_init__(self) -> None:
        self.geometry = geometry_of(self.potential)
        rules = stopping_rules(self.model) if is_clean(self.integrator) else {}
        self.rule = rules.get(self.geometry.quick.name)
        self.lengths = self.horizon.lengths(self.geometry.ladder(early=self.rule is not None))

    @property
    def _keeps_tangent(self) -> bool:
        """Whether the traces that are judged also serve for the Lyapunov time."""
        return self.geometry.tangent and (self.retracing or self.integrator == Integrator())

    def judge(self, verdicts: Array, orbits: Floats, stop: Ints | None) -> None:
        """Complete the verdicts of the orbits that passed screening, or that need no trace."""
        potential, wanted = self.potential, self.wanted
        rows = np.flatnonzero(verdicts["status"] == Status.OK)
        watching = {"tangent": self.geometry.tangent, "watched": wanted.properties}
        bundle = Bundle.start(potential, orbits[rows], self.integrator, **watching, stop=stop)
        lengthen(bundle, rows, self.lengths, lambda *traces: self._judge_bundle(verdicts, *traces))
        if self.geometry.needs_azimuth and not has_first_definitions(self.model):
            record_bar_orbits(verdicts, potential, orbits, stop)
        self._add_recurrence(verdicts)
        if wanted.properties or wanted.actions:
            self.geometry.refine(verdicts, potential, orbits, wanted, self.lengths[-1], stop)
            record_by_quadrature(verdicts, potential, orbits, wanted.properties, stop)
        if wanted.actions:
            circular = circular_angular_momentum(potential, verdicts["E"])
            verdicts["circularity"] = np.clip(verdicts["Lz"] / circular, -1, 1)

    def _add_recurrence(self, verdicts: Array) -> None:
        chance = recurrence(self.model, LONG_RUN, lock_features(verdicts), is_named(verdicts))
        verdicts["p_resonance"] = np.minimum(chance, verdicts["probabilities"][:, TRAPPED])

    def _judge_bundle(self, verdicts: Array, bundle: Bundle, rows: Ints) -> Bools:
        """Record what traces of one length show, and return which must go on."""
        verdicts["crossings"][rows] = bundle.reached
        verdicts["duration"][rows] = bundle.clock
        verdicts["energy_error"][rows] = bundle.energy_error()
        failed, ejected, doubtful = bundle.failed(), bundle.ejected(), np.zeros(len(rows), bool)
        record_certain(verdicts, rows[failed], Status.FAILED, NO_LABEL)
        record_certain(verdicts, rows[ejected], Status.UNBOUND, NO_LABEL)
        if not len(sound := np.flatnonzero(~failed & ~ejected)):
            return doubtful
        bundle = bundle if len(sound) == len(rows) else bundle[sound]
        record, rows = bundle.record, rows[sound]
        last = ~bundle.can_go_on() | (record.length == self.lengths[-1])
        for block in batches(len(rows), self.geometry.block_crossings // record.length):
            found = verdicts[rows[block]]
            doubtful[sound[block]] = self._judge_block(found, record[block], last[block])
            verdicts[rows[block]] = found
        if self.wanted.lyapunov and self._keeps_tangent:
            ended = ~doubtful[sound] & may_be_chaotic(verdicts[rows])
            self._add_timescales(verdicts, bundle[ended], rows[ended])
        return doubtful

    def _judge_block(self, verdicts: Array, record: Record, last: Bools) -> Bools:
        """`last` marks the traces that can't go on."""
        geometry, length = self.geometry, record.length
        rule = self.rule if len(self.lengths) > 1 else None
        full = estimator(self.model, geometry.full_estimator(self.integrator))
        measured = geometry.measure(record)
        if rule is None:
            probabilities = full.probabilities(
                geometry.completed(measured.features, record, full.features)
            )
            clear = probabilities.max(axis=1) >= geometry.settled_without_rule
        else:
            quick = estimator(self.model, geometry.quick.name)
            probabilities = quick.probabilities(measured.features)
            rows = np.flatnonzero(rule.needs_all_features(length, probabilities, last))
            if len(rows) and full.features != quick.features:
                cheap = {name: values[rows] for name, values in measured.features.items()}
                second = full.probabilities(geometry.completed(cheap, record[rows], full.features))
                probabilities[rows] = combined(probabilities[rows], second)
            clear = rule.is_clear(length, probabilities)
            if self.lengths[0] < LATE <= length:
                probabilities = rule.tempered(probabilities)
        record_probabilities(verdicts, np.arange(len(verdicts)), probabilities)
        early = rule is not None
        done = last | geometry.settle(verdicts, record, self.potential, measured, clear, early)
        if done.any():
            geometry.describe(verdicts, record, self.potential, measured, done, self.wanted)
        return ~done

    def complete_timescales(
        self, verdicts: Array, rows: Ints, orbits: Floats, stop: Ints | None
    ) -> None:
        """Follow some rows with a tangent vector, if that is wanted and their traces had none."""
        if self.wanted.lyapunov and not self._keeps_tangent:
            bundle = Bundle.start(self.potential, orbits[rows], tangent=True, stop=stop)
            self._add_timescales(verdicts, bundle, rows)

    def _add_timescales(self, verdicts: Array, bundle: Bundle, rows: Ints) -> None:
        """Read the tangent vectors as far as they are drawn, and follow them on where needed."""

        def read(record: Record, rows: Ints) -> Bools:
            if len(rows):
                times = timescales(record.log_growth, record.time)
                verdicts["lyapunov_time"][rows], verdicts["chaos_onset"][rows] = times
            return final_excess(record.log_growth) < _AMPLE_EXCESS

        def judge(bundle: Bundle, rows: Ints) -> Bools:
            going = ~bundle.failed()
            going[going] = read(bundle.record[going], rows[going])
            return going

        lengths, drawn = self.geometry.lyapunov_lengths(self.lengths[-1]), bundle.R.shape[1]
        for length in (length for length in lengths if length <= drawn):
            going = read(bundle.record.shortened(length), rows)
            bundle, rows = bundle[going], rows[going]
        if longer := [length for length in lengths if length > drawn]:
            lengthen(bundle, rows, longer, judge)

    def upgrade(self, saved: Saved, orbits: Floats) -> None:
        """Add to an earlier release's verdicts what that release did not find."""
        verdicts = saved.verdicts

        def judge(bundle: Bundle, rows: Ints) -> Bools:
            self.geometry.add_librations(verdicts, rows, bundle.record)
            return np.zeros(len(rows), bool)

        lacking = (verdicts["label"] == TRAPPED) & (saved.version == 1) & self.wanted.lyapunov
        for length in np.unique(verdicts["crossings"][lacking]):
            rows = np.flatnonzero(lacking & (verdicts["crossings"] == length))
            bundle = Bundle.start(self.potential, orbits[rows], self.integrator)
            lengthen(bundle, rows, [length], judge)
        # Another model's chunk is from an earlier release, and one result has one meaning.
        if self.geometry.needs_azimuth and saved.model != self.model.fingerprint:
            record_bar_orbits(verdicts, self.potential, orbits)
        if saved.model != self.model.fingerprint:
            self._add_recurrence(verdicts)
