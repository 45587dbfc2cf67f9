"""All the measurements of a trace, as the table that a model reads.

Stored models name the features that they read. Never change what a name means: add a new one.
"""

import functools
from dataclasses import dataclass

import numpy as np

from orbitsieve._arrays import Bools, Floats
from orbitsieve._labels import OrbitFamily
from orbitsieve.classifier._points import MIN_CROSSINGS, decades, standardised
from orbitsieve.classifier._rotation import convergence_features, order_features
from orbitsieve.classifier._spectrum import birkhoff_average
from orbitsieve.geometry._chains import link_centres
from orbitsieve.geometry.triaxial._dimension import dimension_features
from orbitsieve.geometry.triaxial._fundamentals import Fundamentals, fundamentals
from orbitsieve.geometry.triaxial._libration import Spectrum
from orbitsieve.geometry.triaxial._phases import slow_phase
from orbitsieve.geometry.triaxial._relations import Relations, relations
from orbitsieve.geometry.triaxial._trace import TriaxialTrace

_ORDERS = (1, 3, 6, 12, 24)  # up to each of which the nearest relation is sought
_STRETCHES = 8  # of a trace, over which the tangent vector's swings are averaged out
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
    """With `quick`, leave out all that needs neighbours, which is most of the cost."""
    spectrum, length = spectrum_of(trace), trace.length
    lines, found, likeliest = spectrum
    slow = [
        slow_phase(s, f.frequency)
        for s, f in zip(lines.series, (lines.first, lines.second), strict=True)
    ]
    margins = np.abs(found.slip) / (found.error + 1e-15)
    features = {
        "log_crossings": np.full(len(trace), np.log2(length)),
        "planar": trace.planar.astype(float),
        "pattern": decades(trace.pattern),
        "tube": (lines.family == OrbitFamily.SHORT_AXIS_TUBE)
        - 1.0 * (lines.family == OrbitFamily.LONG_AXIS_TUBE),
        "Lz_one_sided": lines.one_sided[:, 0],
        "Lx_one_sided": lines.one_sided[:, 1],
        **_forcing_features(lines, length),
        **convergence_features("first", lines.first),
        **convergence_features("second", lines.second),
        **_relation_features("likeliest", likeliest, lines, slow, length),
        **_relation_features("lowest", found.first_within(0.5 / length), lines, slow, length),
        "margin": decades(margins.min(axis=1)),
        **_shape_features(trace),
        **_tangent_features(log_growth),
        # In a weak bar, what decides is what decides without one.
        **{f"radial_{name}": v for name, v in order_features(trace.R, trace.pR)[0].items()},
    }
    for order in _ORDERS:
        nearest = np.abs(found.slip[:, : order * (order + 1)]).min(axis=1)
        features[f"slip_{order}"] = decades(nearest * length)
    return Measurements(features if quick else features | dimension_features(trace), spectrum)


def _forcing_features(lines: Fundamentals, length: int) -> dict[str, Floats]:
    forcing = lines.forcing
    slip = np.abs(forcing.angle[:, -1]) / (length - 1)
    return {
        "forced_slip": decades(forcing.gap * length),
        "forced_gap": decades(forcing.gap),
        "beat": forcing.beat,
        "beats": decades(forcing.offset * length),
        "winding": slip / np.maximum(np.abs(forcing.offset), 1 / length),  # turns in each beat
        "forced_range": decades(np.ptp(forcing.angle, axis=1)),
        "clearance": decades(forcing.clearance),
        "free_share": decades(forcing.free_share),
        "lindblad": lines.lindblad.astype(float),
    }


def _relation_features(
    name: str, one: Relations, lines: Fundamentals, slow: list[Floats], length: int
) -> dict[str, Floats]:
    """Whether the resonant angle swings to and fro, as a pendulum would, or only advances."""
    offsets = one.slip[:, None] + sum(
        factor[:, None] * (line.quarters - line.frequency[:, None])
        for factor, line in ((one.first, lines.first), (one.second, lines.second))
    )
    slip, swing = decades(one.slip), decades(np.ptp(offsets, axis=1))
    angle = one.first[:, None] * slow[0] + one.second[:, None] * slow[1]
    moves = np.diff(angle, axis=1) + one.slip[:, None] * length / (angle.shape[1] + 1)
    path = np.abs(moves).sum(axis=1) + 1e-300
    features = {
        "order": one.order.astype(float),
        "first_factor": np.abs(one.first).astype(float),
        "second_factor": one.second.astype(float),
        "chance": decades(one.chance),
        "slip": slip + np.log10(length),
        "over_error": slip - decades(one.error),
        "over_change": slip - decades(one.change),
        "cancelling": decades(one.change) - decades(one.error),
        "over_swing": slip - swing,
        "energy": 2 * slip + np.log10(length) - swing,
        "one_sided": np.abs(offsets.sum(axis=1)) / (np.abs(offsets).sum(axis=1) + 1e-15),
        "range": decades(np.ptp(moves.cumsum(axis=1), axis=1)),
        "advance": np.abs(moves.sum(axis=1)) / path,
        "reversals": np.sum(moves[:, 1:] * moves[:, :-1] < 0, axis=1).astype(float),
        "slowest": decades(np.abs(moves).min(axis=1) / path),
        "roughness": decades(np.abs(np.diff(moves, axis=1)).sum(axis=1) / path),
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
