"""From labelled orbits to rows of features: every orbit at several lengths, clean and degraded.

A short trace carries its orbit's long-run label, so a model learns when it is too early to tell.
"""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from orbitsieve._archive import read_archive, write_archive
from orbitsieve._arrays import Array, Bools, Floats, Ints
from orbitsieve._files import cache_folder, source_digest
from orbitsieve._labels import Status
from orbitsieve._progress import Progress
from orbitsieve.classifier._forest import Forest
from orbitsieve.classifier._points import MIN_CROSSINGS
from orbitsieve.geometry._interface import Features, Geometry, Plan
from orbitsieve.geometry._ladder import UntilSettled
from orbitsieve.integrator._bundle import Bundle
from orbitsieve.integrator._lengthening import lengthen
from orbitsieve.integrator._screening import screen
from orbitsieve.integrator._threads import batches, in_order
from orbitsieve.potentials._base import Potential
from orbitsieve.potentials._interface import fingerprint
from orbitsieve.record._periodic import repeats
from orbitsieve.record._record import Record
from orbitsieve.training._degrading import degraded
from orbitsieve.training._recipe import MEASURING_CODE

# The share of plain cases that is lengthened all the same, for users who fix a long length.
_PLAIN_CASES_KEPT = {Plan.VARIED: 0.2, Plan.QUICK: 0.3, Plan.FULL: 0.25}
# A pilot is a small forest from other potentials. A trace that it doubts less than this is plain
# too, since a job would hardly lengthen it.
_PILOT_DOUBT = 3e-3
_KEPT_TO_THE_END = 0.5  # of the others, beside a pilot: the last length is half of the whole cost
_PLAIN_FROM = 1024  # shorter traces are cheap, and a stopping rule needs all of them
_GROUP = 16  # traces that share one random length
_PIECE = 512  # orbits that are cached together


@dataclass(frozen=True)
class Examples:
    names: tuple[str, ...]  # of the table's columns
    orbit: Ints  # (M,) which orbit each row came from
    clean: Bools  # (M,) false for a trace that was degraded
    table: Array  # (M, features), in single precision

    def __getitem__(self, rows: Array) -> "Examples":
        return Examples(self.names, self.orbit[rows], self.clean[rows], self.table[rows])

    @property
    def features(self) -> Features:
        return dict(zip(self.names, self.table.T, strict=True))

    def columns(self, names: Sequence[str]) -> Floats:
        return self.table[:, [self.names.index(name) for name in names]].astype(float)

    @staticmethod
    def joined(parts: list["Examples"]) -> "Examples":
        arrays = zip(*((part.orbit, part.clean, part.table) for part in parts), strict=True)
        return Examples(parts[0].names, *map(np.concatenate, arrays))


def collect_examples(
    geometry: Geometry,
    groups: list[tuple[Potential, Ints]],
    orbits: Floats,
    plan: Plan,
    *,
    every_length: bool = False,
    pilot: Forest | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Examples:
    """Measure the given rows of `orbits` in each potential. Finished pieces are cached."""
    code = source_digest(*MEASURING_CODE, "training/_examples.py", "training/_degrading.py")
    folder = cache_folder("features", code)
    names = (geometry.quick if plan == Plan.QUICK else geometry.full).features()

    piloting = pilot.nodes.tobytes() if pilot else b""

    def collect(piece: tuple[Potential, Ints], stop: Ints) -> Examples:
        potential, rows = piece
        content = fingerprint(potential).encode() + orbits[rows].tobytes()
        digest = hashlib.sha256(content + bytes([plan, every_length]) + piloting).digest()
        cached = folder and folder / f"{digest.hex()[:24]}.npz"
        if cached and cached.exists():
            found = Examples(names, **read_archive(cached, "cached features", 1 << 30)[1])
        else:
            rng = np.random.default_rng(list(digest))
            found = _Measuring(geometry, names, plan, every_length, pilot, rng).of(
                potential, orbits[rows], stop
            )
            if cached:
                write_archive(cached, {}, {k: v for k, v in vars(found).items() if k != "names"})
        return replace(found, orbit=rows[found.orbit])

    pieces = [(p, rows[part]) for p, rows in groups for part in batches(len(rows), _PIECE)]
    return Examples.joined(in_order(collect, pieces, threads, progress))


class _Measuring:
    """Lengthens traces as a job would, and keeps their features at each length."""

    def __init__(
        self,
        geometry: Geometry,
        names: tuple[str, ...],
        plan: Plan,
        every_length: bool,
        pilot: Forest | None,
        rng: np.random.Generator,
    ) -> None:
        self.geometry, self.names, self.plan = geometry, names, plan
        self.every_length, self.pilot, self.rng = every_length, pilot, rng
        self.lengths = UntilSettled().lengths(geometry.ladder(early=plan != Plan.VARIED))
        empty = np.empty(0, np.int64), np.empty(0, bool), np.empty((0, len(names)), np.float32)
        self.parts = [Examples(names, *empty)]

    def of(self, potential: Potential, orbits: Floats, stop: Ints) -> Examples:
        rows = np.flatnonzero(screen(potential, orbits) == Status.OK)
        with np.errstate(all="ignore"):
            bundle = Bundle.start(potential, orbits[rows], tangent=self.geometry.tangent, stop=stop)
            lengthen(bundle, rows, self.lengths, self._judge)
        return Examples.joined(self.parts)

    def _judge(self, bundle: Bundle, rows: Ints) -> Bools:
        record, length = bundle.record, bundle.R.shape[1]
        onward = ~bundle.failed() & ~bundle.ejected() & (repeats(record) == 0)
        usable = np.flatnonzero(onward)
        for block in batches(len(usable), self.geometry.block_crossings // length):
            part, own = record[usable[block]], rows[usable[block]]
            features = self._add(part, own, clean=True)
            plain = self.geometry.is_plain(features, self.plan)
            if self.pilot:
                plain |= 1 - self.pilot.probabilities(features).max(axis=1) < _PILOT_DOUBT
            if self.plan == Plan.VARIED:
                self._add_varied(part, own)
            kept = self.rng.random(len(own)) < _PLAIN_CASES_KEPT[self.plan]
            onward[usable[block]] = ~plain | kept | self.every_length | (length < _PLAIN_FROM)
        if self.pilot and length == self.lengths[-2]:
            onward &= self.rng.random(len(rows)) < _KEPT_TO_THE_END
        return onward & bundle.can_go_on()

    def _add(self, record: Record, rows: Ints, clean: bool) -> Features:
        quick = self.geometry.measure(record).features
        features = self.geometry.completed(quick, record, self.names)
        table = np.column_stack([features[name] for name in self.names]).astype(np.float32)
        self.parts.append(Examples(self.names, rows, np.full(len(rows), clean), table))
        return features

    def _add_varied(self, record: Record, rows: Ints) -> None:
        longest, shuffled = record.length, self.rng.permutation(len(rows))
        shortest = MIN_CROSSINGS if longest == self.lengths[0] else longest // 4
        for group in (shuffled[part] for part in batches(len(rows), _GROUP)):
            part, cut = record[group], round(shortest * (longest / shortest) ** self.rng.random())
            self._add(part.shortened(cut), rows[group], clean=True)
            R, pR = degraded(part.R, part.pR, shortest, self.rng)
            self._add(replace(part, R=R, pR=pR), rows[group], clean=False)
