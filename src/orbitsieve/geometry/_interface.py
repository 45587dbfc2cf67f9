"""All that the pipeline, training, files and plots may ask of a geometry."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from orbitsieve._arrays import Array, Bools, Floats, Ints
from orbitsieve._labels import FAMILY_NAMES
from orbitsieve.classifier._model import Model
from orbitsieve.geometry._ladder import Ladder
from orbitsieve.geometry._scouting import Scout
from orbitsieve.geometry._views import Views
from orbitsieve.geometry.duration._motion import Motion
from orbitsieve.integrator._screening import energy
from orbitsieve.integrator._settings import Integrator
from orbitsieve.potentials._base import Potential
from orbitsieve.potentials._interface import origin
from orbitsieve.record._history import History
from orbitsieve.record._record import Record

Features = Mapping[str, Array]
# A family of potentials makes a spec, given a function that draws a number between two limits.
Draw = Callable[[float, float], float]
Families = Mapping[str, Callable[[Draw], str]]


class Plan(IntEnum):
    """At which lengths training measures a trace, and how."""

    VARIED = 0  # in full; also cut short and degraded, at random
    QUICK = 1  # by the quick features, wherever a stopping rule would judge it
    FULL = 2  # at those same lengths, in full


class Estimator(NamedTuple):
    """One of a model's sets of trees, and how it is fitted."""

    name: str
    features: Callable[[], tuple[str, ...]]
    plan: Plan
    rounds: int
    clean: bool = True  # whether it is fitted only on traces that were not degraded


@dataclass(frozen=True)
class Recipe:
    """How a geometry's labelled orbits are drawn, and where training keeps what it finds."""

    families: Families
    held_out: Families  # families that are never trained on
    integrable: tuple[str, ...]  # families whose orbits are all untrapped, by theorem
    potentials: int
    orbits: int  # in each potential
    stream: int  # sets its random numbers apart from those of other sets
    stored: str  # the file that holds the labels of seed 0
    card_key: str | None  # under which the model's card describes it; None for the top level
    # A term too weak to change any orbit. Beside it, axisymmetric labels hold in this geometry.
    negligible: Callable[[Draw], str] | None = None
    tempered: bool = False  # whether the validation potentials scale the estimators' scores
    # Families whose forces cost several times more. They come last, and get one potential each.
    costly: Families = field(default_factory=dict)
    added_errors: float = 0.0  # the share of the orbits that stopping early may get wrong

    def family_of(self, index: int, held_out: bool) -> tuple[str, Callable[[Draw], str]]:
        """Return the name of a potential's family, and what draws its spec."""
        families, from_end = self.families, self.potentials - index % self.potentials
        if held_out:
            families = self.held_out
        elif from_end <= len(self.costly):
            families, index = self.costly, len(self.costly) - from_end
        return list(families.items())[index % len(families)]


class Wanted(NamedTuple):
    """What a job asks for beside the label."""

    properties: bool = False
    actions: bool = False
    lyapunov: bool = False
    verify: bool = False

    @property
    def libration(self) -> bool:
        return self.properties or self.lyapunov


class Geometry(ABC):
    """A kind of potential. A job chooses one, and everything else goes through it."""

    name: str  # files record it
    title: str
    needs_azimuth: bool
    tangent: bool  # whether a trace is drawn with a tangent vector
    columns: tuple[str, ...] = ()  # that its results have, beyond every geometry's
    duration_columns: tuple[str, ...] = ("family",)  # that they have over a stated duration
    long_run_advice = ""  # what a summary adds if no duration was stated
    trace_arrays: tuple[str, ...] = ()  # that its files of traces have, beyond R, pR and time
    traces_version: int  # of those files
    largest_chunk: int  # orbits between two checkpoints
    block_crossings: int  # that are measured at once, which bounds the working arrays
    settled_without_rule: float  # the probability that ends a trace if no rule was fitted
    quick: Estimator
    full: Estimator
    others: tuple[Estimator, ...] = ()
    reference_lengths: tuple[int, ...]
    recipe: Recipe
    scout: type[Scout]
    views: Views

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), ()

    def check(self, model: Model, integrator: Integrator) -> None:  # noqa: B027
        """Refuse a model or a tolerance that can't serve for the long run in this geometry."""

    def full_estimator(self, integrator: Integrator) -> str:
        return self.full.name

    @abstractmethod
    def ladder(self, early: bool) -> Ladder:
        """Return the lengths for a job that has a stopping rule, if `early`, or for one without."""

    @abstractmethod
    def lyapunov_lengths(self, longest: int) -> list[int]: ...

    @abstractmethod
    def measure(self, record: Record) -> Any:
        """Return the traces' quick measurements, whose `features` the quick estimator reads."""

    @abstractmethod
    def costly_features(self, record: Record) -> Features:
        """Return those that the other estimators read as well, which need neighbours."""

    def completed(self, features: Features, record: Record, names: Iterable[str]) -> Features:
        """Return the quick `features`, with the costly ones too if any of them is named."""
        enough = set(names) <= set(features)
        return features if enough else {**features, **self.costly_features(record)}

    @abstractmethod
    def settle(
        self,
        verdicts: Array,
        record: Record,
        potential: Potential,
        measured: Any,
        clear: Bools,
        early: bool,
    ) -> Bools:
        """Complete some verdicts, and return which of those that are `clear` need no more."""

    @abstractmethod
    def describe(
        self,
        verdicts: Array,
        record: Record,
        potential: Potential,
        measured: Any,
        done: Bools,
        wanted: Wanted,
    ) -> None:
        """Add what is found only once, from the last trace, to the verdicts that are `done`."""

    @abstractmethod
    def motion(self, history: History) -> Motion:
        """Return the orbits' families over a stated time, and the phases that suit them."""

    @abstractmethod
    def describe_motion(
        self, verdicts: Array, motion: Motion, frequencies: Floats, figure: Potential | None
    ) -> None:
        """Complete the verdicts over a stated time, given the frequencies of those phases.

        Without the potential of the `figure`, its long axis is taken to be x.
        """

    def bar_orbits(self, motion: Motion, figure: Potential) -> Ints:
        """Return 1 for x1, 2 for x2, and 0 for an orbit that does not follow a bar."""
        return np.zeros(len(motion.periods), np.int64)

    @abstractmethod
    def relation_names(self, verdicts: Array, relations: Ints) -> Array:
        """Return integer relations between those phases as text."""

    def add_librations(self, verdicts: Array, rows: Ints, record: Record) -> None:  # noqa: B027
        """Add the periods that the trapped orbits of a checkpoint's first version lack."""

    def check_stored_traces(self) -> None:  # noqa: B027
        """Refuse to judge traces by (R, pR) alone, if that is not their whole section."""

    def conserved(self, potential: Potential, orbits: Floats) -> dict[str, Floats]:
        """Return the columns of energy by which results are known to belong to a potential."""
        return {"E": energy(potential, orbits)}

    def refine(  # noqa: B027
        self,
        verdicts: Array,
        potential: Potential,
        orbits: Floats,
        wanted: Wanted,
        longest: int,
        stop: Ints | None,
    ) -> None:
        """Add what needs a trace of its own, of at most `longest` crossings. No label changes."""

    @abstractmethod
    def reference_verdicts(self, record: Record) -> tuple[Ints, Bools]:
        """Return the reference labeller's labels, and the classes that it can't rule out."""

    @abstractmethod
    def is_plain(self, features: Features, plan: Plan) -> Bools:
        """Return which traces are so clear that training need not lengthen them all.

        It looks at the trace alone, so it biases no label.
        """

    def is_unresolvable(self, features: Features) -> Bools:
        """Return which traces the labeller leaves open though a longer one would show no more."""
        return np.zeros(len(features["log_crossings"]), bool)

    def result_columns(self, verdicts: Array, properties: bool, duration: bool) -> dict[str, Array]:
        return {"family": np.array(FAMILY_NAMES)[verdicts["family"]]} if duration else {}

    def traced(self, record: Record) -> Floats:
        """Return `trace_arrays`, with shape (arrays, N, crossings)."""
        return np.empty((0, *record.R.shape))

    def metadata(self, potential: Potential) -> dict[str, Any]:
        """Return what a file records about the geometry."""
        own = origin(potential)
        dropped = {"symmetrised": own.dropped} | ({"symmetrised_in": "z"} if own.only_in_z else {})
        return {"geometry": self.name} | (dropped if own.dropped else {})
