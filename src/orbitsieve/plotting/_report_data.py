"""What the report embeds: a bounded selection of a result, as plain values."""

import base64
import hashlib
from typing import Any

import numpy as np

from orbitsieve._arrays import Array, Floats, Ints
from orbitsieve._labels import CLASSES
from orbitsieve._progress import Progress
from orbitsieve.classifier._points import MIN_CROSSINGS
from orbitsieve.geometry._resonance_names import shown as shown_name
from orbitsieve.integrator._screening import angular_momentum, still_axes
from orbitsieve.io.results._result import Result
from orbitsieve.plotting import _selection as selection
from orbitsieve.plotting._evidence import evidence_box
from orbitsieve.plotting._frequency_map import frequency_ratios, resonance_lines
from orbitsieve.plotting._report_facts import figure_facts, section_facts
from orbitsieve.plotting._style import COLOURS
from orbitsieve.population._xi import xi_footnote, xi_rows
from orbitsieve.potentials._base import Potential
from orbitsieve.potentials._interface import is_figure, turning
from orbitsieve.potentials.tabulation._covering import covering
from orbitsieve.training._labels_file import LABELS_VERSION

# At 8 bytes a point in base64, and with plotly's 5 MB, these keep the page under 20 MB.
_POINTS = 1_080_000
_SCATTER_PER_CLASS = 2000
_LONGEST_NAME, _SHORT_NAME = 200, 60
_MOST_RESONANCES = 40
_MOST_POINTS_PER_SHARE = 4096
_POINT_SHARES = {"untrapped": 1, "trapped": 1.5, "chaotic": 4}


def report_data(
    result: Result,
    orbits: Floats,
    potential: Potential,
    most: int,
    column: str | None,
    threads: int | None,
    progress: Progress,
) -> dict[str, Any]:
    rows = _gallery_rows(result, most)
    labels = result["label"][rows].tolist()
    shares = np.array([_POINT_SHARES[label] for label in labels])
    allowed = (shares * min(_POINTS / max(shares.sum(), 1), _MOST_POINTS_PER_SHARE)).astype(int)
    retracer = selection.Retracer.of(result, covering(potential, orbits), threads)
    traces = retracer.traces(orbits[rows], np.maximum(result["crossings"][rows], allowed), progress)
    names = selection.names_of(result, rows, column)
    gallery = [
        _entry(result, row, name, trace, limit, potential, orbits[row])
        for row, name, trace, limit in zip(rows.tolist(), names, traces, allowed, strict=True)
        if trace.shape[1] >= MIN_CROSSINGS
    ]
    summary = result.summary()
    return {
        "key": hashlib.sha256(potential.spec.encode() + orbits.tobytes()).hexdigest()[:16],
        "labelsVersion": LABELS_VERSION,
        "potential": potential.spec,
        "physical": potential.physical,
        "figure": is_figure(potential),
        "total": len(result),
        "status": summary["status"],
        "model": str(summary.get("model", "unknown"))[:_LONGEST_NAME],
        "colours": dict(COLOURS),
        "xi": xi_rows(result.xi) if result.xi.labelled else [],
        "xiNote": xi_footnote(result.xi),
        "scatter": _scatter(result, orbits, rows, column),
        "resonanceLines": _lines(result),
        "resonances": _resonances(result),
        "orbits": gallery,
    }


def _gallery_rows(result: Result, most: int) -> Ints:
    """Return the least certain orbits for half the places, and the classes in turn for the rest."""
    doubt = selection.doubt(result)
    ranked = np.argsort(-doubt, kind="stable")[: np.sum(doubt >= 0)]
    rest = np.random.default_rng(0).permutation(ranked[most // 2 :])
    turn = np.zeros(len(rest))
    for name in CLASSES:
        member = result["label"][rest] == name
        turn[member] = np.arange(member.sum())
    chosen = np.append(ranked[: most // 2], rest[np.argsort(turn, kind="stable")])[:most]
    return chosen[np.argsort(-doubt[chosen], kind="stable")]


def _entry(
    result: Result,
    row: int,
    name: str,
    trace: Array,
    limit: int,
    potential: Potential,
    start: Floats,
) -> dict[str, Any]:
    label, judged = str(result["label"][row]), int(result["crossings"][row])
    seen, figure = trace[:, : max(judged, MIN_CROSSINGS)], is_figure(potential)
    if figure:
        planar = bool(still_axes(potential, start[None])[0, 2])
        facts, trace = figure_facts(seen[2:], planar, turning(potential).speed), trace[:2]
    else:
        facts = section_facts(*seen)
    # Keep the start of a long trace whole, and thin the rest: late chaos must still show.
    if trace.shape[1] > limit:
        late = np.random.default_rng(row).choice(
            np.arange(limit // 2, trace.shape[1]), limit // 2, False
        )
        shown = trace[:, np.append(np.arange(limit // 2), np.sort(late))]
    else:
        shown = trace
    centre = shown.mean(axis=1, keepdims=True)
    boxed = trace[:, : limit // 2] if label == "trapped" and trace.shape[1] > limit else shown
    return {
        "row": row,
        "name": name[:_LONGEST_NAME],
        "label": label,
        "status": str(result["status"][row])[:20],
        "p": [_rounded(result[f"p_{name}"][row]) for name in CLASSES],
        "crossings": judged,
        "resonance": shown_name(str(result["resonance"][row])),
        "family": str(result["family"][row])[:20] if figure else "",
        "start": start.tolist(),
        "features": facts,
        "box": evidence_box(boxed[0], boxed[1], None if figure else label),
        "centre": centre.ravel().tolist(),
        # Offsets from the centre keep a small trace's detail in single precision.
        "points": base64.b64encode((shown - centre).astype("<f4").tobytes()).decode(),
    }


def _scatter(result: Result, orbits: Floats, embedded: Ints, column: str | None) -> dict[str, Any]:
    """Return a sample of each class, which holds all the embedded orbits."""
    found, rng, ratios = {}, np.random.default_rng(0), frequency_ratios(result)
    for name in CLASSES:
        rows = rng.permutation(np.flatnonzero((result["label"] == name) & np.isfinite(result["E"])))
        shown = rows[np.argsort(~np.isin(rows, embedded), kind="stable")][:_SCATTER_PER_CLASS]
        values = {"E": result["E"][shown], "Lz": angular_momentum(orbits[shown])}
        if ratios:
            values |= {"azimuthal": ratios[0][shown], "radial": ratios[1][shown]}
        found[name] = {
            "count": len(rows),
            "rows": shown.tolist(),
            "names": [text[:_SHORT_NAME] for text in selection.names_of(result, shown, column)],
            **{key: [_rounded(value) for value in row] for key, row in values.items()},
        }
    return found


def _lines(result: Result) -> dict[str, float] | None:
    ratios = frequency_ratios(result)
    if ratios is None or not np.isfinite(ratios[1]).any():
        return None
    return resonance_lines(result, ratios[1][np.isfinite(ratios[1])])


def _resonances(result: Result) -> list[list[str]]:
    rows = np.flatnonzero(result["resonance"] != "")
    names, first, counts = np.unique(
        result["resonance"][rows], return_index=True, return_counts=True
    )
    loops = np.ma.filled(result["loops"][rows], 0)[first]
    order = np.argsort(-counts, kind="stable")
    table = [
        [shown_name(names[i]), str(loops[i] or ""), f"{counts[i]:,}"]
        for i in order[:_MOST_RESONANCES]
    ]
    if len(order) > _MOST_RESONANCES:
        table.append(["others", "", f"{counts[order[_MOST_RESONANCES:]].sum():,}"])
    return table


def _rounded(value: float) -> float | None:
    return float(f"{value:.6g}") if np.isfinite(value) else None
