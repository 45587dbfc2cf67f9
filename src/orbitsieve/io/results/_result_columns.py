"""The columns of a results table: the input's, and then the verdicts."""

from collections.abc import Sequence

import numpy as np

from orbitsieve._arrays import Array, Floats
from orbitsieve._labels import (
    CLASSES,
    FIGURE_NAMES,
    NO_LABEL,
    label_names,
    status_names,
)
from orbitsieve._units import GYR_PER_TIME_UNIT
from orbitsieve.geometry._interface import Geometry
from orbitsieve.geometry._resonance_names import is_of_a_figure, resonance_names
from orbitsieve.geometry._verdicts import (
    ACTIONS,
    BOX_FREQUENCIES,
    CHANGES,
    ENCOUNTER,
    EXTREMES,
    FREQUENCIES,
    LAST_TURNS,
    OVER_A_DURATION,
    may_be_chaotic,
)
from orbitsieve.io.orbits._catalogue import Catalogue
from orbitsieve.io.orbits._names import STANDARD_UNIT
from orbitsieve.io.tables._sheet import CARTESIAN, Sheet, bare_name

_TIMES = (
    "lyapunov_time",
    "chaos_onset",
    "libration_period",
    "duration",
    "captured_at",
    "released_at",
)
# What every result over a stated duration has, from its resonance on.
DURATION_COLUMNS = (
    *("resonance", "resonant_share", "captured_at", "released_at", "libration_amplitude"),
    *("libration_period", "nearest_resonance", "resonance_distance", "duration", "chaos_onset"),
    *("frequency_drift", *FREQUENCIES),
)
# What it has besides in a galaxy that changes.
START_COLUMN, _END_COLUMNS = "start_time", tuple(f"{name}_end" for name in CARTESIAN)
CHANGING_COLUMNS = ("pattern", START_COLUMN, *_END_COLUMNS)
# And beside satellites. Those of the second end in _2.
_ENDINGS = ("", "_2")
DISTURBANCE_COLUMNS = (*LAST_TURNS, *CHANGES, *(n + end for end in _ENDINGS for n in ENCOUNTER))
UNITS = {
    **dict(
        zip(DISTURBANCE_COLUMNS, ("kpc", "Gyr") * 2 + ("km2/s2", "kpc km/s", "deg"), strict=False)
    ),
    **{
        name + end: unit
        for end in _ENDINGS
        for name, unit in zip(ENCOUNTER, ("kpc", "Gyr"), strict=False)
    },
    START_COLUMN: "Gyr",
    **{f"{name}_end": STANDARD_UNIT[name] for name in CARTESIAN},
    "E": "km2/s2",
    "E_jacobi": "km2/s2",
    "Lz": "kpc km/s",
    **dict.fromkeys(_TIMES, "Gyr"),
    "libration_amplitude": "deg",
    **dict.fromkeys((*FREQUENCIES, *BOX_FREQUENCIES), "km/(s kpc)"),
    **dict.fromkeys(EXTREMES, "kpc"),
    **dict.fromkeys((*ACTIONS, "J_phi"), "kpc km/s"),
}
# In the long run, released programs may add up all the columns whose names start with draws_.
KEPT_COLUMNS = {True: "draws_resonance", False: "kept_resonance"}  # by whether there is a duration
# What the draws add for each action and property: the median, and the ends of the central 68%.
QUANTILES = {"median": 0.5, "low": 0.16, "high": 0.84}
UNITS |= {f"{name}_{end}": unit for name, unit in UNITS.items() for end in QUANTILES}


def verdict_columns(verdicts: Array, integrated: bool = True) -> dict[str, Array]:
    columns = {
        "label": label_names(verdicts["label"]),
        "status": status_names(verdicts["status"]),
        **{f"p_{name}": verdicts["probabilities"][:, i] for i, name in enumerate(CLASSES)},
        "crossings": verdicts["crossings"],
    }
    if integrated:
        columns |= {name: verdicts[name] for name in ("E", "Lz", "energy_error")}
    return columns | {
        "loops": np.ma.masked_equal(verdicts["loops"], 0),
        "resonance": resonance_names(verdicts),
        "rotation_number": verdicts["rotation_number"],
    }


def timescale_columns(
    verdicts: Array, physical: bool, names: Sequence[str] = ("lyapunov_time", "chaos_onset")
) -> dict[str, Array]:
    return {name: verdicts[name] * (GYR_PER_TIME_UNIT if physical else 1.0) for name in names}


def duration_columns(verdicts: Array, geometry: Geometry, physical: bool) -> dict[str, Array]:
    columns = {
        "resonance": resonance_names(verdicts),
        "nearest_resonance": geometry.relation_names(verdicts, verdicts["nearest"]),
        **{name: verdicts[name] for name in (*OVER_A_DURATION, *FREQUENCIES)},
        **timescale_columns(verdicts, physical, _TIMES),
    }
    return {name: columns[name] for name in DURATION_COLUMNS}


def changing_columns(verdicts: Array, starts: Floats, physical: bool) -> dict[str, Array]:
    own = is_of_a_figure(verdicts, verdicts["relation"])
    return {
        "pattern": np.where(own, np.array(FIGURE_NAMES)[verdicts["figure"]], ""),
        START_COLUMN: starts * (GYR_PER_TIME_UNIT if physical else 1.0),
        **dict(zip(_END_COLUMNS, verdicts["end"].T, strict=True)),
    }


def last_turn_columns(verdicts: Array, physical: bool) -> dict[str, Array]:
    times = timescale_columns(verdicts, physical, LAST_TURNS[1::2])
    return {name: verdicts[name] for name in LAST_TURNS} | times


def disturbance_columns(verdicts: Array, physical: bool, satellites: int) -> dict[str, Array]:
    columns = {name: verdicts[name] for name in CHANGES}
    found = {name: verdicts[name] for name in ENCOUNTER}
    found |= timescale_columns(verdicts, physical, ["closest_time"])
    for place, ending in enumerate(_ENDINGS[:satellites]):
        columns |= {name + ending: values[..., place] for name, values in found.items()}
    return columns


def drawn_resonances(own: Array, draws: Array, kept: str = "draws_resonance") -> dict[str, Array]:
    """Return how often each object's own resonance holds its (N, draws), and which does most."""
    words, codes = np.unique(draws, return_inverse=True)
    pairs = np.arange(len(own))[:, None] * len(words) + codes.reshape(draws.shape)
    found, counts = np.unique(pairs[draws != ""], return_counts=True)
    rows, which = np.divmod(found, len(words))
    # Each row's pairs end with its commonest, and of two as common with its own.
    order = np.lexsort((words[which] == own[rows], counts, rows))
    best = order[np.diff(rows[order], append=-1) != 0]
    likeliest, share = np.full(len(own), "", own.dtype), np.full(len(own), np.nan)
    likeliest[rows[best]], share[rows[best]] = words[which[best]], counts[best] / draws.shape[1]
    return {
        kept: np.where(own != "", np.mean(draws == own[:, None], axis=1), np.nan),
        "likeliest_resonance": likeliest,
        "likeliest_share": share,
    }


def property_columns(verdicts: Array) -> dict[str, Array]:
    least, most, height = (verdicts[name] for name in EXTREMES)
    return {name: verdicts[name] for name in FREQUENCIES} | {
        "pericentre": least,
        "apocentre": most,
        "eccentricity": (most - least) / np.where(most == 0, 1.0, most + least),
        "z_max": height,
    }


def action_columns(verdicts: Array) -> dict[str, Array]:
    return {
        "J_R": verdicts["J_R"],
        "J_z": verdicts["J_z"],
        "J_phi": np.where(verdicts["label"] == NO_LABEL, np.nan, verdicts["Lz"]),
        "action_error": verdicts["action_error"],
        "circularity": verdicts["circularity"],
    }


def spread_columns(name: str, draws: Floats) -> dict[str, Array]:
    """Return the quantiles of (N, draws) values, among the draws that have one."""
    if name == "action_error":
        return {}
    ordered, last = np.sort(draws, axis=1), np.sum(~np.isnan(draws), axis=1, keepdims=True) - 1
    place = np.maximum(last, 0) * np.array(list(QUANTILES.values()))
    below, above = (
        np.take_along_axis(ordered, f(place).astype(int), axis=1) for f in (np.floor, np.ceil)
    )
    quantiles = below + (above - below) * (place % 1)
    return {f"{name}_{end}": values for end, values in zip(QUANTILES, quantiles.T, strict=True)}


def verification_columns(verdicts: Array, checks: Sequence[str]) -> dict[str, Array]:
    others = np.array([verdicts[name] for name in checks])
    missing = others == NO_LABEL
    differs = np.any(~missing & (others != verdicts["label"]), axis=0)
    outcome = np.select([~may_be_chaotic(verdicts), differs, missing.any(axis=0)], [0, 1, 2], 3)
    return {
        "verify": np.array(["", "disagree", "incomplete", "agree"])[outcome],
        **{name: label_names(verdicts[name]) for name in checks},
    }


def draw_columns(labels: Array) -> dict[str, Array]:
    """Return each object's share of its draws in each class, from labels of shape (N, draws)."""
    codes = {**{name: code for code, name in enumerate(CLASSES)}, "unlabelled": NO_LABEL}
    return {f"draws_{name}": np.mean(labels == code, axis=1) for name, code in codes.items()}


def results_sheet(catalogue: Catalogue, orbits: Floats, ours: dict[str, Array]) -> Sheet:
    """Return the input's columns and ours. The initial conditions can always be read back."""
    sheet, layout = catalogue.sheet, catalogue.layout
    as_given = catalogue.as_given
    rival_set = "x" not in layout.columns and sheet.find("x") is not None
    if layout.on_sky or rival_set or not as_given:
        ours = dict(zip(CARTESIAN, orbits.T, strict=True)) | ours
    elif "Lz" in layout.columns:
        ours = {name: values for name, values in ours.items() if name != "Lz"}
    kept = sheet.making_room(lambda name: bare_name(name) in ours)
    columns, units = kept.columns, kept.units
    if catalogue.potential.physical:
        standard = UNITS | STANDARD_UNIT
        restated = [*ours, *(layout.columns if as_given else ())]
        units |= {name: standard[name] for name in restated if name in standard}
    return Sheet(columns | ours, units, source=sheet.source, notes=sheet.notes)
