"""Examples over a stated time: what an orbit shows, against what neighbouring starts do.

So the model learns how sure a class is. The long-run labels then correct what the definitions get
wrong in a short time.
"""

import hashlib
from collections.abc import Callable

import numpy as np

from orbitsieve._archive import read_archive, write_archive
from orbitsieve._arrays import Array, Floats, Ints
from orbitsieve._files import cache_folder, source_digest
from orbitsieve._labels import CHAOTIC, NO_LABEL, TRAPPED, UNTRAPPED, Status
from orbitsieve._progress import Progress
from orbitsieve.classifier._model import CHANGING, DURATION
from orbitsieve.geometry._choosing import geometry_of
from orbitsieve.geometry._scouting import log_uniform
from orbitsieve.geometry.duration._episodes import is_lindblad
from orbitsieve.geometry.duration._measuring import FEATURE_NAMES, Diagnostics
from orbitsieve.integrator._duration import circular_periods
from orbitsieve.integrator._following import follow_in_batches
from orbitsieve.integrator._screening import screen, speed_scale
from orbitsieve.integrator._threads import in_order
from orbitsieve.pipeline._stated_time import regimes_of
from orbitsieve.potentials._base import Potential
from orbitsieve.potentials._interface import fingerprint, is_changing, is_spherical, pattern_of
from orbitsieve.training._recipe import MEASURING_CODE, LabelledOrbits
from orbitsieve.training._scoring import covered_groups

NEIGHBOURS, NUDGE = 2, 1e-4  # of an orbit's size and speed
DISC = "disc"  # the source of disc stars, which have no label of the long run
# Each orbit is followed twice: briefly, and for the usual range of periods or, seldom, far longer.
_PERIODS, _LONG_SHARE = ((6, 50), (20, 400), (400, 4000)), 0.03
_MOST_TURNS = 2000  # of a bar within the time; the integrator must follow every one
_LATER = 3  # times the duration, by which a true hold must still last, unless chaos has ended it
_PLAIN_LINDBLAD_SWING = 0.02  # turns; the long-run edge of that resonance is only a convention
_SHOWN = [
    ("label", "i1"),
    ("if_regular", "i1"),
    ("stalled", "?"),
    ("beyond_doubt", "?"),
    ("relation", "<i2", 3),
]


def cached_examples(
    labelled: LabelledOrbits,
    make: Callable[[Potential, LabelledOrbits, np.random.Generator, Ints], dict[str, Array]],
    seed: int,
    threads: int | None,
    progress: Progress | None,
) -> dict[str, Array]:
    """Return what `make` finds in each potential, joined. It is kept until the code changes."""
    code = source_digest(*MEASURING_CODE, "training/_neighbours.py", "training/_paths.py")
    folder = cache_folder("features", code, make.__name__)

    def collect(group: tuple[Potential, Ints], stop: Ints) -> dict[str, Array]:
        potential, own = group[0], labelled[group[1]]
        content = f"{fingerprint(potential)} {seed}".encode() + own.orbits.tobytes()
        digest = hashlib.sha256(content + own.label.tobytes()).digest()
        cached = folder and folder / f"{digest.hex()[:24]}.npz"
        if cached and cached.exists():
            return read_archive(cached, "cached features", 1 << 30)[1]
        with np.errstate(all="ignore"):
            found = make(potential, own, np.random.default_rng(list(digest)), stop)
        if cached:
            write_archive(cached, {}, found)
        return found

    parts = [p for p in in_order(collect, covered_groups(labelled, {}), threads, progress) if p]
    return {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}


def shown_over(
    potential: Potential,
    orbits: Floats,
    times: Floats,
    stop: Ints | None = None,
    starts: Floats | float = 0.0,
) -> Array:
    """Return each orbit's features, and its class by the definitions if it has one."""
    geometry, regime = geometry_of(potential), regimes_of(potential)[0][1]
    kind = CHANGING if regime.changing else DURATION
    shown = np.zeros(len(orbits), [*_SHOWN, ("features", "<f4", len(FEATURE_NAMES[kind]))])
    starts, shown["label"] = np.broadcast_to(starts, len(orbits)), NO_LABEL
    moving = np.flatnonzero(screen(potential, orbits, starts) == Status.OK)
    batches = follow_in_batches(
        potential, orbits[moving], times[moving], None, stop, starts[moving]
    )
    for batch, followed in batches:
        if not (sound := ~followed.failed & ~followed.ejected).any():
            continue
        diagnostics = Diagnostics.of(geometry.motion(followed.history[sound]), regime)
        episode, rows = diagnostics.episode, moving[batch[sound]]
        shown["label"][rows] = np.where(diagnostics.too_short, NO_LABEL, diagnostics.label)
        shown["if_regular"][rows] = np.where(diagnostics.is_held, TRAPPED, UNTRAPPED)
        shown["stalled"][rows], shown["relation"][rows] = diagnostics.stalled, episode.relation
        wide = diagnostics.motion.elongated | (episode.swings.swing > _PLAIN_LINDBLAD_SWING)
        shown["beyond_doubt"][rows] = wide & is_lindblad(
            episode.relation, diagnostics.motion.goes_round
        )
        # In a galaxy that changes, a later release says nothing against a hold of low order.
        shown["beyond_doubt"][rows] |= episode.usual & regime.changing
        shown["features"][rows] = diagnostics.table(kind)
    return shown


def nudged(potential: Potential, orbits: Floats, rng: np.random.Generator) -> Floats:
    """An orbit in a plane of symmetry has its neighbours there too."""
    sizes = np.linalg.norm(orbits[:, :3], axis=1), speed_scale(potential, orbits)
    moves = np.tile((orbits[:, :3] != 0) | (orbits[:, 3:] != 0), 2)
    return orbits + NUDGE * np.repeat(sizes, 3, axis=0).T * moves * rng.normal(size=orbits.shape)


def neighbour_examples(
    potential: Potential, labelled: LabelledOrbits, rng: np.random.Generator, stop: Ints
) -> dict[str, Array]:
    """Return a row of each orbit's features for each of its neighbours, and what that one does."""
    if is_spherical(potential):
        return {}
    short, usual, long = (log_uniform(rng, *limits, len(labelled)) for limits in _PERIODS)
    periods = np.append(short, np.where(rng.random(len(labelled)) < _LONG_SHARE, long, usual))
    labelled = LabelledOrbits.joined([labelled, labelled])
    orbits, count = labelled.orbits, len(labelled)
    times = periods * circular_periods(potential, orbits)
    times = np.minimum(times, 2 * np.pi * _MOST_TURNS / np.abs(pattern_of(potential).speed))
    starts = np.vstack([orbits, *(nudged(potential, orbits, rng) for _ in range(NEIGHBOURS))])
    # Half of the galaxies that change are followed from the end of that time into their past.
    backward = is_changing(potential) and bool(rng.random() < 0.5)
    spans = np.tile(times, NEIGHBOURS + 1)
    signed, begins = (-spans, spans) if backward else (spans, 0 * spans)
    shown = shown_over(potential, starts, signed, stop, begins).reshape(-1, count)
    own, others = shown[0], shown[1:]

    regular = np.isin(labelled.label, (UNTRAPPED, TRAPPED))
    false_chaos = regular & (own["label"] == CHAOTIC) & (others["label"] == CHAOTIC)
    classes = np.where(false_chaos, others["if_regular"], others["label"])
    doubted = (classes == TRAPPED) & ~others["beyond_doubt"] & (labelled.label != TRAPPED)
    wobble = doubted & (labelled.label == UNTRAPPED)
    tested = doubted & ~regular
    rows = count + np.flatnonzero(tested)
    later = shown_over(
        potential, starts[rows], (_LATER - backward) * spans[rows], stop, begins[rows]
    )
    same = np.all(later["relation"] == others["relation"][tested], axis=1)
    wobble[tested] = np.isin(later["label"], (UNTRAPPED, TRAPPED)) & ~same
    classes[wobble] = UNTRAPPED
    # A trapped orbit whose angle has not yet swung could be either, for all that this time shows.
    unproven = own["stalled"] & (labelled.label == TRAPPED) & (rng.random(classes.shape) < 0.5)
    classes[unproven & (classes == UNTRAPPED)] = TRAPPED
    neighbour, orbit = np.nonzero((classes != NO_LABEL) & (own["label"] != NO_LABEL))
    recurs = np.all(others["relation"] == own["relation"], axis=2) & ~wobble
    return {
        "table": own["features"][orbit],
        "classes": classes[neighbour, orbit],
        "recurs": recurs[neighbour, orbit],
        "of_a_disc": (labelled.source == DISC)[orbit],
    }
