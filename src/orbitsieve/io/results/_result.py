"""The outcome of a classification."""

import copy
import functools
from collections import Counter
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from orbitsieve._arrays import Array, Bools, Floats, Ints
from orbitsieve._errors import InputError, choices, printable
from orbitsieve._files import PathLike
from orbitsieve._labels import CLASSES, STATUS_NAMES
from orbitsieve._units import GYR_PER_TIME_UNIT, bare_numbers, parse_unit
from orbitsieve._version import __version__
from orbitsieve.geometry._choosing import recorded_geometry
from orbitsieve.geometry._interface import Geometry
from orbitsieve.geometry._verdicts import FIRM_NAME, LAST_TURNS, OVER_A_DURATION
from orbitsieve.integrator._duration import EACH_ITS_OWN, MOST_PERIODS, Duration, as_duration
from orbitsieve.io.orbits._names import is_mass
from orbitsieve.io.potential_files._galaxy import can_be_saved, galaxy_beside, write_galaxy
from orbitsieve.io.results._draw_codes import draws_in
from orbitsieve.io.results._result_columns import (
    CHANGING_COLUMNS,
    DISTURBANCE_COLUMNS,
    DURATION_COLUMNS,
    KEPT_COLUMNS,
    START_COLUMN,
)
from orbitsieve.io.tables._formats import check_table_output, stored_meta, write_sheet
from orbitsieve.io.tables._label_column import labels_of
from orbitsieve.io.tables._numbers import numbers_of
from orbitsieve.io.tables._sheet import META_KEY, Doubt, Sheet, own_copy, to_astropy
from orbitsieve.io.tracks._reading import Reader
from orbitsieve.pipeline._paths import GalaxyModel
from orbitsieve.population._census import Census, census_of
from orbitsieve.population._shares import Grouping
from orbitsieve.population._xi import DEFAULT_ALPHA, DEFAULT_CREDIBILITY, Xi
from orbitsieve.potentials._base import Potential

# Only results over a stated duration have version 2, so that no earlier reader takes their labels
# for those of the long run.
FORMAT, VERSION, _LONG_RUN_VERSION = "orbitsieve-results", 2, 1
SCAN_FORMAT = "orbitsieve-scan"
NO_WEIGHTS = "none"
FEWER = "{}_fewer_particles"  # names a column's values in the potential of fewer particles
FEWER_COLUMN = FEWER.format("label")
SHARES = {"resonances": ("resonance",), "families": ("family", "bar_orbit", "peanut")}
_HELD_AT_THE_END = "The galaxy changes, so an orbit is trapped if it is held at the latest time."
_OF_CHANGING_PATHS = (
    "The galaxy changes, so drift is no sign of chaos. Only plainly regular paths have a class, "
    "and xi needs all."
)


_COUNTED = {"label": CLASSES, "status": STATUS_NAMES, "verify": ("agree", "disagree", "incomplete")}
_BOUND = ("bound_share", "bound_share_2")


class Whole(NamedTuple):
    """Of the large file that some rows are from."""

    rows: Ints  # their numbers there
    counts: Counter[Any]


@dataclass(frozen=True, eq=False)
class Result:
    """One row for each orbit, in the order given. ``result["label"]`` is a column as an array.

    Every array and table that it hands out is a copy, so keep a column if you need it often.

    Attributes
    ----------
    potential : Potential or None
    """

    _xi: Xi = field(repr=False)
    _orbits: Floats | None = field(repr=False)
    potential: Potential | None
    _sheet: Sheet = field(repr=False)
    _tracks: tuple[Reader, GalaxyModel] | None = field(
        default=None, repr=False
    )  # if paths were given
    _whole: Whole | None = field(default=None, repr=False)

    def __repr__(self) -> str:
        return f"Result(xi={self._xi!r}, potential={self.potential!r})"

    def __len__(self) -> int:
        return len(self._sheet)

    def __getitem__(self, column: str) -> Array:
        if column not in self._sheet.columns:
            raise KeyError(f"no column {column!r}; {choices(column, self._sheet.columns)}")
        return own_copy(self._sheet.columns[column])

    @property
    def xi(self) -> Xi:
        """The mass fractions."""
        return copy.deepcopy(self._xi)

    @property
    def orbits(self) -> Floats | None:
        """Cartesian initial conditions (N, 6) in the potential's units; None for sections."""
        return copy.copy(self._orbits)

    @functools.cached_property
    def table(self) -> Any:
        """Every column as an astropy Table, with units and metadata. It is copied once."""
        return to_astropy(self._sheet, own=True)

    @property
    def probabilities(self) -> Floats:
        """P(untrapped), P(trapped) and P(chaotic), of shape (N, 3)."""
        return np.column_stack([self[f"p_{name}"] for name in CLASSES])

    @property
    def meta(self) -> dict[str, Any]:
        """The version, model, potential and settings behind the result."""
        return copy.deepcopy(self._outline.meta.get(META_KEY, {}))

    @property
    def notes(self) -> list[str]:
        """What was assumed about the input, and what was wrong with it."""
        return self._outline.distinct_notes()

    def write(self, path: PathLike) -> None:
        """Write the table, in the format that the file's extension names.

        If particles made the potential, it is saved beside the table, as ``PATH.potential.npz``.

        Parameters
        ----------
        path : path
            The file to write. It appears whole, or not at all.
        """
        if self.potential is not None and can_be_saved(self.potential):
            check_table_output(path)
            write_galaxy(self.potential, galaxy_beside(path))
        write_sheet(self._sheet, path)

    def summary(self) -> dict[str, Any]:
        """Return the counts, xi and metadata as plain values, ready for JSON."""
        summary = {
            "orbits": self._counts["rows"],
            "labels": self._counted("label"),
            "status": self._counted("status"),
            "xi": self.xi.summary(),
        }
        if self._counts["verified"]:
            summary["verify"] = self._counted("verify")
        return summary | self.meta | {"notes": self.notes}

    @functools.cached_property
    def _outline(self) -> Sheet:
        """What has the columns' names, the metadata and the notes."""
        return self._sheet

    @functools.cached_property
    def _counts(self) -> Counter[Any]:
        return self._whole.counts if self._whole else counts_of(self._sheet)

    def _counted(self, column: str) -> dict[str, int]:
        return {word: self._counts[column, word] for word in _COUNTED[column]}

    def __str__(self) -> str:
        summary, lines = self.summary(), [str(self.xi) + "\n" * bool(self.xi.families)]
        for title in ("status", "verify"):
            if counts := [f"{n:,} {name}" for name, n in summary.get(title, {}).items() if n]:
                lines.append(f"{title}: {', '.join(counts)}")
        lines += _lines_on_input(self.meta)
        if self._counts["with chances"] and self._counts["named"]:
            kept_by = "neighbours" + " or draws" * bool(self.meta.get("settings", {}).get("draws"))
            lines.append(
                f"resonances: {self._counts['named']:,} named, {self._counts['weak']:,} of them "
                f"weak (kept by under {FIRM_NAME:.0%} of {kept_by})"
            )
        if unstated := _unstated_errors(self):
            lines.append(f"not in the errors: {' and '.join(unstated)}")
        if followed := followed_text(self):
            lines.append(f"followed: {followed}")
        if self.meta.get("changing") and not self.meta.get("steady_in_own_frame"):
            lines.append(_OF_CHANGING_PATHS if "tracks" in self.meta else _HELD_AT_THE_END)
        if "satellites" in self.meta:
            lines += _disturbance_lines(self)
        if "tracks" in self.meta:
            lines += [
                printable(note) for note in self.meta.get("notes", ()) if "unreliable" in note
            ]
        if assumed := self.meta.get("assumed"):
            lines.append(printable(f"assumed: {'; '.join(map(str, assumed))}"))
        if "followed" in self.meta and (advice := geometry_of_result(self).long_run_advice):
            lines.append(advice)
        return "\n".join(lines)


def counts_of(sheet: Sheet) -> Counter[Any]:
    """Return all that a summary counts. Those of the blocks of a table add up."""
    found = Counter[Any]({"rows": len(sheet), "verified": "label_tight" in sheet.columns})
    for column in set(_COUNTED) & set(sheet.columns):
        cells = Counter(sheet.text(column).tolist())
        found.update({(column, word): cells[word] for word in _COUNTED[column]})
    if (weak := weak_names(sheet)) is not None:
        named = int(np.sum(sheet.text("resonance") != ""))
        found.update({"with chances": 1, "named": named, "weak": int(weak.sum())})
    for column in set(_BOUND) & own_columns(sheet):
        found.update({column: int(np.sum(sheet.columns[column] > 0))})
    return found


def _lines_on_input(meta: dict[str, Any]) -> list[str]:
    lines = []
    if lacking := meta.get("without_velocity"):
        fate = "left out of the output" if lacking["skipped"] else "among the invalid"
        lines.append(f"no velocity: {lacking['rows']:,} rows, {fate}")
    if (files := meta.get("files")) and files["read"] + files["set_aside"] > 1:
        names = ", ".join(files["names"][:3]) + ", ..." * (files["set_aside"] > 3)
        aside = f"; {files['set_aside']:,} LEFT OUT: {names}" * bool(files["set_aside"])
        lines.append(printable(f"files: {files['read']:,} read{aside}"))
    return lines


def _disturbance_lines(result: Result) -> list[str]:
    counts, lines = result._counts, []
    if short := counts["status", "unreliable"]:
        lines.append(f"too few turns for a class: {short:,} orbits ({short / counts['rows']:.0%})")
    for own, column in zip(result.meta["satellites"], _BOUND, strict=False):
        if column in counts:
            lines.append(printable(f"bound to {own['name']} at some time: {counts[column]:,}"))
    return lines


def _unstated_errors(result: Result) -> list[str]:
    """Return what a catalogue of real stars is also uncertain by."""
    error, meta = result.xi.chaotic.error, result.meta
    if not (error and result.xi.labelled and meta.get("observed")):
        return []
    parts = {"the measurements (--draws)": error.measurement, "the Galaxy (--vary)": error.model}
    return [name for name, part in parts.items() if part is None]


def _of_draws(sheet: Sheet) -> tuple[str, str]:
    return KEPT_COLUMNS[bool(stated_duration(sheet))], "draws_unlabelled"


def _has_draws(sheet: Sheet) -> bool:
    drawn = stored_meta(sheet).get("settings", {}).get("draws")
    return bool(drawn) and set(_of_draws(sheet)) <= set(sheet.columns)


def name_chances(sheet: Sheet) -> Floats | None:
    """Return the chance of each row's resonance: among neighbours, or if that is less, in draws."""
    if not {"resonance", "p_resonance"} <= set(sheet.columns):
        return None
    chance = numbers_of(sheet, ["p_resonance"])["p_resonance"]
    if not _has_draws(sheet):
        return chance
    drawn, unlabelled = numbers_of(sheet, _of_draws(sheet)).values()
    return np.fmin(chance, np.where(unlabelled < 1, drawn, np.nan))


def weak_names(sheet: Sheet) -> Bools | None:
    chances = name_chances(sheet)
    return None if chances is None or np.isnan(chances).all() else chances < FIRM_NAME


def sheet_of_result(result: Result) -> Sheet:
    return result._sheet


def columns_of(result: Result) -> dict[str, Array]:
    """Return them without a copy."""
    return result._sheet.columns


def orbits_of(result: Result) -> Floats:
    assert result._orbits is not None
    return result._orbits


def rows_in_file(result: Result) -> Ints:
    """Return the number of each row, which differs from its place if it is one of a sample."""
    return result._whole.rows if result._whole else np.arange(len(result))


def tracks_of_result(result: Result) -> tuple[Reader, GalaxyModel] | None:
    return result._tracks


def starts_of(sheet: Sheet) -> Floats:
    """Return when each orbit started, in the potential's own unit. It is 0 unless that changes."""
    if START_COLUMN not in own_columns(sheet):
        return np.zeros(len(sheet))
    unit = GYR_PER_TIME_UNIT if stored_meta(sheet).get("physical") else 1.0
    return sheet.columns[START_COLUMN] / unit


def geometry_of_result(result: Result) -> Geometry:
    return recorded_geometry(result.meta, result._outline.columns)


def followed_text(result: Result) -> str:
    """Say for how long the orbits were followed, if the results record it."""
    if duration := stated_duration(result._outline):
        past, count = duration.startswith("-"), result.meta.get("cut_short")
        cut = f", but {count:,} orbits for only {MOST_PERIODS:,} periods" if count else ""
        return f"for {printable(duration.removeprefix('-'))[:60]}{' into the past' * past}{cut}"
    if not (times := result.meta.get("followed")):
        return ""
    least, median, most = (
        f"{float(f'{times[key]:.2g}'):,g}" for key in ("least", "median", "most")
    )
    unit = " Gyr" if result.meta.get("physical") else " (G = 1)"
    return f"until each class was settled, for {least} to {most}{unit}; median {median}"


def stated_duration(sheet: Sheet) -> str | None:
    """Return the duration that results were judged over. A CSV file may have lost its metadata."""
    if meta := stored_meta(sheet):
        stated = meta.get("settings", {}).get("duration")
        return None if stated is None else str(stated)
    return "a duration" if {"duration", *OVER_A_DURATION} <= set(sheet.columns) else None


def durations_of_results(sheet: Sheet, physical: bool) -> tuple[Duration | None, Floats]:
    """Return the duration that results were judged over, and each orbit's multiple of it."""
    stated = stated_duration(sheet)
    if stated is None or (stored_meta(sheet) and EACH_ITS_OWN not in stated):
        return as_duration(stated, physical), np.broadcast_to(1.0, len(sheet))
    own = numbers_of(sheet, ["duration"])["duration"]
    return Duration(-1.0 if np.any(own < 0) else 1.0, "Gyr" * physical, "duration"), np.abs(own)


def own_columns(sheet: Sheet) -> set[str]:
    """Return those that only some results have. An input's may have the same names."""
    geometry = recorded_geometry(stored_meta(sheet), sheet.columns)
    more = (*geometry.duration_columns, *DURATION_COLUMNS) if stated_duration(sheet) else ()
    meta = stored_meta(sheet)
    changing = CHANGING_COLUMNS if meta.get("changing") and "tracks" not in meta else ()
    turns = LAST_TURNS if more and meta.get("settings", {}).get("properties") else ()
    beside = DISTURBANCE_COLUMNS if "satellites" in meta else turns
    return {*geometry.columns, *more, *changing, *beside} & set(sheet.columns)


def own_text(result: Result, column: str, row: int) -> str:
    return str(columns_of(result)[column][row]) if column in own_columns(result._sheet) else ""


def weights_of(result: Result) -> Floats | None:
    column = weight_column(result._sheet)
    return numbers_of(result._sheet, [column])[column] if column else None


def weight_column(sheet: Sheet, chosen: str | None = None) -> str | None:
    """Return the column that weights xi: as chosen, as a result recorded it, or else `weight`."""
    chosen = chosen or stored_meta(sheet).get("settings", {}).get("weights")
    if chosen is None:
        return sheet.find("weight")
    if str(chosen).lower() == NO_WEIGHTS:
        return None
    found = chosen if chosen in sheet.columns else sheet.find(str(chosen))
    if found is None:
        raise InputError(
            f"weights: {sheet.source} has no column {chosen!r}; "
            f"{choices(chosen, [NO_WEIGHTS, *list(sheet.columns)[:20]])}"
        )
    return found


def note_weights(sheet: Sheet, column: str | None, chosen: str | None) -> None:
    if column == "weight" and "simulation" in stored_meta(sheet):
        return  # the draw of the particles made that column, and has said so
    if column and chosen:
        sheet.notes.append(f"xi is weighted by the column {column}.")
    elif column:
        sheet.notes.append(
            Doubt(f"xi is weighted by the column {column}; if it is no mass, give --weights none.")
        )
    for name, values in sheet.columns.items():
        if name == column or values.ndim != 1 or not is_mass(name, sheet.unit(name)):
            continue
        if column or chosen or stored_meta(sheet).get("settings", {}).get("weights"):
            sheet.notes.append(f"Left out {name}: xi is by {column or 'count'}.")
        elif np.all(values == values[0]):
            sheet.notes.append(
                f"Left out {name}: it is the same in every row, so xi needs no weights."
            )
        else:
            sheet.doubt(
                f"Left out {name}: xi is by count; for shares of that mass, give --weights {name}, "
                "or else --weights none."
            )


def results_meta(**details: Any) -> dict[str, Any]:
    version = VERSION if "duration" in details["settings"] else _LONG_RUN_VERSION
    header = {"format": FORMAT, "format_version": version, "version": __version__}
    return {META_KEY: header | details}


def time_limit(within: Any, physical: bool) -> float | None:
    """Return a time, given as a number, a Quantity or text such as "10 Gyr", in output units."""
    if within is None:
        return None
    if isinstance(within, str):
        try:
            within = float(within)
        except ValueError:
            within = 1 * parse_unit(within)
    limit = float(bare_numbers(within, "Gyr" if physical else None, "within"))
    if not 0 < limit < np.inf:
        raise InputError("within must be a positive time, such as 10 Gyr")
    return limit


def check_within(limit: float, durations: Floats) -> None:
    """Refuse a share by some time, if any of the orbits were followed for less."""
    if (shortest := np.fmin.reduce(np.abs(durations), initial=np.inf)) < limit * (1 - 1e-9):
        raise InputError(
            f"some orbits are followed for only {shortest:.4g}, so nothing is known of them by "
            f"{limit:g}; give a shorter time to --within"
        )


def sheet_xi(
    sheet: Sheet,
    alpha: float = DEFAULT_ALPHA,
    credibility: float = DEFAULT_CREDIBILITY,
    within: float | None = None,
    weights: str | None = None,
) -> Xi:
    return sheet_census(sheet, within, weights).xi(alpha, credibility)


def sheet_census(sheet: Sheet, within: float | None = None, weights: str | None = None) -> Census:
    """Count a table's `label` column, with its `status`, weights and timescales."""
    columns, groupings, unclassed = xi_columns(sheet, weights), _groupings(sheet), None
    if groupings and "status" in sheet.columns:
        unclassed = np.strings.strip(sheet.text("status")) == "changing"
    return census_of(**columns, within=within, groupings=groupings, unclassed=unclassed)


def _groupings(sheet: Sheet) -> dict[str, list[Grouping]] | None:
    def grouping(column: str) -> Grouping:
        fewer = FEWER.format(column)
        others = names_in(sheet, fewer, column) if fewer in sheet.columns else None
        found = Grouping(column, names_in(sheet, column, column), others)
        if column != "resonance":
            return found
        own = numbers_of(sheet, {"p_resonance", "resonant_share"} & set(sheet.columns))
        chance, held = own.get("p_resonance"), own.get("resonant_share")
        return found._replace(chance=chance, weak=weak_names(sheet), held=held)

    if not stated_duration(sheet):
        return None
    own = own_columns(sheet)
    return {key: [grouping(c) for c in columns if c in own] for key, columns in SHARES.items()}


def names_in(sheet: Sheet, column: str, of: str) -> Array:
    """Return a column that divides the orbits into shares, as names. It is one like `of`."""
    if of == "peanut":
        return np.where(flags_of(sheet, column), of, "")
    text = np.strings.strip(sheet.text(column))
    return np.where(text == "--", "", text)


def flags_of(sheet: Sheet, column: str) -> Bools:
    words = np.strings.lower(np.strings.strip(sheet.text(column)))
    return np.isin(words, ("true", "t", "1", "1.0"))


def xi_columns(sheet: Sheet, weights: str | None) -> dict[str, Any]:
    """Return what `census_of` takes for each orbit; None for what the table lacks."""
    label, status = sheet.find("label"), sheet.find("status")
    names = {name: sheet.find(name) for name in ("chaos_onset", "libration_period")}
    names["weights"] = weight_column(sheet, weights)
    if label is None:
        raise InputError(f"{sheet.source} has no column named label; classify it first")
    if stored_meta(sheet).get("format") == SCAN_FORMAT:
        raise InputError(
            f"{sheet.source} is a scan, which holds each orbit many times; its xi is in "
            "orbitsieve.read_scan(FILE).xi"
        )
    odds = numbers_of(
        sheet, [f"p_{name}" for name in CLASSES if f"p_{name}" in sheet.columns], strict=False
    )
    return {
        "probabilities": np.column_stack(list(odds.values())) if len(odds) == 3 else None,
        "draws": draws_in(sheet),
        "codes": labels_of(sheet, label),
        "with_fewer": labels_of(sheet, FEWER_COLUMN) if FEWER_COLUMN in sheet.columns else None,
        "uncertain": np.strings.strip(sheet.text(status)) == "uncertain" if status else None,
        **{key: numbers_of(sheet, [name])[name] if name else None for key, name in names.items()},
    }
