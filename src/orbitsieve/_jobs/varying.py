"""Running one catalogue in many Galaxies: those of a scan, or one for each draw."""

import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from orbitsieve._arrays import Array, Floats, Ints
from orbitsieve._errors import InputError, whole_number
from orbitsieve._jobs.finishing import note_of_others
from orbitsieve._jobs.judging import Job
from orbitsieve._jobs.options import Options
from orbitsieve._progress import in_passing, progress_bar
from orbitsieve.integrator._duration import ready_for
from orbitsieve.integrator._threads import in_order, thread_count
from orbitsieve.io.orbits._catalogue import Catalogue, open_catalogue, unvaried_potential
from orbitsieve.io.orbits._resampling import drawn_coordinates, has_errors
from orbitsieve.io.orbits._variations import Spread, Variation, read_variations
from orbitsieve.io.results._result import Result
from orbitsieve.io.tables._sheet import MAX_ROWS, Doubt
from orbitsieve.pipeline._checkpoint import has_checkpoint, part_of
from orbitsieve.pipeline._cluster import connected
from orbitsieve.pipeline._run import run
from orbitsieve.pipeline._workers import Execution
from orbitsieve.potentials._base import Potential
from orbitsieve.potentials._host import is_disturbed
from orbitsieve.potentials._interface import is_changing, is_triaxial, lacks_pattern_speed
from orbitsieve.potentials._spec import PATTERN_KEYS

Outcome = TypeVar("Outcome")
Values = Mapping[str, float]

_AMPLE = 2000  # orbits for each thread; with fewer, each Galaxy does better on one of its own
# So many more draws, of the stars alone, tell the measurements' part from the model's.
_SHARE_IN_STATED, _FEWEST_IN_STATED = 0.1, 4
_FEWEST_GALAXIES = 20  # with fewer, their spread is known to no better than a sixth
_GALAXY_STREAM, _STAR_STREAM = 1, 2
# A table is solved by one thread, which others then need not repeat.
PREPARING = threading.Lock()


def in_each_galaxy(
    work: Callable[[int, Execution], Outcome], count: int, orbits: int, execution: Execution
) -> list[Outcome]:
    """Return the outcome of `work` for each Galaxy. Each has a checkpoint of its own."""
    workers = thread_count(execution.threads)
    apart = execution.client is None and orbits < _AMPLE * workers and count >= workers

    def one(index: int, stop: Ints | None) -> Outcome:
        folder = execution.checkpoint and part_of(execution.checkpoint, index)
        resume = execution.resume and folder is not None and has_checkpoint(folder)
        own = Execution(1 if apart else workers, False, client, folder, resume, stop)
        with in_passing():
            return work(index, own)

    with (
        connected(execution.client) as client,
        progress_bar("Galaxies", execution.progress) as advance,
    ):
        if apart:
            return in_order(one, list(range(count)), workers, advance)
        outcomes = []
        for index in range(count):
            outcomes.append(one(index, None))
            advance(index + 1, count)
        return outcomes


def values_text(values: Values) -> str:
    return ", ".join(f"{name}={value:g}" for name, value in values.items())


@contextmanager
def naming(values: Values) -> Iterator[None]:
    """Say in which Galaxy something was refused."""
    try:
        yield
    except InputError as error:
        raise InputError(f"with {values_text(values)}: {error}") from None


def check_given_once(names: Any, options: Options) -> None:
    for name in set(names) & set(PATTERN_KEYS) & set(options.given):
        flag = f"--{name.replace('_', '-')}"
        raise InputError(f"{name} is given by both --vary and {flag}; leave out {flag}")


def classify_in_galaxies(orbits: Any, potential: Any, options: Options) -> Result:
    """Classify in the stated Galaxy, and then each draw of the stars in a Galaxy of its own."""
    if not options.draws:
        raise InputError(
            "--vary draws a Galaxy with each draw of the stars; add such as --draws 200, or for a "
            "run at each value use scan"
        )
    whole_number("draws", options.draws, 1, MAX_ROWS)
    notes: list[str] = []
    orbits, potential = unvaried_potential(orbits, potential, options.reading)
    variations = read_variations(options.vary, potential, notes)
    spreads = {n: v for one in variations for n, v in one.values.items() if isinstance(v, Spread)}
    check_given_once(spreads, options)
    stated = {name: spread.mean for name, spread in spreads.items()}
    catalogue = open_catalogue(orbits, potential, replace(options.reading, varied=stated))
    catalogue.sheet.notes += notes
    measured = has_errors(catalogue)
    in_stated = max(_FEWEST_IN_STATED, int(_SHARE_IN_STATED * options.draws)) * measured
    job = Job.of(catalogue, options, in_stated)
    galaxies = _Galaxies.of(job, variations, measured)
    job.catalogue.sheet.log_notes()
    found = run(job.source, job.judge, options.execution)
    return job.result(found, galaxies.verdicts(), varied=list(map(str, variations)))


@dataclass(frozen=True)
class _Galaxies:
    job: Job
    values: list[Values]
    coordinates: dict[str, Floats]  # (N, draws)

    @classmethod
    def of(cls, job: Job, variations: list[Variation], measured: bool) -> "_Galaxies":
        count, seed, sheet = job.options.draws, job.options.seed, job.catalogue.sheet

        def stream(which: int) -> np.random.Generator:
            return np.random.default_rng(None if seed is None else [seed, which])

        rng = stream(_GALAXY_STREAM)
        drawn = {n: v.tolist() for one in variations for n, v in one.drawn(count, rng).items()}
        values: list[Values] = [{n: own[k] for n, own in drawn.items()} for k in range(count)]
        if measured:
            coordinates = drawn_coordinates(job.catalogue, count, stream(_STAR_STREAM))
        else:
            given = job.catalogue.coordinates().items()
            coordinates = {r: np.broadcast_to(v[:, None], (len(v), count)) for r, v in given}
            sheet.notes.append(
                f"{job.catalogue.layout} have no errors, so only the Galaxy is drawn."
            )
        sheet.notes.append(f"Each draw has its own Galaxy: {'; '.join(map(str, variations))}.")
        if any(not isinstance(v, Spread) for one in variations for v in one.values.values()):
            sheet.notes.append("The labels and xi are those of the Galaxy as it is stated.")
        if count < _FEWEST_GALAXIES:
            sheet.doubt(
                f"Under {_FEWEST_GALAXIES} Galaxies give only a rough error; give --draws 100."
            )
        found = cls(job, values, coordinates)
        for own in values:
            with naming(own):
                found._check(job.catalogue.with_values(own), own)
        return found

    def _check(self, catalogue: Catalogue, values: Values) -> None:
        """The catalogue was read for the stated Galaxy, so the others must be of its kind."""
        stated, potential = self.job.catalogue.potential, catalogue.potential
        if "pattern_speed" in values and lacks_pattern_speed(stated):
            raise InputError("the stated Galaxy has no pattern speed; give it --pattern-speed too")
        if _kind(potential) != _kind(stated):
            raise InputError(
                f"the Galaxy is {_kind(potential)}, but the stated one is {_kind(stated)}; state "
                "one like those that are drawn"
            )
        catalogue.check_varied_speed(self.job.options.counter_rotating)

    def verdicts(self) -> Array:
        """Return them as (N, draws)."""
        job = self.job
        outcomes = in_each_galaxy(
            self._judged, len(self.values), len(job.own), job.options.execution
        )
        doubts = (warnings for _, warnings in outcomes)
        note_of_others(job.catalogue.sheet, zip(map(values_text, self.values), doubts, strict=True))
        return np.column_stack([verdicts for verdicts, _ in outcomes])

    def _judged(self, index: int, execution: Execution) -> tuple[Array, list[str]]:
        own, duration = self.job.own, self.job.judge.duration
        with PREPARING, naming(self.values[index]):
            catalogue = self.job.catalogue.with_values(self.values[index])
            orbits = catalogue.cartesian({r: v[:, index] for r, v in self.coordinates.items()})
            ready, warnings = ready_for(
                catalogue.potential, orbits, own.times, duration, own.multiples
            )
            judge = self.job.options.judge(ready, duration)
        verdicts = run(replace(own, orbits=orbits), judge, execution).verdicts
        return verdicts, list(map(Doubt, warnings))


def _kind(potential: Potential) -> str:
    if is_disturbed(potential):
        return "one with a satellite"
    if is_changing(potential):
        return "changing"
    return "triaxial" if is_triaxial(potential) else "axisymmetric"
