"""The saved potential of a simulated galaxy."""

from dataclasses import astuple
from pathlib import Path

import numpy as np

from orbitsieve._archive import check_format, read_archive, write_archive
from orbitsieve._errors import InputError
from orbitsieve._files import PathLike, check_writable
from orbitsieve._version import __version__
from orbitsieve.potentials._base import Potential
from orbitsieve.potentials._interface import components
from orbitsieve.potentials._spec import parse_spec
from orbitsieve.potentials.foreign._smoothed import (
    DEGREE,
    SYMMETRIES,
    Chart,
    Population,
    SmoothedParticles,
    particles_in,
)

SUFFIX = ".npz"
_FORMAT, _VERSION = "orbitsieve-galaxy", 1
_LARGEST_FILE, _MOST_POPULATIONS, _MOST_HARMONICS = 16 << 20, 16, 16
_SETS = ("populations", "fewer")


def galaxy_beside(results: PathLike) -> Path:
    """Return the file in which results keep their potential, if particles made it."""
    return Path(f"{results}.potential{SUFFIX}")


def check_galaxy_output(path: PathLike) -> None:
    if check_writable(path).suffix.lower() != SUFFIX:
        raise InputError(f"a saved potential is an {SUFFIX} file; end {path} in that")


def can_be_saved(potential: Potential) -> bool:
    """A function or a foreign object beside the particles has no spec that could be read back."""
    return potential.spec.count("<") == 1 and particles_in(potential) is not None


def write_galaxy(potential: Potential, path: PathLike) -> None:
    body = particles_in(potential)
    assert body is not None
    header = {
        "format": _FORMAT,
        "format_version": _VERSION,
        "version": __version__,
        "symmetry": body.symmetry,
        "physical": body.physical,
        "beside": "+".join(part.spec for part in components(potential) if part is not body),
        **{name: [astuple(p.chart) for p in getattr(body, name)] for name in _SETS},
    }
    arrays = {f"{n}_{i}": p.coefficients for n in _SETS for i, p in enumerate(getattr(body, n))}
    write_archive(path, header, arrays)


def read_galaxy(path: PathLike) -> Potential:
    header, arrays = read_archive(path, "a saved potential", _LARGEST_FILE)
    check_format(header, _FORMAT, _VERSION, path)
    try:
        every, fewer = (
            tuple(
                Population(Chart(*map(float, chart)), arrays[f"{name}_{i}"].astype(float))
                for i, chart in enumerate(header[name][: _MOST_POPULATIONS + 1])
            )
            for name in _SETS
        )
        body = SmoothedParticles(every, fewer, header["symmetry"], header["physical"] is True)
        sound = body.symmetry in SYMMETRIES and all(map(_is_sound, every + fewer))
        sound &= 0 < len(every) == len(fewer) <= _MOST_POPULATIONS
        beside = str(header["beside"])
    except (KeyError, TypeError, ValueError):
        sound = False
    if not sound:
        raise InputError(f"the potential in {path} is damaged; save it again")
    return parse_spec(beside, beside=body) if beside else body


def _is_sound(population: Population) -> bool:
    chart, values = population.chart, population.coefficients
    shaped = (
        values.ndim == 3 and min(values.shape[:2]) > DEGREE and values.shape[2] <= _MOST_HARMONICS
    )
    sized = 1e-100 < chart.core < 1e100 and 0 < chart.edge < 1e100 and 1e-6 < chart.thinness < 1e6
    return bool(shaped and sized and values.size and np.isfinite(values).all())
