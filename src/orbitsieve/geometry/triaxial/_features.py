"""All the measurements of a trace, as the table that a model reads.

Stored models name the features that they read. Never change what a name means: add a new one.
"""

import functools
from dataclasses import dataclass

import numpy as np

from orbitsieve._arrays import Bools, Floats
from orbitsieve._labels import OrbitFamily
from orbitsieve.classifier._points import MIN_CROSSINGS, decades, standardised
from orbitsieve.classifier._rotation import convergence_features
from orbitsieve.classifier._spectrum import birkhoff_average
from orbitsieve.geometry._chains import link_centres
from orbitsieve.geometry.triaxial._dimension import dimension_features
from orbitsieve.geometry.triaxial._fundamentals import Fundamentals, fundamentals
from orbitsieve.geometry.triaxial._libration import Spectrum
from orbitsieve.geometry.triaxial._relations import Relations, relations
from orbitsieve.geometry.triaxial._trace import TriaxialTrace

_ORDERS = (1, 3, 6, 12, 24)
_STRETCHES = 8
_LOCKED = 1e-3  # the chance of a false lock, below which a trapped orbit's relation is named


@dataclass(frozen=True)
class Measurements:
    features: dict[str, Floats]
    spectrum: Spectrum

    @property
    def locked(self) -> Bools:
        return (self.spectrum.relation.chance < _LOCKED) | self.spectrum.lines.lindblad


@functools.cache
def feature_names(quick: bool = False) -> tuple[str, ...]:
    n = np.arange(float(MIN_CROSSINGS))[None]
    trace = TriaxialTrace(
        2 + np.cos(n), np.sin(n), 0.7 * n, 1 + 0 * n, np.zeros(1, bool), np.zeros(1)
    )
    return tuple(measure(trace, n, quick).features)


def spectrum_of(trace: TriaxialTrace) -> Spectrum:
    lines = fundamentals(trace)
    found = relations(lines.first, lines.second, trace.planar)
    return Spectrum(lines, found, found.likeliest())


def measure(trace: TriaxialTrace, log_growth: Floats, quick: bool = False) -> Measurements:
    spectrum, length = spectrum_of(trace), trace.length
    lines, found, likeliest = spectrum.lines, spectrum.relations, spectrum.relation
    features = {
        "log_crossings": np.full(len(trace), np.log2(length)),
        "planar": trace.planar.astype(float),
        "pattern": decades(trace.pattern),
        "tube": (lines.family == OrbitFamily.SHORT_AXIS_TUBE)
        - 1.0 * (lines.family == OrbitFamily.LONG_AXIS_TUBE),
        "Lz_one_sided": lines.one_sided[:, 0],
        "Lx_one_sided": lines.one_sided[:, 1],
        "forced_slip": decades(lines.forced_gap * length),
        "forced_gap": decades(lines.forced_gap),
        "beat": lines.beat,
        "winding": lines.winding,
        "free_share": decades(lines.free_share),
        "lindblad": lines.lindblad.astype(float),
        **convergence_features("first", lines.first),
        **convergence_features("second", lines.second),
        **_relation_features("likeliest", likeliest, lines, length),
        **_relation_features("lowest", found.first_within(0.5 / length), lines, length),
        "margin": decades(np.min(np.abs(found.slip) / (found.error + 1e-15), axis=1)),
        **_shape_features(trace),
        **_tangent_features(log_growth),
        **dimension_features(trace),
    }
    for order in _ORDERS:
        nearest = np.where(found.order <= order, np.abs(found.slip), np.inf).min(axis=1)
        features[f"slip_{order}"] = decades(nearest * length)
    return Measurements(features, spectrum)


def _relation_features(
    name: str, one: Relations, lines: Fundamentals, length: int
) -> dict[str, Floats]:
    """Whether the sum of the frequencies swings about the relation, as a pendulum would."""
    offsets = one.slip[:, None] + sum(
        factor[:, None] * (line.quarters - line.frequency[:, None])
        for factor, line in ((one.first, lines.first), (one.second, lines.second))
    )
    slip, swing = decades(one.slip), decades(np.ptp(offsets, axis=1))
    features = {
        "order": one.order.astype(float),
        "first_factor": np.abs(one.first).astype(float),
        "chance": decades(one.chance),
        "slip": slip + np.log10(length),
        "over_error": slip - decades(one.error),
        "over_swing": slip - swing,
        "energy": 2 * slip + np.log10(length) - swing,
        "one_sided": np.abs(offsets.sum(axis=1)) / (np.abs(offsets).sum(axis=1) + 1e-15),
    }
    return {f"{name}_{key}": values for key, values in features.items()}


def _shape_features(trace: TriaxialTrace) -> dict[str, Floats]:
    half, size = trace.length // 2, np.maximum(trace.R.mean(axis=1), 1e-300)

    def digits(values: Floats) -> Floats:
        return -decades(birkhoff_average(values[:, :half]) - birkhoff_average(values[:, half:]))

    radial = standardised(trace.R) + 1j * standardised(trace.R * trace.pR)
    # How far apart the centres of a chain's loops stay, in the weaker half of the trace.
    chains = np.max([link_centres(radial, n).std(axis=2).min(axis=1) for n in (2, 3, 4, 5)], axis=0)
    momentum = np.maximum(np.abs(trace.Lz).max(axis=1), 1e-300)
    return {
        "relative_size": decades(trace.R.std(axis=1) / size),
        "innermost": decades(trace.R.min(axis=1) / size),
        "Lz_range": decades(np.ptp(trace.Lz, axis=1) / momentum),
        "off_centre": decades(np.abs(birkhoff_average(trace.place)) / size),
        "azimuth_range": decades(np.ptp(trace.azimuth, axis=1) / np.pi),
        "R_digits": digits(radial.real),
        "Lz_digits": digits(standardised(trace.Lz**2)),
        "chain_strength": decades(chains),
    }


def _tangent_features(log_growth: Floats) -> dict[str, Floats]:
    """How the tangent vector's growth departs from the linear growth of a regular orbit."""
    length = log_growth.shape[1]
    excess = log_growth - np.log(np.arange(1, length + 1))
    stretches = excess[:, length % _STRETCHES :].reshape(len(excess), _STRETCHES, -1)
    middle, top = np.median(stretches, axis=2), stretches.max(axis=2)
    return {
        "excess": middle[:, -1] - np.minimum(np.median(excess[:, 16:80], axis=1), 12),
        "excess_level": middle[:, -1],
        "excess_late": middle[:, -1] - middle[:, 3],
        "excess_latest": middle[:, -1] - middle[:, -2],
        "excess_top": top[:, 4:].max(axis=1) - top[:, 1:4].max(axis=1),
        "excess_wander": np.ptp(middle[:, 2:], axis=1),
        "excess_swing": top[:, -1] - middle[:, -1],
    }
