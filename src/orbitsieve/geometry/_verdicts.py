"""What is found out about each orbit, as one record."""

import numpy as np

from orbitsieve._arrays import Array, Bools, Floats, Ints
from orbitsieve._labels import CHAOTIC, NO_LABEL, TRAPPED, UNTRAPPED, Status
from orbitsieve.classifier._fractions import LARGEST_DENOMINATOR
from orbitsieve.classifier._points import decades
from orbitsieve.classifier._rotation import Rotation

# When its trace ends, a verdict below this is `uncertain`.
CONFIDENT = 0.95
FIRM_NAME = 0.9  # a resonance that fewer neighbours or draws keep is marked as weak
LIKELY_LOCK = 1e-2  # the chance of a false lock, below which a trapped orbit's loops are counted

_FIRST_FIELDS = 14  # those of the first release
FREQUENCIES = ("Omega_R", "Omega_z", "Omega_phi")
BOX_FREQUENCIES = ("Omega_x", "Omega_y")
EXTREMES = ("pericentre", "apocentre", "z_max")
PROPERTIES = (*FREQUENCIES, *EXTREMES)
ACTIONS = ("J_R", "J_z", "action_error")
OVER_A_DURATION = (
    *("frequency_drift", "resonant_share", "captured_at", "released_at"),
    *("libration_amplitude", "resonance_distance"),
)

LAST_TURNS = ("last_pericentre", "last_pericentre_time", "last_apocentre", "last_apocentre_time")
CHANGES = ("E_change", "L_change", "L_turn")
ENCOUNTER, MOST_ENCOUNTERS = ("closest_approach", "closest_time", "bound_share"), 2

# Checkpoints store these by name.
VERDICT = np.dtype(
    [
        ("label", "i1"),
        ("status", "i1"),
        ("label_tight", "i1"),
        ("label_forest_ruth", "i1"),
        ("crossings", "<i4"),
        ("loops", "<i4"),  # 0 where it is not defined
        ("turns", "<i4"),  # radial oscillations while the trace visits all its loops
        ("probabilities", "<f8", 3),
        ("E", "<f8"),
        ("Lz", "<f8"),
        ("energy_error", "<f8"),
        ("rotation_number", "<f8"),
        ("lyapunov_time", "<f8"),
        ("chaos_onset", "<f8"),
        *((name, "<f8") for name in (*PROPERTIES, "libration_period")),
        # In a bar or a triaxial halo:
        ("E_jacobi", "<f8"),
        ("family", "i1"),
        ("prograde", "?"),  # whether it goes round with a rotating bar
        ("relation", "<i2", 3),  # zeros where there is none
        ("bar_orbit", "i1"),  # 1 for x1, 2 for x2, and 0 for an orbit of another family
        *((name, "<f8") for name in BOX_FREQUENCIES),
        # In an axisymmetric potential:
        *((name, "<f8") for name in (*ACTIONS, "circularity")),
        ("duration", "<f8"),  # for which it was followed; negative for the past
        # Over a stated duration:
        *((name, "<f8") for name in OVER_A_DURATION),
        ("nearest", "<i2", 3),  # the relation, if none holds it
        ("peanut", "?"),
        # In a galaxy that changes:
        ("figure", "i1"),  # which of `FIGURE_NAMES` the relation is measured from
        ("end", "<f8", 6),  # where the orbit is after the duration
        # In the long run: trapped by the bar, though its section has no lock.
        ("bar_supported", "?"),
        ("p_resonance", "<f8"),
        *((name, "<f8") for name in LAST_TURNS),
        # Beside satellites:
        *((name, "<f8") for name in CHANGES),
        *((name, "<f8", MOST_ENCOUNTERS) for name in ENCOUNTER),
    ]
)


def blank_verdicts(count: int, dtype: np.dtype = VERDICT) -> Array:
    verdicts = np.zeros(count, dtype)
    for name in dtype.names or ():
        if dtype[name].base.kind == "f":
            verdicts[name] = np.nan
        elif name.startswith("label"):
            verdicts[name] = NO_LABEL
    return verdicts


def migrated(stored: Array, blank: Array) -> Array:
    """Return verdicts from a checkpoint, with the fields that have been added since left blank."""
    names = stored.dtype.names or ()
    if stored.ndim != 1 or len(names) < _FIRST_FIELDS or set(names) - set(blank.dtype.names or ()):
        raise ValueError("these are not verdicts")
    for name in names:
        blank[name] = stored[name]
    return blank


def may_be_chaotic(verdicts: Array) -> Bools:
    """Which orbits are verified, and followed with a tangent vector, when that is asked for."""
    return (verdicts["label"] == CHAOTIC) | (verdicts["status"] == Status.UNCERTAIN)


def lock_chance(rotation: Rotation) -> Floats:
    """Return about the chance that a number would fall this near a fraction of this order."""
    plausible = (rotation.denominator > 1) & (rotation.denominator <= LARGEST_DENOMINATOR)
    return np.where(plausible, rotation.distance * rotation.denominator**2, np.inf)


def is_named(verdicts: Array) -> Bools:
    return (verdicts["turns"] > 0) | verdicts["relation"].any(axis=1)


def lock_features(verdicts: Array) -> dict[str, Floats]:
    """Return what a verdict of the long run says of how wide its island is.

    Stored models name the features that they read. Never change what a name means: add a new one.
    """
    relation = np.abs(verdicts["relation"])
    features = {
        "lock_doubt": decades(1 - verdicts["probabilities"][:, TRAPPED]),
        "lock_crossings": verdicts["crossings"],
        "lock_loops": verdicts["loops"],
        "lock_order": relation.sum(axis=1),
        "lock_terms": np.count_nonzero(relation, axis=1),
        "lock_family": verdicts["family"],
        "lock_by_bar": verdicts["bar_supported"],
    }
    return {name: np.asarray(values, float) for name, values in features.items()}


def record_probabilities(verdicts: Array, rows: Ints, probabilities: Floats) -> None:
    label, confident = probabilities.argmax(axis=1), probabilities.max(axis=1) >= CONFIDENT
    verdicts["label"][rows], verdicts["probabilities"][rows] = label, probabilities
    verdicts["status"][rows] = np.where(confident, Status.OK, Status.UNCERTAIN)


def record_rotation(verdicts: Array, rows: Ints, rotation: Rotation) -> None:
    """Record the loops and the rotation number that go with each verdict's class."""
    label = verdicts["label"][rows]
    chain = (label == TRAPPED) & (lock_chance(rotation) < LIKELY_LOCK)
    verdicts["loops"][rows] = np.where(chain, rotation.denominator, label == UNTRAPPED)
    verdicts["turns"][rows] = np.where(chain, rotation.numerator, 0)
    number = np.where(chain, rotation.numerator / rotation.denominator, rotation.number)
    verdicts["rotation_number"][rows] = np.where(label == CHAOTIC, np.nan, number)


def record_certain(verdicts: Array, rows: Ints, status: Ints | int, label: Ints | int) -> None:
    """Record verdicts that need no model. NO_LABEL clears what a shorter trace suggested."""
    verdicts["status"][rows], verdicts["label"][rows] = status, label
    chosen = verdicts["label"][rows][:, None]
    verdicts["probabilities"][rows] = np.where(chosen == NO_LABEL, np.nan, chosen == np.arange(3))
    forget_rotation(verdicts, rows)


def forget_rotation(verdicts: Array, rows: Ints) -> None:
    verdicts["loops"][rows] = verdicts["turns"][rows] = 0
    verdicts["rotation_number"][rows] = np.nan


def record_periodic(
    verdicts: Array, rows: Ints, points: Ints, number: Floats, resonant: bool = True
) -> None:
    """Record traces of a few points. Closure by symmetry, in a sphere, is no resonance."""
    chain = (points > 1) & resonant
    record_certain(verdicts, rows, Status.PERIODIC, np.where(chain, TRAPPED, UNTRAPPED))
    turns = np.rint(number * points) % points
    verdicts["loops"][rows] = np.where(chain, points, 1)
    verdicts["turns"][rows] = np.where(chain, turns, 0)
    verdicts["rotation_number"][rows] = np.where(points > 1, turns / points, np.nan)
