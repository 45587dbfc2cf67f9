"""The choice of integrator."""

from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

from orbitsieve._errors import InputError, choices


class Method(NamedTuple):
    tolerance: float
    steps_per_crossing: float  # on average, before an orbit is given up as failed
    longest_run: float  # steps after which a trace is not lengthened again: it would take minutes
    energy_limit: float
    scatter: float  # relative size below which a trace's structure is the integrator's own


METHODS = {
    "nystroem": Method(1e-10, 3e3, 2e6, 1e-5, 1e-7),
    "rk4": Method(1e-12, 1e5, 5e7, 1e-5, 1e-5),
    "forest-ruth": Method(1e-8, 1e7, 5e7, 1e-3, 1e-5),
}


@dataclass(frozen=True)
class Integrator:
    """How orbits are integrated.

    Parameters
    ----------
    method : {"nystroem", "rk4", "forest-ruth"}
        The tuned Runge-Kutta-Nystroem pair of order 12, the paper's step-doubling RK4, or the
        symplectic Forest-Ruth scheme.
    tolerance : float, optional
        Relative error of one step: 1e-10 for "nystroem" and 1e-12 for "rk4". For "forest-ruth"
        it is the energy error that the fixed step aims at, 1e-8.
    epsilon_z : float
        For "rk4": how near the plane a crossing is taken, relative to the orbit's height.
    """

    method: str = "nystroem"
    tolerance: float | None = None
    epsilon_z: float = 1e-6

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise InputError(f"unknown integrator {self.method!r}; {choices(self.method, METHODS)}")
        if not 1e-15 <= step_tolerance(self) <= 1e-3:
            raise InputError(f"tolerance must be from 1e-15 to 1e-3, not {self.tolerance}")
        if not 1e-12 <= self.epsilon_z <= 1:
            raise InputError(f"epsilon_z must be from 1e-12 to 1, not {self.epsilon_z}")


def step_tolerance(integrator: Integrator) -> float:
    """Return the tolerance in force: the one given, or else the method's own."""
    given = integrator.tolerance
    return METHODS[integrator.method].tolerance if given is None else given


def is_clean(integrator: Integrator) -> bool:
    """Whether traces are as precise as those that the main estimator was trained on."""
    return integrator.method == "nystroem" and step_tolerance(integrator) <= step_tolerance(
        Integrator()
    )


def recorded(integrator: Integrator) -> dict[str, Any]:
    """Return the settings as files record them."""
    return asdict(integrator) | {"tolerance": step_tolerance(integrator)}


def as_integrator(choice: "Integrator | str") -> Integrator:
    return choice if isinstance(choice, Integrator) else Integrator(choice)
