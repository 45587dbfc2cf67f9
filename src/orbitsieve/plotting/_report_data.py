"""What the report embeds: a bounded selection of a result, as plain values."""

import base64
import hashlib
import json
import re
import zlib
from typing import Any

import numpy as np

from orbitsieve._arrays import Array, Ints
from orbitsieve._labels import CLASSES
from orbitsieve._progress import Progress
from orbitsieve.classifier._points import MIN_CROSSINGS
from orbitsieve.geometry._resonance_names import shown as shown_name
from orbitsieve.geometry._views import Axis, Panel, Scatter
from orbitsieve.integrator._duration import EACH_ITS_OWN
from orbitsieve.io.orbits._names import ID_COLUMNS
from orbitsieve.io.results._draw_codes import COLUMN as DRAW_CODES
from orbitsieve.io.results._result import (
    Result,
    columns_of,
    followed_text,
    orbits_of,
    own_columns,
    rows_in_file,
    sheet_of_result,
    stated_duration,
)
from orbitsieve.io.results._result_columns import START_COLUMN
from orbitsieve.plotting import _selection as selection
from orbitsieve.plotting._action_map import action_maps
from orbitsieve.plotting._evidence import evidence_box
from orbitsieve.plotting._frequency_map import frequency_maps
from orbitsieve.plotting._portraits import Painter, Portrait
from orbitsieve.plotting._reasons import Reasons
from orbitsieve.plotting._stars import capture_maps, star_maps
from orbitsieve.plotting._style import DRAWN_COLOURS, UNCLASSED
from orbitsieve.population._xi import share_tables, xi_footnote, xi_rows
from orbitsieve.potentials._listing import title_of
from orbitsieve.record._runs import Runs
from orbitsieve.training._labels_file import LABELS_VERSION, LONG_RUN_VERSION

# At 16/3 bytes a point, and with plotly's 5 MB and the index, these keep the page under 20 MB.
_BYTES, _FEWEST_BYTES, _BYTES_A_POINT = 13.5e6, 3e6, 16 / 3
_SECTION_SHARE, _FINE = 0.55, 2  # of those bytes; a section has twice the digits, for zooming in
_MOST_PATH_POINTS, _VIEWS = 3000, 2.5  # an orbit has two paths, and on average half a curve
_SCATTER_PER_CLASS, _MOST_NUMBERS = 2000, 400_000
MOST_DRAWN, _USUALLY_DRAWN, _SURE_DRAWN = 1000, 500, 100
_LONGEST_NAME = 200
_MOST_RESONANCES, _MOST_EXPLAINED = 40, 20_000
_MOST_POINTS_PER_SHARE = 4096
_POINT_SHARES = {"untrapped": 1, "trapped": 1.5, "chaotic": 4, UNCLASSED: 1}
_LEVELS = 2**16 - 2  # of a path's coordinates; the one above them breaks a line


def report_data(
    result: Result, most: int | None, column: str | None, threads: int | None, progress: Progress
) -> dict[str, Any]:
    rows, classes = _gallery_rows(result, most), selection.classes_of(result)
    index, sheet, potential = _index(result, column), sheet_of_result(result), result.potential
    sample = _sample(result, rows)
    numbers = _numbers(result, sample)
    used = len(index) + sum(len(own["values"]) for own in numbers.values())
    points = max(_BYTES - used, _FEWEST_BYTES) / _BYTES_A_POINT
    shares = np.array([_POINT_SHARES[label] for label in classes[rows]])
    share = int(min(_SECTION_SHARE * points / _FINE / max(shares.sum(), 1), _MOST_POINTS_PER_SHARE))
    room = int(min((1 - _SECTION_SHARE) * points / _VIEWS / max(len(rows), 1), _MOST_PATH_POINTS))
    painter, allowed = Painter(result, threads, room), (share * shares).astype(int)
    portraits = painter.portraits(
        rows, np.maximum(columns_of(result)["crossings"][rows], allowed), progress
    )
    with np.errstate(all="ignore"):
        gallery = [
            _entry(result, row, portrait, limit, painter)
            for row, portrait, limit in zip(rows.tolist(), portraits, allowed, strict=True)
            if portrait and portrait.section.points.size
        ]
    summary, views, duration = result.summary(), painter.geometry.views, stated_duration(sheet)
    frequencies, spec = frequency_maps(result), potential.spec if potential else ""
    scatters = {
        **star_maps(result),
        **capture_maps(result),
        "scatter": views.integrals(sheet.columns, orbits_of(result)),
        **dict(
            zip(("frequencies", "third-map"), [*frequencies, *action_maps(result)], strict=False)
        ),
    }
    return {
        "key": hashlib.sha256(
            f"{spec}{duration or ''}".encode() + orbits_of(result).tobytes()
        ).hexdigest()[:16],
        "labelsVersion": LABELS_VERSION if duration else LONG_RUN_VERSION,
        "tracks": json.dumps(result.meta["tracks"]) if "tracks" in result.meta else "",
        "potential": spec,
        "title": f"Orbits in {title_of(potential)}" if potential else "Paths from another program",
        "notes": []
        if potential
        else [str(note)[:400] for note in result.meta.get("notes", ())][:12],
        "duration": duration,
        "followed": followed_text(result),
        "shares": share_tables(result.xi, _MOST_RESONANCES),
        "resonanceTitles": views.resonance_titles,
        "total": summary["orbits"],
        "status": summary["status"],
        "model": str(summary.get("model", "unknown"))[:_LONGEST_NAME],
        "colours": {by: selection.colouring(result, by)[1] for by in ("class", "resonance")},
        "xi": xi_rows(result.xi) if result.xi.labelled else [],
        "xiNote": xi_footnote(result.xi).replace("\np", ". P").replace("\nb", ". B"),
        "index": index,
        "sample": sample.tolist(),
        "columns": numbers,
        "withoutFrequencies": not frequencies,
        "maps": {
            name: _map(scatter, sample, painter.physical)
            for name, scatter in scatters.items()
            if np.isfinite(scatter.points[:, sample]).all(axis=0).any()
        },
        "resonances": _resonances(result),
        "blindPoints": share // 2,  # as many as any class has, in the order of time
        "orbits": gallery,
    }


def _index(result: Result, column: str | None) -> str:
    """Return what the search finds of every row, as packed JSON."""
    sheet, rows = sheet_of_result(result), np.arange(len(result))
    identifiers = dict.fromkeys(filter(None, [column, *map(sheet.find, ID_COLUMNS)]))
    own = own_columns(sheet)
    categories = {
        "label": selection.classes_of(result),
        "status": columns_of(result)["status"],
        "resonance": columns_of(result)["resonance"],
        "family": columns_of(result)["family"] if "family" in own else np.full(len(result), ""),
        "shape": columns_of(result)["bar_orbit"]
        if "bar_orbit" in own
        else np.full(len(result), ""),
        "peanut": np.where(
            columns_of(result)["peanut"] if "peanut" in own else rows < 0, "peanut", ""
        ),
        "weak": np.where(selection.weakly_named(result), "(weak)", ""),
    }
    index: dict[str, Any] = {
        "names": [
            [text[:_LONGEST_NAME] for text in sheet.text(name).tolist()] for name in identifiers
        ]
    }
    for name, values in categories.items():
        words, codes = np.unique(values, return_inverse=True)
        index[name] = {"words": [shown_name(str(word)) for word in words], "codes": codes.tolist()}
    if len(result) < result.summary()["orbits"]:
        index["numbers"] = rows_in_file(result).tolist()
    reasons = Reasons(result)
    index["why"] = (
        [reasons.of(row) for row in rows.tolist()] if len(rows) <= _MOST_EXPLAINED else []
    )
    packed = zlib.compress(json.dumps(index, separators=(",", ":")).encode(), 4)
    return base64.b64encode(packed).decode()


def _in_turn(rows: Ints, *columns: Array) -> Ints:
    """Return the rows so ordered that each value of a column comes once before any comes twice."""
    for column in columns:
        which = np.unique(column[rows], return_inverse=True)[1]
        order, turn = np.argsort(which, kind="stable"), np.empty(len(rows), int)
        turn[order] = Runs.of(np.bincount(which)).places
        rows = rows[np.argsort(turn, kind="stable")]
    return rows


def _numbers(result: Result, sample: Ints) -> dict[str, dict[str, str]]:
    """Return the sample's numeric columns in single precision, with their units."""
    sheet, found = sheet_of_result(result), dict[str, dict[str, str]]()
    own = sheet.take(sample)
    ours = own_columns(sheet)
    for name in sorted(own.columns, key=lambda name: name not in ours):
        values = own.columns[name]
        if values.ndim != 1 or name == DRAW_CODES or len(found) * len(sample) > _MOST_NUMBERS:
            continue
        if values.dtype.kind in "OSTU":
            try:
                values = np.where((text := own.text(name)) == "", "nan", text).astype(float)
            except ValueError:
                continue
        if values.dtype.kind not in "fiu" or name in map(sheet.find, ID_COLUMNS):
            continue
        with np.errstate(over="ignore"):
            values = np.ma.filled(values.astype("<f4"), np.nan)
        if np.isfinite(values).any():
            packed = base64.b64encode(np.where(np.isfinite(values), values, np.nan).tobytes())
            found[name[:_LONGEST_NAME]] = {
                "unit": str(sheet.units.get(name, ""))[:_LONGEST_NAME],
                "values": packed.decode(),
            }
    return dict(sorted(found.items(), key=lambda pair: pair[0].lower()))


def _gallery_rows(result: Result, most: int | None) -> Ints:
    """Return the uncertain orbits first, and the classes in turn for the rest of the places.

    Within a class, its resonances and its families take turns too.
    """
    doubt, classes = selection.doubt(result), selection.classes_of(result)
    uncertain = (columns_of(result)["status"] == "uncertain") & (doubt >= 0)
    doubtful = int(uncertain.sum())
    most = most or int(np.clip(doubtful + _SURE_DRAWN, _USUALLY_DRAWN, MOST_DRAWN))
    ranked = np.argsort(-(doubt + uncertain), kind="stable")[: np.sum(doubt >= 0)]
    rest = np.random.default_rng(0).permutation(ranked[doubtful:])
    rest = _in_turn(
        rest, selection.families_of(result), selection.colouring(result, "resonance")[0], classes
    )
    chosen = np.append(ranked[:doubtful], rest)[:most]
    return chosen[np.argsort(-doubt[chosen], kind="stable")]


def _entry(
    result: Result, row: int, portrait: Portrait, limit: int, painter: Painter
) -> dict[str, Any]:
    """`limit` is the number of points for the section."""
    physical = painter.physical
    label, section = str(columns_of(result)["label"][row]), portrait.section
    points = shown = section.points
    # Keep the start of a long trace whole, and thin the rest: late chaos must still show.
    if points.shape[1] > limit:
        rest = np.arange(limit // 2, points.shape[1])
        late = np.random.default_rng(row).choice(rest, limit // 2, False)
        shown = points[:, np.append(np.arange(limit // 2), np.sort(late))]
    boxed = points[:, : limit // 2] if label == "trapped" and points.shape[1] > limit else shown
    zooms = section.zooms and boxed.shape[1] >= MIN_CROSSINGS
    return {
        "row": row,
        "start": orbits_of(result)[row].tolist() + _times(result, row, physical),
        "p": [_rounded(columns_of(result)[f"p_{name}"][row]) for name in CLASSES]
        if label
        else None,
        "crossings": int(columns_of(result)["crossings"][row]),
        "why": portrait.why,
        "features": painter.reasons.chances_of(row) + portrait.facts(),
        "box": evidence_box(boxed[0], boxed[1], label) if zooms else None,
        "section": _panel(section._replace(points=shown), physical),
        "paths": [_panel(panel, physical) for panel in portrait.paths],
        "evidence": [_panel(panel, physical) for panel in portrait.evidence],
    }


def _times(result: Result, row: int, physical: bool) -> list[Any]:
    """Return the duration and the starting time that go with an orbit's label, if there are any."""
    sheet = sheet_of_result(result)
    if not (duration := stated_duration(sheet)):
        return []
    if "tracks" in result.meta or not result.meta or EACH_ITS_OWN in duration:
        duration = f"{float(columns_of(result)['duration'][row])!r}{' Gyr' * physical}"
    return [
        duration,
        float(columns_of(result)[START_COLUMN][row]) if START_COLUMN in own_columns(sheet) else 0,
    ]


def _panel(panel: Panel, physical: bool) -> dict[str, Any]:
    """Points are shares of their range: in single precision, or for a line in 16 bits."""
    low, high = (end(panel.points, axis=1, keepdims=True) for end in (np.nanmin, np.nanmax))
    shares = (panel.points - low) / np.where(high > low, high - low, 1)
    levels = np.nan_to_num(np.rint(shares * _LEVELS), nan=_LEVELS + 1)
    packed = levels.astype("<u2") if panel.joined else shares.astype("<f4")
    return {
        "title": panel.title,
        "titles": [_title(axis, physical) for axis in panel[:2]],
        "joined": panel.joined,
        "toScale": panel.to_scale,
        "threshold": panel.threshold,
        "satellite": panel.satellite,
        "marks": panel.marks,
        "ranges": np.nan_to_num(np.hstack([low, high])).tolist(),
        "points": base64.b64encode(packed.tobytes()).decode(),
    }


def _title(axis: Axis, physical: bool) -> str:
    """Return the little TeX that our own axes use as plotly's markup."""
    text = axis.symbol.replace(r"\Omega", "Ω").replace(r"\phi", "φ").replace("\\ ", " ")
    text = re.sub(r"_(.)", r"<sub>\1</sub>", re.sub(r"\\mathrm\{(.*?)\}", r"\1", text))
    return f"{text} [{axis.unit if physical else 'G = 1'}]" if axis.unit else text


def _sample(result: Result, embedded: Ints) -> Ints:
    """Return some rows of each class for the maps, among which are all the embedded orbits."""
    found, rng, classes = [], np.random.default_rng(0), selection.classes_of(result)
    for name in DRAWN_COLOURS:
        rows = rng.permutation(np.flatnonzero(classes == name))
        found.append(rows[np.argsort(~np.isin(rows, embedded), kind="stable")][:_SCATTER_PER_CLASS])
    return np.sort(np.concatenate(found))


def _map(scatter: Scatter, sample: Ints, physical: bool) -> dict[str, Any]:
    points = scatter.points[:, sample].copy()
    points[:, ~np.isfinite(points).all(axis=0) | scatter.y.log & (points[1] <= 0)] = np.nan
    return {
        "title": scatter.title,
        "titles": [_title(axis, physical) for axis in (scatter.x, scatter.y)],
        "log": scatter.y.log,
        "lines": scatter.lines,
        "points": [[_rounded(value) for value in values] for values in points],
    }


def _resonances(result: Result) -> list[list[str]]:
    rows = np.flatnonzero(columns_of(result)["resonance"] != "")
    names, first, which, counts = np.unique(
        columns_of(result)["resonance"][rows],
        return_index=True,
        return_inverse=True,
        return_counts=True,
    )
    loops = np.ma.filled(columns_of(result)["loops"][rows], 0)[first]
    order = np.argsort(-counts, kind="stable")
    weak = np.bincount(which, selection.weakly_named(result)[rows], len(names)).astype(int)
    table = [
        [shown_name(names[i]), str(loops[i] or ""), f"{counts[i]:,}", f"{weak[i]:,}"]
        for i in order[:_MOST_RESONANCES]
    ]
    if len(order) > _MOST_RESONANCES:
        rest = order[_MOST_RESONANCES:]
        table.append(["others", "", f"{counts[rest].sum():,}", f"{weak[rest].sum():,}"])
    return table


def _rounded(value: float) -> float | None:
    return float(f"{value:.6g}") if np.isfinite(value) else None
