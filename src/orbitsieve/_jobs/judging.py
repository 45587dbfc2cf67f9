"""A catalogue made ready for its run, and the result that is made of its verdicts."""

import functools
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np

from orbitsieve._arrays import Array
from orbitsieve._errors import InputError, choices, whole_number
from orbitsieve._jobs.finishing import checked_weights, described, finished, note
from orbitsieve._jobs.options import Options
from orbitsieve._jobs.satellites import notes_on_frame, passages_of_satellites
from orbitsieve._labels import NO_LABEL, TRAPPED, UNTRAPPED, Status, label_names
from orbitsieve._units import GYR_PER_TIME_UNIT
from orbitsieve.geometry._interface import Wanted
from orbitsieve.geometry._resonance_names import resonance_names
from orbitsieve.geometry._verdicts import BOX_FREQUENCIES, blank_verdicts
from orbitsieve.geometry.duration._episodes import FEWEST_PERIODS
from orbitsieve.integrator._duration import (
    MOST_PERIODS,
    Duration,
    circular_periods,
    ready_for,
    time_range,
)
from orbitsieve.integrator._screening import as_met_by
from orbitsieve.io.orbits._blocks import has_velocity
from orbitsieve.io.orbits._catalogue import Catalogue
from orbitsieve.io.orbits._durations import durations_in
from orbitsieve.io.orbits._resampling import resampled
from orbitsieve.io.results import _draw_codes as draw_codes
from orbitsieve.io.results import _result_columns as result_columns
from orbitsieve.io.results._result import (
    FEWER,
    FEWER_COLUMN,
    SCAN_FORMAT,
    SHARES,
    Result,
    check_within,
    names_in,
    time_limit,
)
from orbitsieve.io.results._result_file import REQUIRED
from orbitsieve.io.tables._formats import stored_meta
from orbitsieve.io.tables._many import MOST_NAMED
from orbitsieve.io.tables._sheet import MAX_ROWS, META_KEY, Doubt, Sheet
from orbitsieve.pipeline._orbits import OrbitJudge
from orbitsieve.pipeline._run import Collected, run
from orbitsieve.pipeline._starts import Starts
from orbitsieve.potentials._base import Potential
from orbitsieve.potentials._host import in_own_frame, is_disturbed, satellites_of
from orbitsieve.potentials._interface import as_met, is_changing, pattern_of
from orbitsieve.potentials._time_series import Span
from orbitsieve.potentials.foreign._smoothed import particles_in, with_fewer_particles
from orbitsieve.potentials.tabulation._covering import covering, error_for

_COMPARED = ("label", *chain(*SHARES.values()))  # with those in a potential of fewer particles
_MANY_TURNS = 100  # of a pattern in one orbit's period; the steps must follow each
_NOISE_ORBITS = 1000  # which give a share of 5% to a seventh of itself


@dataclass(frozen=True)
class Job:
    catalogue: Catalogue
    options: Options
    own: Starts  # the catalogue's orbits
    source: Starts  # those, and after them each one's draws in the stated Galaxy
    judge: OrbitJudge
    weight: str | None
    within: float | None
    table_error: float | None
    span: Span  # of the times through which the orbits go
    files: int = 0  # that were read, if a list, a folder or a pattern was given
    skipped: int = 0  # rows that had no velocity

    @classmethod
    def of(cls, catalogue: Catalogue, options: Options, draws: int, sample: bool = False) -> "Job":
        """Refuse all that can be refused, and note every doubt on the catalogue's sheet.

        A `sample` of a large table keeps all its rows.
        """
        files, count = len(catalogue.sheet.files), len(catalogue.sheet)
        if options.skip_no_velocity and not sample:
            catalogue, options = _with_velocities(catalogue, options)
        sheet, physical = catalogue.sheet, catalogue.potential.physical
        duration, multiples = durations_in(sheet, options.duration, physical)
        if duration and duration.amount < 0:
            catalogue = replace(catalogue, potential=as_met(catalogue.potential, -np.inf))
        potential = catalogue.potential
        sheet.notes += map(Doubt, options.check_in(potential, duration is not None))
        if stored_meta(sheet).get("format") == SCAN_FORMAT:
            sheet.doubt(f"{sheet.source} is from a scan, so xi may count each star many times.")
        limit = time_limit(options.within, physical)
        own = Starts.of(potential, catalogue.orbits(), catalogue.starts(), multiples)
        whole_number("draws", options.draws, 0, max(0, MAX_ROWS // (1 if sample else len(own)) - 1))
        source = _with_draws(catalogue, own, draws, options.seed)
        weight = checked_weights(sheet, options.weights, len(own))
        ready, warnings = ready_for(
            potential, source.orbits, source.times, duration, source.multiples
        )
        judge = options.judge(ready, duration)
        sheet.notes += map(Doubt, warnings)
        met = as_met_by(ready, source.orbits, source.times)
        with np.errstate(all="ignore"):
            times = duration.times(ready, met) * source.multiples if duration else 0 * source.times
        sheet.notes += notes_on_frame(ready, *(span := time_range(times, source.times)))
        error, warning = error_for(in_own_frame(potential), ready, met)
        if warning:
            sheet.doubt(warning)
        elif error is not None:
            sheet.notes.append(f"The potential is tabulated; its force is good to {error:.1e}.")
        if duration and limit is not None:
            check_within(limit, times[: len(own)] * (GYR_PER_TIME_UNIT if physical else 1.0))
        about = weight, limit, error, span, files, count - len(sheet)
        job = cls(catalogue, options, own, source, judge, *about)
        if options.keep is not None:
            job.kept_columns()
        return job

    @property
    def _satellites(self) -> dict[str, Any]:
        ready = self.judge.potential
        return (
            {"satellites": passages_of_satellites(ready, *self.span)} if is_disturbed(ready) else {}
        )

    def result(self, found: Collected, in_galaxies: Array | None = None, **about: Any) -> Result:
        """`in_galaxies` holds the verdicts (N, draws) in the Galaxies that were drawn."""
        table, beside = (
            self.table(found, in_galaxies, **about),
            (self.own.orbits, self.catalogue.potential),
        )
        kept = None if self.options.keep is None else self.kept_columns()
        return finished(table, self.options, *beside, kept=kept)

    def of_rows(self, catalogue: Catalogue, seed: int) -> "Job":
        """Return the same job for other rows of its table."""
        options, physical, duration = (
            self.options,
            catalogue.potential.physical,
            self.judge.duration,
        )
        _, multiples = durations_in(catalogue.sheet, options.duration, physical, decided=duration)
        own = Starts.of(catalogue.potential, catalogue.orbits(), catalogue.starts(), multiples)
        source = _with_draws(catalogue, own, options.draws, seed)
        return replace(self, catalogue=catalogue, own=own, source=source)

    @functools.cached_property
    def _all_columns(self) -> tuple[list[str], int]:
        """The names that its table will have, and how many of those are the input's."""
        sheet, rows = self.catalogue.sheet, np.arange(1)
        one = replace(self.catalogue, sheet=replace(sheet.take(rows), notes=[], silent=True))
        own, options = self.own.read(rows), replace(self.options, keep=None)
        job = replace(self, catalogue=one, own=own, source=own, options=options)
        blank = blank_verdicts(1 + options.draws)
        blank["label"] = NO_LABEL
        table = job.table(Collected(blank, np.ones(len(blank), bool)))
        return list(table.columns), len(one.sheet.columns)

    def kept_columns(self) -> list[str]:
        """Return the output's. If only the input's are named, all of ours are kept too."""
        names, inputs = self._all_columns
        if (keep := self.options.keep) is None:
            return names
        asked = [keep] if isinstance(keep, str) and keep in names else keep
        asked = (
            [name.strip() for name in asked.split(",")] if isinstance(asked, str) else list(asked)
        )
        for name in (name for name in asked if name not in names):
            raise InputError(f"--keep: there is no column {name!r}; {choices(name, names)}")
        given = dict(zip(self.catalogue.sheet.columns, names, strict=False))
        needed = [*REQUIRED, draw_codes.COLUMN, given.get(self.weight or "")]
        if not set(asked) & set(names[inputs:]):
            needed += [
                *names[inputs:],
                *(
                    given[c]
                    for c in self.catalogue.layout.columns.values()
                    if "x" not in names[inputs:]
                ),
            ]
        return [name for name in names if name in asked or name in needed]

    def table(self, found: Collected, in_galaxies: Array | None = None, **about: Any) -> Sheet:
        """Return all the columns, with the metadata."""
        catalogue, options, judge, count = self.catalogue, self.options, self.judge, len(self.own)
        sheet, potential, verdicts = catalogue.sheet, catalogue.potential, found.verdicts[:count]
        changing = is_changing(potential)
        if options.actions:
            _note_missing_actions(sheet, verdicts)
        _note_failed(sheet, judge.potential, self.own, verdicts)
        if judge.duration:
            about |= _note_unsuited(sheet, judge.duration, judge.potential, self.source, verdicts)
        in_stated = found.verdicts[count:].reshape(count, -1)
        drawn = in_stated if in_galaxies is None else in_galaxies
        ours = _columns(judge, verdicts, drawn, self.within is not None)
        if changing:
            ours |= result_columns.changing_columns(verdicts, self.own.times, potential.physical)
        if particles_in(potential) and not changing:
            ours |= _with_fewer_particles(potential, judge, self.source, verdicts, options)
        elif FEWER_COLUMN in sheet.columns:  # of another potential, whose noise is not this one's
            sheet.columns = sheet.making_room(
                lambda name: name in map(FEWER.format, _COMPARED)
            ).columns
        ours["p_resonance"] = verdicts["p_resonance"]
        if drawn.size:
            names = resonance_names(drawn.ravel()).reshape(drawn.shape)
            kept = result_columns.KEPT_COLUMNS[bool(judge.duration)]
            ours |= result_columns.drawn_resonances(ours["resonance"], names, kept)
            every = drawn if in_galaxies is None else np.hstack([in_galaxies, in_stated])
            galaxies = 0 if in_galaxies is None else in_galaxies.shape[1]
            ours[draw_codes.COLUMN], about[draw_codes.COLUMN] = _coded(judge, every, galaxies)
        recorded = sheet.meta.get(META_KEY, {})
        table = result_columns.results_sheet(catalogue, self.own.orbits, ours)
        drawing = {"draws": options.draws} | ({"seed": options.seed} if options.draws else {})
        meta = {
            "potential": potential.spec,
            **judge.geometry.metadata(potential),
            "physical": potential.physical,
            **({"changing": True} if changing else {}),
            **(
                {"steady_in_own_frame": True}
                if changing and not is_changing(judge.potential)
                else {}
            ),
            **self._satellites,
            **({"observed": True} if catalogue.frame else {}),
            "table_error": self.table_error,
            "settings": judge.settings() | {"within": self.within} | drawing,
            "assumed": [*catalogue.assumed, *recorded.get("simulation", {}).get("assumed", ())],
            **_followed(judge, verdicts),
            **{key: recorded[key] for key in ("sample", "simulation") if recorded.get(key)},
            **about,
        }
        masses = sheet.columns[self.weight] if self.weight else None
        return described(table, found, options, masses, meta | self._about_input())

    def _about_input(self) -> dict[str, Any]:
        sheet, about = self.catalogue.sheet, dict[str, Any]()
        if lacking := self.skipped or int(np.sum(~has_velocity(self.catalogue))):
            about["without_velocity"] = {"rows": lacking, "skipped": bool(self.skipped)}
        if self.files:
            about["files"] = {
                "read": self.files,
                "set_aside": len(sheet.set_aside),
                "names": list(sheet.set_aside)[:MOST_NAMED],
            }
        return about if sheet.context else about | self.trimming

    @property
    def trimming(self) -> dict[str, bool]:
        """What the metadata say if some of our own columns are not kept."""
        if self.options.keep is None:
            return {}
        names, inputs = self._all_columns
        return {"trimmed": True} if set(names[inputs:]) - set(self.kept_columns()) else {}


def _with_velocities(catalogue: Catalogue, options: Options) -> tuple[Catalogue, Options]:
    moving, sheet = has_velocity(catalogue), catalogue.sheet
    if not moving.any():
        raise InputError(
            f"no row of {sheet.source} has a velocity; check the columns ({catalogue.layout})"
        )
    given = {name: getattr(options, name) for name in ("weights", "duration")}
    own = {n: np.asanyarray(v)[moving] for n, v in given.items() if np.shape(v) == moving.shape}
    return replace(catalogue, sheet=sheet.take(moving)), replace(options, **own)


def _with_fewer_particles(
    potential: Potential, judge: OrbitJudge, source: Starts, verdicts: Array, options: Options
) -> dict[str, Array]:
    """Return the labels of some of the orbits in the noisier potential of fewer particles."""
    labelled = np.flatnonzero(verdicts["label"] != NO_LABEL)
    rows = np.sort(np.random.default_rng(0).permutation(labelled)[:_NOISE_ORBITS])
    if not len(rows):
        return {FEWER_COLUMN: label_names(np.full(len(verdicts), NO_LABEL))}
    some, again = source.read(rows), blank_verdicts(len(verdicts))
    noisier = covering(with_fewer_particles(potential), some.orbits)
    judge, execution = replace(judge, potential=noisier, wanted=Wanted()), options.execution
    again[rows] = run(
        some, judge, execution._replace(checkpoint=None), "Measuring the noise"
    ).verdicts
    columns = _columns(judge, again, again[:0], within=False)
    compared = _COMPARED if judge.duration else ["label"]
    return {FEWER.format(name): columns[name] for name in compared if name in columns}


def _followed(judge: OrbitJudge, verdicts: Array) -> dict[str, Any]:
    """Return what the metadata say of how long the long run was."""
    times = result_columns.timescale_columns(verdicts, judge.potential.physical, ["duration"])
    known = times["duration"][(verdicts["label"] != NO_LABEL) & (verdicts["duration"] > 0)]
    if judge.duration or not len(known):
        return {}
    spread = np.quantile(known, [0, 0.5, 1]).tolist()
    return {"followed": dict(zip(("least", "median", "most"), spread, strict=True))}


def _note_unsuited(
    sheet: Sheet, duration: Duration, potential: Potential, source: Starts, verdicts: Array
) -> dict[str, int]:
    """Say which orbits the duration is too short for, and which too long. Return the metadata."""
    count = np.sum(verdicts["status"] == Status.UNRELIABLE)
    if count and is_disturbed(potential):
        text = (
            f"{count:,} of the orbits ({count / len(verdicts):.0%}) make under {FEWEST_PERIODS} "
            "radial oscillations, too few for a class. They are unreliable, and left out of the "
            "shares, but their pericentres, apocentres and changes are sound."
        )
        note(sheet, text)
    elif count:
        text = (
            f"The duration is too short to tell anything of {count:,} of the orbits, which make "
            f"under {FEWEST_PERIODS} radial oscillations in it. They are unreliable, and left out "
            "of the shares; give a longer duration, or one such as '100 periods'."
        )
        note(sheet, Doubt(text))
    rows = np.flatnonzero(verdicts["label"] != NO_LABEL)
    met = as_met_by(potential, source.orbits[rows], source.times[rows])
    asked = duration.times(potential, met) * source.multiples[rows]
    if count := np.sum(verdicts["duration"][rows] / asked < 1 - 1e-9):
        text = (
            f"{count:,} orbits were followed for only {MOST_PERIODS:,} periods, which is the "
            "limit. The column duration says for how long; those not yet chaotic are uncertain."
        )
        note(sheet, Doubt(text))
    return {"cut_short": int(count)} if count else {}


def _note_failed(sheet: Sheet, potential: Potential, own: Starts, verdicts: Array) -> None:
    if not (failed := verdicts["status"] == Status.FAILED).any():
        return
    text = (
        f"{failed.sum():,} orbits failed: they took too many steps, or their error grew too large."
    )
    with np.errstate(all="ignore"):
        periods = circular_periods(potential, own.orbits[failed][:_NOISE_ORBITS])
    if (turns := np.median(periods) * abs(pattern_of(potential).speed) / (2 * np.pi)) > _MANY_TURNS:
        text += f" The pattern rotates {turns:.2g} times in one of their periods."
    note(sheet, Doubt(text))


def _note_missing_actions(sheet: Sheet, verdicts: Array) -> None:
    if count := np.sum(
        np.isin(verdicts["label"], (UNTRAPPED, TRAPPED)) & np.isnan(verdicts["J_R"])
    ):
        note(
            sheet,
            f"{count:,} regular orbits have no J_R or J_z: they run along the axis, can't be "
            "told from orbits in a 2:1 island, precess too slowly to draw their curves, or turn "
            "chaotic after the duration.",
        )


def _with_draws(catalogue: Catalogue, own: Starts, draws: int, seed: int | None) -> Starts:
    if not draws:
        return own
    orbits, rows = np.vstack([own.orbits, resampled(catalogue, draws, seed)]), np.arange(len(own))
    return replace(own.read(np.append(rows, np.repeat(rows, draws))), orbits=orbits)


def _columns(judge: OrbitJudge, verdicts: Array, drawn: Array, within: bool) -> dict[str, Array]:
    """Return our columns, given each orbit's verdict, and those of its draws in a row."""
    ours, physical = result_columns.verdict_columns(verdicts), judge.potential.physical
    if judge.duration:
        ours |= result_columns.duration_columns(verdicts, judge.geometry, physical)
    ours |= judge.geometry.result_columns(verdicts, judge.wanted.properties, bool(judge.duration))
    if judge.wanted.lyapunov:
        ours |= result_columns.timescale_columns(verdicts, physical)

    def measured(own: Array) -> dict[str, Array]:
        found = result_columns.property_columns(own) if judge.wanted.properties else {}
        if judge.wanted.properties or within:
            found |= result_columns.timescale_columns(own, physical, ["libration_period"])
        found |= result_columns.action_columns(own) if judge.wanted.actions else {}
        if (disturbed := is_disturbed(judge.potential)) or (
            judge.duration and judge.wanted.properties
        ):
            found |= result_columns.last_turn_columns(own, physical)
        if disturbed:
            count = len(satellites_of(judge.potential))
            found |= result_columns.disturbance_columns(own, physical, count)
        return found

    ours |= measured(verdicts)
    if judge.wanted.verify:
        ours |= result_columns.verification_columns(verdicts, list(judge.checks))
    if drawn.size:
        ours |= result_columns.draw_columns(drawn["label"])
        if judge.duration:  # it is filled in later, but keeps its place
            ours["draws_resonance"] = ours["resonant_share"]
        spread = {key: drawn[key] for key in ("E", "Lz")} | measured(drawn)
        if judge.wanted.properties:
            spread |= {name: drawn[name] for name in BOX_FREQUENCIES if name in ours}
        for name in [name for name in spread if name.startswith("bound_share")]:
            ours[name.replace("bound_share", "ever_bound")] = np.mean(spread.pop(name) > 0, axis=1)
        for name, values in spread.items():
            ours |= result_columns.spread_columns(name, values)
    return ours


def _coded(judge: OrbitJudge, drawn: Array, galaxies: int) -> tuple[Array, dict[str, Any]]:
    """Return all that the shares need to know of the draws, as a column and its legend."""
    flat = drawn.ravel()
    names = {"label": label_names(flat["label"])}
    if judge.duration:
        own = Sheet(
            {"resonance": resonance_names(flat)} | judge.geometry.result_columns(flat, False, True)
        )
        names |= {name: names_in(own, name, name) for name in _COMPARED[1:] if name in own.columns}
    shaped = {column: own.reshape(drawn.shape) for column, own in names.items()}
    return draw_codes.encoded(shaped, drawn["resonant_share"] * bool(judge.duration), galaxies)
