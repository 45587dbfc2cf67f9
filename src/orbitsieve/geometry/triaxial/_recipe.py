"""The random potentials of the training set, and the families kept out of it.

Each range is drawn evenly in its logarithm. Sizes are of order 1, since units play no part.
"""

from orbitsieve.geometry._interface import Draw, Families, Recipe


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


def _pattern(u: Draw, slowest: float, fastest: float) -> str:
    return f"rotation:pattern_speed={u(slowest, fastest)}"


def _negligible_bar(u: Draw) -> str:
    speed = u(0.02, 1) if u(0.1, 10) > 1 else 0
    return f"{_bar(u, 1e-15, 1e-12)}+rotation:pattern_speed={speed},bar_angle={u(90, 270)}"


_TRAINING: Families = {
    "barred galaxy": lambda u: f"{_galaxy(u)}+{_bar(u, 0.08)}+{_pattern(u, 0.3, 0.7)}",
    "triaxial halo": lambda u: f"logarithmic:{_axes(u)},rc={u(0.1, 1.5)}",
    "barred halo": lambda u: (
        f"logarithmic:q={u(0.55, 0.95)},rc={u(0.05, 0.6)}+{_bar(u)}+{_pattern(u, 0.4, 1)}"
    ),
    "Garnier": lambda u: f"garnier:a=1,b={1 + u(0.1, 1.4):.3g},c={2.4 + u(0.1, 4):.3g}",
    "weakly barred disc": lambda u: (
        f"miyamoto-nagai:a=1,b={u(0.05, 0.4)}+logarithmic:sigma={u(0.3, 0.8)},rc={u(0.3, 3)}"
        f"+{_bar(u, 0.003, 0.1)}+{_pattern(u, 0.2, 0.7)}"
    ),
    "tumbling halo": lambda u: f"logarithmic:{_axes(u)},rc={u(0.1, 1.5)}+{_pattern(u, 0.01, 0.4)}",
    "faint bar": lambda u: (
        f"{_galaxy(u) if u(0.1, 10) > 1 else f'logarithmic:q={u(0.65, 0.95)}'}"
        f"+{_bar(u, 1e-6, 1e-2)}+{_pattern(u, 0.05, 1)}"
    ),
    "strongly barred galaxy": lambda u: (
        f"{_galaxy(u)}+{_bar(u, 0.15, 0.35)}+{_pattern(u, 0.35, 0.65)}"
    ),
    "triaxial cusp": lambda u: (
        f"nfw:{_axes(u)},mass=4"
        if u(0.1, 10) > 1
        else f"logarithmic:{_axes(u)}+plummer:mass={u(0.002, 0.1)},b={u(0.02, 0.3)}"
    ),
    "fast or slow bar": lambda u: (
        f"miyamoto-nagai:a={u(0.5, 1.2)},b={u(0.07, 0.3)}+nfw:mass={u(5, 14)},a={u(3, 7)}"
        f"+{_bar(u, 0.08)}+{_pattern(u, 0.15, 0.9)}"
    ),
    "disc in triaxial halo": lambda u: (
        f"miyamoto-nagai:a=1,b={u(0.1, 0.6)}"
        f"+logarithmic:{_axes(u)},sigma={u(0.3, 1)},rc={u(0.5, 3)}"
    ),
    "bar at rest": lambda u: (
        f"{_galaxy(u) if u(0.1, 10) > 1 else f'logarithmic:q={u(0.65, 0.95)}'}+{_bar(u, 1e-4)}"
    ),
    "nearly oblate halo": lambda u: (
        f"logarithmic:p={1 - u(1e-4, 0.03):.5g},q={u(0.65, 0.95)},rc={u(0.1, 1.5)}"
        + (f"+{_pattern(u, 0.01, 0.3)}" if u(0.1, 10) > 1 else "")
    ),
}


def _ferrers(u: Draw, lightest: float, heaviest: float) -> str:
    return (
        f"ferrers:mass={u(lightest, heaviest)},a={u(0.9, 1.4)},b={u(0.25, 0.55)},c={u(0.1, 0.25)}"
    )


def _thick_disc(u: Draw) -> str:
    return f"miyamoto-nagai:a={u(0.4, 0.8)},b={u(0.1, 0.25)}"


def _dehnen_bar(u: Draw) -> str:
    return f"dehnen-bar:amplitude={u(0.004, 0.03)},rb={u(0.7, 1.2)}"


_COSTLY: Families = {
    "Ferrers bar": lambda u: f"{_galaxy(u)}+{_ferrers(u, 0.1, 0.35)}+{_pattern(u, 0.35, 0.65)}",
    "weak Ferrers bar": lambda u: f"{_galaxy(u)}+{_ferrers(u, 0.02, 0.1)}+{_pattern(u, 0.3, 0.7)}",
    "Ferrers bar, no halo": lambda u: (
        f"{_thick_disc(u)}+{_ferrers(u, 0.05, 0.25)}+{_pattern(u, 0.4, 0.7)}"
    ),
    "Ferrers bar and bulge": lambda u: (
        f"{_thick_disc(u)}+plummer:mass={u(0.05, 0.15)},b={u(0.04, 0.1)}+{_ferrers(u, 0.08, 0.2)}"
        f"+{_pattern(u, 0.4, 0.7)}"
    ),
    "Ferrers bar, n = 1": lambda u: (
        f"logarithmic:q={u(0.6, 0.9)},rc={u(0.1, 0.5)}+{_ferrers(u, 0.05, 0.3)},n=1"
        f"+{_pattern(u, 0.5, 0.9)}"
    ),
    "Dehnen bar": lambda u: f"{_galaxy(u)}+{_dehnen_bar(u)}+{_pattern(u, 0.4, 0.7)}",
    "Dehnen bar in a halo": lambda u: (
        f"logarithmic:q={u(0.6, 0.9)},rc={u(0.02, 0.2)}+{_dehnen_bar(u)}+{_pattern(u, 0.6, 1)}"
    ),
    "slow Dehnen bar": lambda u: f"{_galaxy(u)}+{_dehnen_bar(u)}+{_pattern(u, 0.25, 0.4)}",
    "tumbling spheroid": lambda u: (
        f"spheroid:mass=2,alpha=2,beta=5,gamma=0,{_axes(u)}+{_pattern(u, 0.03, 0.2)}"
    ),
}

_HELD_OUT: Families = {
    "barred Staeckel disc": lambda u: (
        f"kuzmin-kutuzov:a=1.2,c={u(0.1, 0.4)},mass=2+isochrone:mass={u(2, 6)},b=3+{_bar(u, 0.08)}"
        f"+{_pattern(u, 0.35, 0.7)}"
    ),
    "two discs with a bar": lambda u: (
        f"miyamoto-nagai:a=0.8,b={u(0.05, 0.1)}+miyamoto-nagai:mass={u(0.1, 0.4)},a=1,b=0.3"
        f"+power-law-cutoff:mass={u(0.03, 0.1)},alpha=1.5,rc=0.4+nfw:mass=8,a=5"
        f"+{_bar(u, 0.08)}+{_pattern(u, 0.35, 0.7)}"
    ),
    "triaxial halo with bulge": lambda u: (
        f"logarithmic:{_axes(u)},rc=1+isochrone:mass={u(0.1, 1)},b={u(0.3, 1)}"
    ),
    "tumbling cusp": lambda u: (
        f"nfw:{_axes(u)},mass=4+plummer:mass={u(0.1, 0.5)},b=0.5+{_pattern(u, 0.02, 0.2)}"
    ),
    "bar in a shifted Plummer disc": lambda u: (
        f"shifted-plummer:a={u(0.5, 0.8)}+allen-santillan:mass={u(0.5, 1.5)},a={u(1, 3)}"
        f"+{_bar(u, 0.02, 0.2)}+{_pattern(u, 0.3, 0.7)}"
    ),
    "Staeckel disc in a triaxial cusp": lambda u: (
        f"kuzmin-kutuzov:a=1,c={u(0.15, 0.6)}+nfw:{_axes(u)},mass={u(4, 12)},a={u(3, 6)}"
    ),
}


RECIPE = Recipe(
    _TRAINING,
    _HELD_OUT,
    integrable=("Garnier",),
    potentials=104 + len(_COSTLY),
    orbits=256,
    stream=4,
    stored="triaxial.csv.gz",
    card_key="figures",
    negligible=_negligible_bar,
    tempered=True,
    # About 4 orbits in 1,000 are misjudged however long their traces, and stopping early may add a
    # tenth as many. If it could add none, the one hardest orbit would set the rule.
    added_errors=4e-4,
    costly=_COSTLY,
)
