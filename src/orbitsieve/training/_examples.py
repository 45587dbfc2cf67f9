"""From labelled orbits to rows of features: every orbit at several lengths, clean and degraded.

A short trace carries its orbit's long-run label, so a model learns when it is too early to tell.
"""

import hashlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from orbitsieve._archive import read_archive, write_archive
from orbitsieve._arrays import Array, Bools, Floats, Ints
from orbitsieve._files import cache_folder
from orbitsieve._labels import Status
from orbitsieve._progress import Progress
from orbitsieve.classifier._features import feature_names, measure
from orbitsieve.classifier._points import MIN_CROSSINGS
from orbitsieve.integrator._bundle import Bundle
from orbitsieve.integrator._screening import screen
from orbitsieve.pipeline._job import FIRST_LENGTH, trace_lengths
from orbitsieve.pipeline._lengthening import lengthen, repeats
from orbitsieve.pipeline._threads import batches, in_order
from orbitsieve.potentials._base import Potential
from orbitsieve.potentials._interface import fingerprint
from orbitsieve.training._degrading import degraded

# The share of plain cases that is lengthened all the same, for users who fix a long length.
_PLAIN_CASES_KEPT = 0.2
_GROUP = 16  # traces that share one random length
_PIECE = 512


@dataclass(frozen=True)
class Examples:
    orbit: Ints  # (M,) which orbit each row came from
    clean: Bools  # (M,)
    table: Array  # (M, features), in single precision

    def __getitem__(self, rows: Array) -> "Examples":
        return Examples(self.orbit[rows], self.clean[rows], self.table[rows])

    @staticmethod
    def joined(parts: list["Examples"]) -> "Examples":
        return Examples(*map(np.concatenate, zip(*(vars(p).values() for p in parts), strict=True)))


def collect_examples(
    groups: list[tuple[Potential, Ints]],
    orbits: Floats,
    *,
    every_length: bool = False,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Examples:
    """Measure the given rows of `orbits` in each potential. Finished pieces are cached."""
    folder = cache_folder("features", _source_digest())

    def collect(piece: tuple[Potential, Ints], stop: Ints) -> Examples:
        potential, rows = piece
        content = fingerprint(potential).encode() + orbits[rows].tobytes() + bytes([every_length])
        digest = hashlib.sha256(content).digest()
        cached = folder and folder / f"{digest.hex()[:24]}.npz"
        if cached and cached.exists():
            found = Examples(**read_archive(cached, "cached features", 1 << 30)[1])
        else:
            rng = np.random.default_rng(list(digest))
            found = _measure_orbits(potential, orbits[rows], every_length, rng, stop)
            if cached:
                write_archive(cached, {}, vars(found))
        return Examples(rows[found.orbit], found.clean, found.table)

    pieces = [(p, rows[part]) for p, rows in groups for part in batches(len(rows), _PIECE)]
    return Examples.joined(in_order(collect, pieces, threads, progress))


def _measure_orbits(
    potential: Potential, orbits: Floats, every_length: bool, rng: np.random.Generator, stop: Ints
) -> Examples:
    columns = len(feature_names())
    parts = [Examples(np.empty(0, np.int64), np.empty(0, bool), np.empty((0, columns), np.float32))]

    def add(rows: Ints, R: Floats, pR: Floats, clean: bool) -> dict[str, Floats]:
        features = measure(R, pR).features
        table = np.column_stack(list(features.values())).astype(np.float32)
        parts.append(Examples(rows, np.full(len(rows), clean), table))
        return features

    def judge(bundle: Bundle, rows: Ints) -> Bools:
        onward = ~bundle.failed() & (repeats(bundle) == 0)
        if not onward.any():
            return onward
        R, pR, rows = bundle.R[onward], bundle.pR[onward], rows[onward]
        plain = _is_plain(add(rows, R, pR, clean=True))
        longest = R.shape[1]
        shortest = MIN_CROSSINGS if longest == FIRST_LENGTH else longest // 4
        shuffled = rng.permutation(len(rows))
        for group in (shuffled[part] for part in batches(len(rows), _GROUP)):
            cut = round(shortest * (longest / shortest) ** rng.random())
            add(rows[group], R[group, :cut], pR[group, :cut], clean=True)
            add(rows[group], *degraded(R[group], pR[group], shortest, rng), clean=False)
        onward[onward] = every_length | ~plain | (rng.random(len(rows)) < _PLAIN_CASES_KEPT)
        return onward

    rows = np.flatnonzero(screen(potential, orbits) == Status.OK)
    with np.errstate(all="ignore"):
        lengthen(Bundle.start(potential, orbits[rows], stop=stop), rows, trace_lengths(), judge)
    return Examples.joined(parts)


def _is_plain(features: dict[str, Floats]) -> Bools:
    """Which traces need no lengthening. It looks at the trace alone, so it biases no label."""
    digits = np.maximum(features["plain_digits"], features["smooth_digits"])
    closed_curve = (digits > 7.5) & (features["slip_60"] > 0) & (features["lock_distance"] > -8)
    chain = (digits > 9) & (features["lock_distance"] < -10.5)
    sea = (features["smooth_floor_50"] > -2.5) & (features["neighbour_dimension"] > 1.5)
    return closed_curve | chain | sea


def _source_digest() -> str:
    """Name the code behind the features, so that a change to it empties the cache."""
    here = Path(__file__)
    folders = (here.parent.parent / name for name in ("classifier", "integrator"))
    sources = [here, here.with_name("_degrading.py")]
    sources += [path for folder in folders for path in sorted(folder.glob("_[a-z]*.py"))]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:16]
