"""What the report embeds: a bounded selection of a result, as plain values."""

import base64
import hashlib
import re
from typing import Any

import numpy as np

from orbitsieve._arrays import Floats, Ints
from orbitsieve._labels import CLASSES
from orbitsieve._progress import Progress
from orbitsieve.geometry._choosing import geometry_of
from orbitsieve.geometry._resonance_names import shown as shown_name
from orbitsieve.geometry._views import Axis, Panel, Scatter
from orbitsieve.io.results._result import (
    Result,
    followed_text,
    own_text,
    sheet_of_result,
    stated_duration,
)
from orbitsieve.plotting import _selection as selection
from orbitsieve.plotting._action_map import action_maps
from orbitsieve.plotting._evidence import evidence_box
from orbitsieve.plotting._frequency_map import frequency_maps
from orbitsieve.plotting._portraits import Painter, Portrait
from orbitsieve.plotting._style import COLOURS
from orbitsieve.population._xi import share_tables, xi_footnote, xi_rows
from orbitsieve.potentials._base import Potential
from orbitsieve.potentials._listing import title_of
from orbitsieve.potentials.tabulation._covering import covering
from orbitsieve.training._labels_file import LABELS_VERSION

# At 8 bytes a point in base64, and with plotly's 5 MB, these keep the page under 20 MB.
_POINTS, _PANEL_POINTS = 800_000, 280_000  # in the sections, and in the other views
_MOST_PANEL_POINTS, _PATH_STEPS = 3000, 300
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
    painter = Painter(result, orbits, covering(potential, orbits), threads)
    lengths = np.maximum(result["crossings"][rows], allowed)
    portraits = painter.portraits(rows, lengths, _PATH_STEPS, progress)
    names = selection.names_of(result, rows, column)
    room = min(_PANEL_POINTS // max(len(rows), 1), _MOST_PANEL_POINTS)
    with np.errstate(all="ignore"):
        gallery = [
            _entry(result, row, portrait, limit, room, potential.physical)
            | {"name": name[:_LONGEST_NAME], "start": orbits[row].tolist(), "features": facts()}
            for row, name, portrait, limit in zip(
                rows.tolist(), names, portraits, allowed, strict=True
            )
            if portrait and (facts := portrait.facts)
        ]
    summary, views = result.summary(), geometry_of(potential).views
    scatters = [views.integrals(sheet_of_result(result).columns, orbits), *frequency_maps(result)]
    without_frequencies, scatters = len(scatters) == 1, scatters + action_maps(result)
    sample, duration = _sample(result, rows), stated_duration(sheet_of_result(result))
    return {
        "key": hashlib.sha256(
            f"{potential.spec}{duration or ''}".encode() + orbits.tobytes()
        ).hexdigest()[:16],
        "labelsVersion": LABELS_VERSION,
        "potential": potential.spec,
        "title": title_of(potential),
        "duration": duration,
        "followed": followed_text(result),
        "shares": share_tables(result.xi),
        "resonanceTitles": views.resonance_titles,
        "total": len(result),
        "status": summary["status"],
        "model": str(summary.get("model", "unknown"))[:_LONGEST_NAME],
        "colours": dict(COLOURS),
        "xi": xi_rows(result.xi) if result.xi.labelled else [],
        "xiNote": xi_footnote(result.xi).replace("\np", ". P"),
        "scatter": {
            name: {
                "count": int(np.sum(result["label"] == name)),
                "rows": shown.tolist(),
                "names": [text[:_SHORT_NAME] for text in selection.names_of(result, shown, column)],
            }
            for name, shown in sample.items()
        },
        "withoutFrequencies": without_frequencies,
        "maps": [_map(scatter, sample, potential.physical) for scatter in scatters],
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
    result: Result, row: int, portrait: Portrait, limit: int, room: int, physical: bool
) -> dict[str, Any]:
    """`limit` is the number of points for the section, and `room` that for the other views."""
    label, judged = str(result["label"][row]), int(result["crossings"][row])
    section, panels, _ = portrait
    points = shown = section.points
    # Keep the start of a long trace whole, and thin the rest: late chaos must still show.
    if points.shape[1] > limit:
        rest = np.arange(limit // 2, points.shape[1])
        late = np.random.default_rng(row).choice(rest, limit // 2, False)
        shown = points[:, np.append(np.arange(limit // 2), np.sort(late))]
    boxed = points[:, : limit // 2] if label == "trapped" and points.shape[1] > limit else shown
    return {
        "row": row,
        "label": label,
        "status": str(result["status"][row])[:20],
        "p": [_rounded(result[f"p_{name}"][row]) for name in CLASSES],
        "crossings": judged,
        "resonance": shown_name(str(result["resonance"][row])),
        "family": own_text(result, "family", row)[:20],
        "box": evidence_box(boxed[0], boxed[1], label if section.zooms else None),
        **_panel(section._replace(points=shown), physical),
        "panels": [_panel(_cut(panel, room // len(panels)), physical) for panel in panels],
    }


def _cut(panel: Panel, most: int) -> Panel:
    """A path keeps its start, and separate points are thinned."""
    step = 1 if panel.joined else -(-panel.points.shape[1] // most)
    return panel._replace(points=panel.points[:, ::step][:, :most])


def _panel(panel: Panel, physical: bool) -> dict[str, Any]:
    points = panel.points  # NaN breaks a line
    centre = np.nan_to_num(points).mean(axis=1, keepdims=True)
    return {
        "titles": [_title(axis, physical) for axis in panel[:2]],
        "joined": panel.joined,
        "toScale": panel.to_scale,
        "centre": centre.ravel().tolist(),
        # Offsets from the centre keep a small trace's detail in single precision.
        "points": base64.b64encode((points - centre).astype("<f4").tobytes()).decode(),
    }


def _title(axis: Axis, physical: bool) -> str:
    """Return the little TeX that our own axes use as plotly's markup."""
    text = axis.symbol.replace(r"\Omega", "Ω").replace(r"\phi", "φ").replace("\\ ", " ")
    text = re.sub(r"_(.)", r"<sub>\1</sub>", re.sub(r"\\mathrm\{(.*?)\}", r"\1", text))
    return f"{text} [{axis.unit if physical else 'G = 1'}]" if axis.unit else text


def _sample(result: Result, embedded: Ints) -> dict[str, Ints]:
    """Return some rows of each class, among which are all the embedded orbits."""
    found, rng = {}, np.random.default_rng(0)
    for name in CLASSES:
        rows = rng.permutation(np.flatnonzero((result["label"] == name) & np.isfinite(result["E"])))
        found[name] = rows[np.argsort(~np.isin(rows, embedded), kind="stable")][:_SCATTER_PER_CLASS]
    return found


def _map(scatter: Scatter, sample: dict[str, Ints], physical: bool) -> dict[str, Any]:
    return {
        "title": scatter.title,
        "titles": [_title(axis, physical) for axis in (scatter.x, scatter.y)],
        "log": scatter.y.log,
        "lines": scatter.lines,
        "points": {
            name: [[_rounded(value) for value in values] for values in scatter.points[:, rows]]
            for name, rows in sample.items()
        },
    }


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
