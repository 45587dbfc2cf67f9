"""Drawing orbits from a distribution function, and classifying them."""

import secrets
from dataclasses import dataclass, field
from typing import Any

from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError, checked_seed, choices, whole_number
from orbitsieve._files import PathLike
from orbitsieve._jobs.classifying import classify_with
from orbitsieve._jobs.options import Options
from orbitsieve._progress import progress_bar
from orbitsieve._version import __version__
from orbitsieve.io.orbits._names import STANDARD_UNIT
from orbitsieve.io.potential_files._loading import (
    load_potential,
    names_python_object,
    potential_object,
    python_object,
)
from orbitsieve.io.results._result import (
    Result,
)
from orbitsieve.io.tables._formats import check_table_output, write_sheet
from orbitsieve.io.tables._sheet import CARTESIAN, MAX_ROWS, META_KEY, Sheet
from orbitsieve.population._agama_df import is_agama_df, of_phase_space
from orbitsieve.population._evans import Evans
from orbitsieve.population._metropolis import BURN_IN, THINNING, metropolis
from orbitsieve.potentials._base import Potential
from orbitsieve.potentials._interface import require_axisymmetry, require_steady
from orbitsieve.potentials._spec import parse_settings

SAMPLERS = ("exact", "metropolis")


@dataclass(frozen=True, eq=False)
class Sample:
    """Orbits drawn from a distribution function.

    Attributes
    ----------
    orbits : ndarray, shape (N, 6)
    potential : Potential
    details : dict
        The DF, the sampler and the seed; for a chain, its acceptance and effective size too.
    """

    orbits: Floats = field(repr=False)
    potential: Potential
    details: dict[str, Any]

    def __len__(self) -> int:
        return len(self.orbits)

    def write(self, path: PathLike) -> None:
        """Write the draws as a table that `classify` takes.

        Parameters
        ----------
        path : path
            The file to write. It appears whole, or not at all.
        """
        write_sheet(_sheet_of(self), path)

    def summary(self) -> dict[str, Any]:
        """Return how the orbits were drawn as plain values, ready for JSON."""
        return {"orbits": len(self), "potential": self.potential.spec, "sample": dict(self.details)}

    def __str__(self) -> str:
        text = "{count:,} {sampler} draws from {df}, seed {seed}"
        if "acceptance" in self.details:
            text += "; acceptance {acceptance:.0%}, effective sample size {effective_size:,.0f}"
        return text.format(count=len(self), **self.details) + "."


def _sheet_of(drawn: Sample) -> Sheet:
    units = {name: STANDARD_UNIT[name] for name in CARTESIAN if drawn.potential.physical}
    meta = {"format": "orbitsieve-sample", "format_version": 1, "version": __version__}
    columns = dict(zip(CARTESIAN, drawn.orbits.T, strict=True))
    return Sheet(columns, units, {META_KEY: meta | drawn.summary()}, notes=[str(drawn)])


def sample(
    potential: Any,
    df: Any = "evans",
    n: int = 10_000,
    *,
    seed: int | None = None,
    sampler: str | None = None,
    burn_in: int = BURN_IN,
    thinning: int = THINNING,
    output: PathLike | None = None,
    progress: bool = False,
) -> Sample:
    """Draw initial conditions from a distribution function.

    Parameters
    ----------
    potential
        Anything that `load_potential` takes.
    df : str, Evans or callable
        ``"evans:p=4"``, ``"file.py:name"``, a function of (x, v) or of (E, Lz), or an
        ``agama.DistributionFunction``.
    n : int
        How many orbits to draw.
    seed : int, optional
        By default a new one, which the sample records.
    sampler : {"exact", "metropolis"}, optional
        By default exact for the Evans DF, and Metropolis-Hastings for any other.
    burn_in, thinning : int
        As in `orbitsieve.population.metropolis`.
    output, progress
        As in `classify`.
    """
    if output is not None:
        check_table_output(output)
    whole_number("n", n, 1, MAX_ROWS)
    seed = secrets.randbelow(2**32) if seed is None else checked_seed(seed)
    source = potential_object(potential)
    loaded = load_potential(source)
    require_steady(loaded, "draw the orbits in a steady one, and classify them with --duration")
    require_axisymmetry(loaded, "drawing from a distribution function")
    function, title = _distribution(df, loaded, source)
    sampler = sampler or SAMPLERS[not isinstance(function, Evans)]
    details: dict[str, Any] = {"df": title, "sampler": sampler, "seed": seed}
    if sampler not in SAMPLERS:
        raise InputError(f"unknown sampler {sampler!r}; {choices(sampler, SAMPLERS)}")
    if sampler == "exact":
        if not isinstance(function, Evans):
            raise InputError("only the Evans DF can be drawn exactly; use the metropolis sampler")
        orbits = function.draw(n, seed)
    else:
        steps = {"burn_in": burn_in, "thinning": thinning}
        with progress_bar("Sampling", progress) as advance:
            chain = metropolis(function, loaded, n, seed=seed, progress=advance, **steps)
        orbits = chain.orbits
        details |= steps | {
            k: getattr(chain, k) for k in ("acceptance", "effective_size", "well_mixed")
        }
    drawn = Sample(orbits, loaded, details)
    if output is not None:
        drawn.write(output)
    return drawn


def _distribution(df: Any, potential: Potential, source: Any) -> tuple[Any, str]:
    if isinstance(df, str) and names_python_object(df):
        found = python_object(df)
        return _distribution(found if callable(found) else None, potential, source)[0], df
    if is_agama_df(df):
        return of_phase_space(df, source, potential), "an Agama DF"
    if isinstance(df, str):
        name, _, text = df.partition(":")
        settings = parse_settings(text, name)
        if name.strip().lower() != "evans":
            raise InputError(f"unknown DF {name!r}; give evans:p=4, or your own as file.py:name")
        if set(settings) - {"p"}:
            raise InputError(f"evans has one parameter, p; remove {min(set(settings) - {'p'})}")
        try:
            slope = float(settings.get("p", 4))
        except ValueError:
            raise InputError(f"evans: p must be a number, not {settings['p']!r}") from None
        df = Evans(potential, slope)  # type: ignore[arg-type]
    if not callable(df):
        raise InputError("the DF must be a function of (x, v) or of (E, Lz)")
    if isinstance(df, Evans) and df.potential != potential:
        raise InputError("the Evans DF belongs to another potential; give both the same one")
    return df, f"evans:p={df.p:g}" if isinstance(df, Evans) else getattr(
        df, "__name__", "a function"
    )


def survey(
    potential: Any,
    df: Any = "evans",
    n: int = 10_000,
    *,
    seed: int | None = None,
    sampler: str | None = None,
    burn_in: int = BURN_IN,
    thinning: int = THINNING,
    **options: Any,
) -> Result:
    """Draw orbits from a distribution function, classify them, and estimate the mass fractions.

    Parameters
    ----------
    potential, df, n, seed, sampler, burn_in, thinning
        As in `sample`.
    **options
        Passed to `classify`, such as `output`, `duration`, `threads` and `lyapunov`.
    """
    checked = Options(**options)
    if checked.resume and seed is None:
        raise InputError("to resume a survey, give the seed that its first run printed")
    chain: dict[str, Any] = {"sampler": sampler, "burn_in": burn_in, "thinning": thinning}
    drawn = sample(potential, df, n, seed=seed, progress=checked.progress, **chain)
    return classify_with(_sheet_of(drawn), drawn.potential, checked)
