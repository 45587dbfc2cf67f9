"""The random potentials of the training set, and the families kept out of it.

Each range is drawn evenly in its logarithm. Sizes are of order 1, since units play no part.
"""

from orbitsieve.geometry._interface import Families, Recipe

_TRAINING: Families = {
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

_HELD_OUT: Families = {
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


RECIPE = Recipe(
    _TRAINING,
    _HELD_OUT,
    integrable=("Staeckel", "cored sphere", "cusped sphere"),
    potentials=140,
    orbits=320,
    stream=0,
    stored="training.csv.gz",
    card_key=None,
)
