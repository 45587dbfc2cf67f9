"""From labelled orbits to rows of features: every orbit at several lengths, clean and degraded.

A short trace carries its orbit's long-run label, so a model learns when it is too early to tell.
"""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum
from pathlib import Path

import numpy as np

from orbitsieve._archive import read_archive, write_archive
from orbitsieve._arrays import Array, Bools, Floats, Ints
from orbitsieve._files import cache_folder
from orbitsieve._labels import Status
from orbitsieve._progress import Progress
from orbitsieve.classifier._features import feature_names, measure
from orbitsieve.classifier._points import MIN_CROSSINGS
from orbitsieve.geometry.triaxial._features import blocks_of, figure_feature_names, measure_figure
from orbitsieve.integrator._bundle import Bundle
from orbitsieve.integrator._lengthening import lengthen, repeats
from orbitsieve.integrator._screening import screen
from orbitsieve.integrator._threads import batches, in_order
from orbitsieve.pipeline._job import EARLY, IN_FIGURE, trace_lengths
from orbitsieve.potentials._base import Potential
from orbitsieve.potentials._interface import fingerprint
from orbitsieve.training._degrading import degraded

# The share of plain cases that is lengthened all the same, for users who fix a long length.
_PLAIN_CASES_KEPT = 0.2
# Under a stopping rule, this share goes on at each doubling from here.
_PLAIN_CASES_DOUBLED, _PLAIN_FROM = 0.3, 1024
_GROUP = 16  # traces that share one random length
_PIECE = 512
_STAGES = trace_lengths()


class Plan(IntEnum):
    """At which lengths traces are measured, and how."""

    VARIED = 0  # in full; also cut short and degraded, at random
    QUICK = 1  # by the quick features, wherever a stopping rule would judge them
    BOTH = 2  # at those same lengths, in full
    FIGURE = 3  # in a bar or a triaxial body, with the features of those


@dataclass(frozen=True)
class Examples:
    orbit: Ints  # (M,) which orbit each row came from
    clean: Bools  # (M,)
    complete: Bools  # (M,) false where only the quick features were measured
    table: Array  # (M, features), in single precision

    @property
    def names(self) -> tuple[str, ...]:
        in_figure = self.table.shape[1] == len(figure_feature_names())
        return figure_feature_names() if in_figure else feature_names()

    def __getitem__(self, rows: Array) -> "Examples":
        return Examples(self.orbit[rows], self.clean[rows], self.complete[rows], self.table[rows])

    @staticmethod
    def joined(parts: list["Examples"]) -> "Examples":
        return Examples(*map(np.concatenate, zip(*(vars(p).values() for p in parts), strict=True)))


def collect_examples(
    groups: list[tuple[Potential, Ints]],
    orbits: Floats,
    *,
    plan: Plan = Plan.VARIED,
    every_length: bool = False,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Examples:
    """Measure the given rows of `orbits` in each potential. Finished pieces are cached."""
    folder = cache_folder("features", _source_digest())

    def collect(piece: tuple[Potential, Ints], stop: Ints) -> Examples:
        potential, rows = piece
        content = (
            fingerprint(potential).encode() + orbits[rows].tobytes() + bytes([plan, every_length])
        )
        digest = hashlib.sha256(content).digest()
        cached = folder and folder / f"{digest.hex()[:24]}.npz"
        if cached and cached.exists():
            found = Examples(**read_archive(cached, "cached features", 1 << 30)[1])
        else:
            rng = np.random.default_rng(list(digest))
            if plan == Plan.FIGURE:
                found = _measure_in_figure(potential, orbits[rows], every_length, rng, stop)
            else:
                found = _measure_orbits(potential, orbits[rows], plan, every_length, rng, stop)
            if cached:
                write_archive(cached, {}, vars(found))
        return Examples(rows[found.orbit], found.clean, found.complete, found.table)

    pieces = [(p, rows[part]) for p, rows in groups for part in batches(len(rows), _PIECE)]
    return Examples.joined(in_order(collect, pieces, threads, progress))


def _measure_orbits(
    potential: Potential,
    orbits: Floats,
    plan: Plan,
    every_length: bool,
    rng: np.random.Generator,
    stop: Ints,
) -> Examples:
    names, quick, none = feature_names(), plan == Plan.QUICK, np.empty(0, bool)
    parts = [Examples(np.empty(0, np.int64), none, none, np.empty((0, len(names)), np.float32))]

    def add(rows: Ints, R: Floats, pR: Floats, clean: bool) -> dict[str, Floats]:
        features, blank = measure(R, pR, quick).features, np.full(len(rows), np.nan)
        table = np.column_stack([features.get(name, blank) for name in names]).astype(np.float32)
        parts.append(
            Examples(rows, np.full(len(rows), clean), np.full(len(rows), not quick), table)
        )
        return features

    def judge(bundle: Bundle, rows: Ints) -> Bools:
        onward = ~bundle.failed() & (repeats(bundle) == 0)
        if not onward.any():
            return onward
        R, pR, rows = bundle.R[onward], bundle.pR[onward], rows[onward]
        features, longest = add(rows, R, pR, clean=True), R.shape[1]
        if plan != Plan.VARIED:
            hard = ~_is_plain(features) & ~is_steady(features) | (longest < _PLAIN_FROM)
            onward[onward] = every_length | hard | (rng.random(len(rows)) < _PLAIN_CASES_DOUBLED)
            return onward & bundle.can_go_on()
        plain = _is_plain(features)
        shortest = MIN_CROSSINGS if longest == _STAGES[0] else longest // 4
        shuffled = rng.permutation(len(rows))
        for group in (shuffled[part] for part in batches(len(rows), _GROUP)):
            cut = round(shortest * (longest / shortest) ** rng.random())
            add(rows[group], R[group, :cut], pR[group, :cut], clean=True)
            add(rows[group], *degraded(R[group], pR[group], shortest, rng), clean=False)
        onward[onward] = every_length | ~plain | (rng.random(len(rows)) < _PLAIN_CASES_KEPT)
        return onward

    lengths = _STAGES if plan == Plan.VARIED else trace_lengths(ladder=EARLY)
    rows = np.flatnonzero(screen(potential, orbits) == Status.OK)
    with np.errstate(all="ignore"):
        lengthen(Bundle.start(potential, orbits[rows], stop=stop), rows, lengths, judge)
    return Examples.joined(parts)


def _measure_in_figure(
    potential: Potential, orbits: Floats, every_length: bool, rng: np.random.Generator, stop: Ints
) -> Examples:
    names, none = figure_feature_names(), np.empty(0, bool)
    parts = [Examples(np.empty(0, np.int64), none, none, np.empty((0, len(names)), np.float32))]

    def judge(bundle: Bundle, rows: Ints) -> Bools:
        onward = ~bundle.failed() & ~bundle.ejected() & (repeats(bundle) != 1)
        for block in blocks_of(np.flatnonzero(onward), bundle.R.shape[1]):
            found = measure_figure(bundle[block]).features
            table = np.column_stack([found[name] for name in names]).astype(np.float32)
            parts.append(Examples(rows[block], onward[block], onward[block], table))
            settled = np.minimum(found["first_digits"], found["second_digits"]) > 7.5
            settled &= (found["excess"] < 1.5) & (found["log_crossings"] >= 11)
            settled &= (found["likeliest_chance"] < -6) | (found["margin"] > 2)
            plain = (found["excess_level"] > 30) | settled
            onward[block] = every_length | ~plain | (rng.random(len(block)) < _PLAIN_CASES_DOUBLED)
        return onward & bundle.can_go_on()

    rows = np.flatnonzero(screen(potential, orbits) == Status.OK)
    with np.errstate(all="ignore"):
        bundle = Bundle.start(potential, orbits[rows], tangent=True, stop=stop)
        lengthen(bundle, rows, trace_lengths(ladder=IN_FIGURE), judge)
    return Examples.joined(parts)


def _is_plain(features: dict[str, Floats]) -> Bools:
    """Which traces need no lengthening. It looks at the trace alone, so it biases no label."""
    digits = np.maximum(features["plain_digits"], features["smooth_digits"])
    closed_curve = (digits > 7.5) & (features["slip_60"] > 0) & (features["lock_distance"] > -8)
    chain = (digits > 9) & (features["lock_distance"] < -10.5)
    sea = (features["smooth_floor_50"] > -2.5) & (features.get("neighbour_dimension", np.inf) > 1.5)
    return closed_curve | chain | sea


def is_steady(features: Mapping[str, Array]) -> Bools:
    """Which traces slip past a fraction of high order, very slowly but at a quite steady rate.

    No longer trace would show more, since the integrator's own drift grows with the length.
    """
    near = (features["lock_period"] > np.log10(25)) & (features["lock_distance"] < -6)
    return near & (features["lock_distance_over_error"] > 2)


def _source_digest() -> str:
    """Name the code behind the features, so that a change to it empties the cache."""
    here = Path(__file__)
    folders = (here.parent.parent / name for name in ("classifier", "integrator"))
    sources = [here, here.with_name("_degrading.py")]
    sources += [path for folder in folders for path in sorted(folder.rglob("_[a-z]*.py"))]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:16]
