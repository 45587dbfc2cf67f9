"""The random potentials of the training set, and the families kept out of it."""

from collections.abc import Callable

import numpy as np

from orbitsieve.potentials._base import Potential
from orbitsieve.potentials._spec import parse_spec

# Each range is drawn evenly in its logarithm. Sizes are of order 1, since units play no part.
Draw = Callable[[float, float], float]

TRAINING: dict[str, Callable[[Draw], str]] = {
    "oblate halo": lambda u: f"logarithmic:q={u(0.6, 0.97)}",
    "disc": lambda u: f"miyamoto-nagai:a=1,b={u(0.15, 3)}",
    "galaxy": lambda u: (
        f"miyamoto-nagai:a=1,b={u(0.05, 0.3)}+hernquist:mass={u(0.02, 0.4)},a={u(0.03, 0.4)}"
        f"+nfw:mass={u(3, 15)},a={u(3, 8)}"
    ),
    "prolate halo": lambda u: f"logarithmic:q={u(1.05, 1.6)},rc={u(0.05, 1)}",
    "shifted Plummer": lambda u: f"shifted-plummer:a={u(0.25, 0.8)}",
    "halo with central mass": lambda u: (
        f"logarithmic:q={u(0.65, 1.3)}+plummer:mass={u(0.003, 0.3)},b={u(0.003, 0.2)}"
    ),
    "thin disc": lambda u: f"miyamoto-nagai:a=1,b={u(0.02, 0.2)}",
    "cusped halo": lambda u: f"nfw:q={u(0.6, 1.4)}",
    "disc in halo": lambda u: (
        f"miyamoto-nagai:a=1,b={u(0.05, 1)}+logarithmic:q={u(0.75, 1.2)},sigma={u(0.2, 1)},rc=3"
    ),
    "scale-free halo": lambda u: f"logarithmic:q={u(0.65, 0.95)},rc={u(0.001, 0.1)}",
    "disc with central mass": lambda u: (
        f"miyamoto-nagai:a=1,b={u(0.1, 1.5)}+point-mass:mass={u(0.002, 0.2)}"
    ),
    "Staeckel": lambda u: f"kuzmin-kutuzov:a=1,c={u(0.05, 3)}",
    "cored sphere": lambda u: f"plummer:b=1+isochrone:mass={u(0.001, 10)},b={u(0.3, 3)}",
    "cusped sphere": lambda u: f"hernquist:a=1+nfw:mass={u(0.001, 10)},a={u(1, 10)}",
}

# By theorem, every orbit of these is untrapped.
INTEGRABLE = ("Staeckel", "cored sphere", "cusped sphere", "Garnier")

HELD_OUT: dict[str, Callable[[Draw], str]] = {
    "Staeckel disc with bulge": lambda u: (
        f"kuzmin-kutuzov:a=1,c={u(0.1, 0.6)}+hernquist:mass={u(0.05, 0.5)},a={u(0.1, 0.5)}"
    ),
    "two Staeckel bodies": lambda u: (
        f"kuzmin-kutuzov:a=1,c={u(0.15, 0.6)}+kuzmin-kutuzov:mass={u(0.3, 3)},a=2,c={u(2.5, 5)}"
    ),
    "shifted Plummer in isochrone": lambda u: (
        f"shifted-plummer:a={u(0.4, 0.8)}+isochrone:mass={u(0.5, 5)},b={u(1, 5)}"
    ),
    "two discs with cut-off bulge": lambda u: (
        f"miyamoto-nagai:a=1,b={u(0.05, 0.15)}+miyamoto-nagai:mass={u(0.1, 0.6)},a=1.5,b=0.4"
        f"+power-law-cutoff:mass={u(0.05, 0.3)},alpha={u(0.8, 1.9)},rc=0.5"
    ),
}


def _bar(u: Draw, lightest: float = 0.03, heaviest: float = 0.4) -> str:
    return f"long-murali:mass={u(lightest, heaviest)},a=1,b={u(0.05, 0.4)},c={u(0.05, 0.3)}"


def _galaxy(u: Draw) -> str:
    return (
        f"miyamoto-nagai:a={u(0.6, 1.3)},b={u(0.05, 0.15)}"
        f"+hernquist:mass={u(0.01, 0.15)},a={u(0.03, 0.3)}"
        f"+nfw:mass={u(5, 14)},a={u(3, 7)}"
    )


def _axes(u: Draw) -> str:
    middle = float(f"{1 - u(0.02, 0.3):.3g}")
    return f"p={middle},q={middle * (1 - u(0.04, 0.3)):.3g}"


def _turning(u: Draw, slowest: float, fastest: float) -> str:
    return f"rotation:pattern_speed={u(slowest, fastest)}"


FIGURES: dict[str, Callable[[Draw], str]] = {
    "barred galaxy": lambda u: f"{_galaxy(u)}+{_bar(u, 0.08)}+{_turning(u, 0.3, 0.7)}",
    "triaxial halo": lambda u: f"logarithmic:{_axes(u)},rc={u(0.1, 1.5)}",
    "barred halo": lambda u: (
        f"logarithmic:q={u(0.55, 0.95)},rc={u(0.05, 0.6)}+{_bar(u)}+{_turning(u, 0.4, 1)}"
    ),
    "Garnier": lambda u: f"garnier:a=1,b={1 + u(0.1, 1.4):.3g},c={2.4 + u(0.1, 4):.3g}",
    "weakly barred disc": lambda u: (
        f"miyamoto-nagai:a=1,b={u(0.05, 0.4)}+logarithmic:sigma={u(0.3, 0.8)},rc={u(0.3, 3)}"
        f"+{_bar(u, 0.003, 0.1)}+{_turning(u, 0.2, 0.7)}"
    ),
    "turning halo": lambda u: f"logarithmic:{_axes(u)},rc={u(0.1, 1.5)}+{_turning(u, 0.01, 0.4)}",
    "bar of no account": lambda u: (
        f"{_galaxy(u) if u(0.1, 10) > 1 else f'logarithmic:q={u(0.65, 0.95)}'}"
        f"+{_bar(u, 1e-14, 1e-4)}+{_turning(u, 0.05, 1)}"
    ),
    "triaxial cusp": lambda u: (
        f"nfw:{_axes(u)},mass=4"
        if u(0.1, 10) > 1
        else f"logarithmic:{_axes(u)}+plummer:mass={u(0.002, 0.1)},b={u(0.02, 0.3)}"
    ),
    "fast or slow bar": lambda u: (
        f"miyamoto-nagai:a={u(0.5, 1.2)},b={u(0.07, 0.3)}+nfw:mass={u(5, 14)},a={u(3, 7)}"
        f"+{_bar(u, 0.08)}+{_turning(u, 0.15, 0.9)}"
    ),
    "figure at rest": lambda u: (
        f"miyamoto-nagai:a=1,b={u(0.1, 0.6)}"
        f"+logarithmic:{_axes(u)},sigma={u(0.3, 1)},rc={u(0.5, 3)}"
        if u(0.1, 10) > 1
        else f"logarithmic:q={u(0.65, 0.95)}+{_bar(u, 1e-9, 0.3)}"
    ),
}

HELD_OUT_FIGURES: dict[str, Callable[[Draw], str]] = {
    "barred Staeckel disc": lambda u: (
        f"kuzmin-kutuzov:a=1.2,c={u(0.1, 0.4)},mass=2+isochrone:mass={u(2, 6)},b=3+{_bar(u, 0.08)}"
        f"+{_turning(u, 0.35, 0.7)}"
    ),
    "two discs with a bar": lambda u: (
        f"miyamoto-nagai:a=0.8,b={u(0.05, 0.1)}+miyamoto-nagai:mass={u(0.1, 0.4)},a=1,b=0.3"
        f"+power-law-cutoff:mass={u(0.03, 0.1)},alpha=1.5,rc=0.4+nfw:mass=8,a=5"
        f"+{_bar(u, 0.08)}+{_turning(u, 0.35, 0.7)}"
    ),
    "triaxial halo with bulge": lambda u: (
        f"logarithmic:{_axes(u)},rc=1+isochrone:mass={u(0.1, 1)},b={u(0.3, 1)}"
    ),
    "tumbling cusp": lambda u: (
        f"nfw:{_axes(u)},mass=4+plummer:mass={u(0.1, 0.5)},b=0.5+{_turning(u, 0.02, 0.2)}"
    ),
}


def log_uniform(rng: np.random.Generator, low: float, high: float, count: int) -> np.ndarray:
    return np.exp(rng.uniform(np.log(low), np.log(high), count))


def draw_potential(family: str, rng: np.random.Generator) -> tuple[str, Potential]:
    """Return the short spec of a random member of a family, and the potential."""
    spec = (TRAINING | HELD_OUT | FIGURES | HELD_OUT_FIGURES)[family](
        lambda a, b: float(f"{log_uniform(rng, a, b, 1)[0]:.3g}")
    )
    return spec, parse_spec(spec)
