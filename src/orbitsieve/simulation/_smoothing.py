"""Fitting a smooth density to particles.

The particles are counted in cells, and the spline of `Population` is fitted to those counts by
Poisson's likelihood, less a penalty on its roughness (Eilers & Marx 1996). The data set the weight
of each penalty (Wood & Fasiolo 2017), so the fit follows only the detail that they bear out. That
matters here, because every ripple of noise traps orbits.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve.potentials.foreign._smoothed import DEGREE, SPHERICAL, TRIAXIAL, Chart, Population

_CELLS = 240, 48, 12  # along t, psi and a quadrant of azimuth: several to each knot
_KNOT_SPACING, _FEWEST_KNOTS, _MOST_KNOTS = (0.3, 0.8), 4, 36  # along t and psi
_ROUGHNESS = 3  # the order of the differences that are penalised
_HARMONICS = 4  # up to m = 6 in the logarithm, which makes many more in the density itself
_WAVE_MODES = 22, 7  # the smoothest shapes along t and psi, which are all that m > 0 may take
_STRAYS = 1e-4  # the share of the particles that may lie beyond the edge, so that none sets it
_MOST_STEPS, _SETTLED = 80, 0.05  # and the gain in log-likelihood below which a fit is done
_WEIGHTS = 1e-3, 1e8  # the range of a penalty's weight


def smoothed(position: Floats, mass: Floats, symmetry: str) -> Population:
    R2, z = position[:, 0] ** 2 + position[:, 1] ** 2, np.abs(position[:, 2])
    chart = _chart_of(np.sqrt(R2 + z * z), z)
    shape = _CELLS if symmetry == TRIAXIAL else (*_CELLS[:2], 1)
    cells = _Cells.of(chart, shape)
    # Particles of unequal masses are as noisy as fewer, heavier ones.
    unit = float(mass @ mass / mass.sum())
    counts = cells.counts(position, mass / unit)
    spans = [
        (high - low) / step for (low, high), step in zip(chart.ranges, _KNOT_SPACING, strict=True)
    ]
    sizes = tuple(int(np.clip(span, _FEWEST_KNOTS, _MOST_KNOTS)) + DEGREE for span in spans)
    radial, polar = map(_Modes.of, chart.knots(sizes), (cells.t, cells.psi))
    polar = polar.constant() if symmetry == SPHERICAL else polar
    flat = cells.volume[..., None]
    fit = _Fit([(radial, polar)], np.ones((1, *flat.shape)), flat, counts.sum(2, keepdims=True))
    fit.start_from_shells()
    fit.converge()
    if symmetry == TRIAXIAL:
        waves = radial.smoothest(_WAVE_MODES[0]), polar.smoothest(_WAVE_MODES[1])
        mean, bases = fit.values, [(radial, polar), *[waves] * (_HARMONICS - 1)]
        fit = _Fit(bases, cells.harmonics(), flat / shape[2], counts)
        fit.values[: len(mean)] = mean
        fit.converge()
    coefficients = fit.coefficients()
    coefficients[..., 0] += np.log(unit)  # B-splines add up to 1
    return Population(chart, coefficients)


def _chart_of(radius: Floats, height: Floats) -> Chart:
    count = len(radius)
    ranks = [int(np.sqrt(count) / 2), count - 3 - int(_STRAYS * count)]
    core, edge = np.partition(radius, ranks)[ranks]
    core, some = max(core, 1e-6 * edge), slice(None, None, 1 + count // 200_000)
    sine = (height[some] / np.hypot(radius[some], 1e-3 * core))[np.argsort(radius[some])]
    # Twice the latitude within which a tenth of a shell lies is well inside a disc's thickness.
    thinnest = min(np.quantile(shell, 0.1) for shell in np.array_split(sine, 6))
    return Chart(float(core), float(max(2 * thinnest, 1e-3)), float(edge))


@dataclass(frozen=True)
class _Cells:
    """Cells that are even in t, in asinh(z / (thinness s)) and in azimuth, within one octant."""

    chart: Chart
    shape: tuple[int, ...]
    t: Floats
    psi: Floats
    volume: Floats  # (t, psi), of all azimuths
    off_axis: Floats

    @classmethod
    def of(cls, chart: Chart, shape: tuple[int, ...]) -> "_Cells":
        slices, first = 16, np.log(chart.core)
        step = (chart.last_t - first) / shape[0] / slices
        t = first + step * (np.arange(shape[0] * slices).reshape(-1, slices, 1) + 0.5)
        sines = chart.thinness * np.sinh(
            np.linspace(0, np.arcsinh(1 / chart.thinness), shape[1] + 1)
        )
        # With sine = z / s, a volume is s^3 dt d(sine) d(phi), and the axis bounds the sine.
        on_axis = np.sqrt(-np.expm1(2 * (first - t)))
        widths = np.clip(on_axis, sines[:-1], sines[1:]) - sines[:-1]
        volume = 4 * np.pi * step * np.sum(np.exp(3 * t) * widths, axis=1)
        t, sine = t.mean(axis=1), (sines[:-1] + sines[1:]) / 2
        off_axis = np.maximum(-np.expm1(2 * (first - t)) - sine**2, 0)
        return cls(chart, shape, t[:, 0], np.log1p((sine / chart.thinness) ** 2), volume, off_axis)

    def counts(self, position: Floats, weight: Floats) -> Floats:
        chart, (x, y, z), first = self.chart, np.abs(position.T), np.log(self.chart.core)
        s = np.sqrt(x * x + y * y + z * z + chart.core**2)
        inside = s < np.exp(chart.last_t)
        shares = (
            (np.log(s) - first) / (chart.last_t - first),
            np.arcsinh(z / s / chart.thinness) / np.arcsinh(1 / chart.thinness),
            np.arctan2(y, x) / (np.pi / 2),
        )
        places = [(share * n).astype(np.int32) for share, n in zip(shares, self.shape, strict=True)]
        cell = np.ravel_multi_index(places, self.shape, mode="clip")
        counts = np.bincount(cell, weight * inside, int(np.prod(self.shape))).reshape(self.shape)
        return np.where(self.volume[..., None] > 0, counts, 0.0)

    def harmonics(self) -> Floats:
        phi = (np.arange(self.shape[2]) + 0.5) * np.pi / 2 / self.shape[2]
        order = np.arange(_HARMONICS)[:, None, None, None]
        return self.off_axis[..., None] ** order * np.cos(2 * order * phi)


@dataclass(frozen=True)
class _Modes:
    """The sums of B-splines that make the penalty diagonal, from the smoothest on."""

    roughness: Floats
    in_splines: Floats
    in_cells: Floats

    @classmethod
    def of(cls, knots: Floats, sites: Floats) -> "_Modes":
        from scipy.interpolate import BSpline

        differences = np.diff(np.eye(len(knots) - DEGREE - 1), _ROUGHNESS, axis=0)
        roughness, modes = np.linalg.eigh(differences.T @ differences)
        roughness[:_ROUGHNESS] = 0
        return cls(roughness, modes, BSpline(knots, modes, DEGREE)(sites))

    def smoothest(self, count: int) -> "_Modes":
        return _Modes(self.roughness[:count], self.in_splines[:, :count], self.in_cells[:, :count])

    def constant(self) -> "_Modes":
        sizes = len(self.in_splines), len(self.in_cells)
        return _Modes(np.zeros(1), *(np.ones((size, 1)) for size in sizes))


class _Fit:
    """Newton's method for the modes' amplitudes, with the penalties' weights updated as it goes."""

    def __init__(
        self, bases: list[tuple[_Modes, _Modes]], harmonics: Floats, volume: Floats, counts: Floats
    ) -> None:
        self.bases, self.harmonics, self.volume, self.counts = bases, harmonics, volume, counts
        self.shapes = [(len(t.roughness), len(psi.roughness)) for t, psi in bases]
        ends = np.cumsum([0, *map(np.prod, self.shapes)])
        self.places = [slice(*pair) for pair in pairwise(ends)]
        self.values = np.zeros(ends[-1])
        # Each harmonic is penalised along t and along psi, and a wave also for its size.
        penalties = np.zeros((len(bases), 3, ends[-1]))
        for k, ((t, psi), place) in enumerate(zip(bases, self.places, strict=True)):
            own = np.broadcast_arrays(t.roughness[:, None], psi.roughness, float(k > 0))
            penalties[k, :, place] = np.reshape(own, (3, -1))
        self.penalties = penalties[penalties.any(axis=2)]
        self.weights = np.ones(len(self.penalties))

    def start_from_shells(self) -> None:
        (t, psi), seen = self.bases[0], self.counts.sum(axis=(1, 2)) + 0.5
        mean, trust = np.log(seen / self.volume.sum(axis=(1, 2))), t.in_cells.T * seen
        along_t = np.linalg.solve(trust @ t.in_cells + np.diag(t.roughness), trust @ mean)
        level = np.linalg.lstsq(psi.in_splines, np.ones(len(psi.in_splines)))[0]
        self.values = np.outer(along_t, level).ravel()

    def converge(self) -> None:
        from scipy.linalg import cho_solve, cholesky, lapack

        for _ in range(_MOST_STEPS):
            expected, penalty = self._expected(self.values), self.weights @ self.penalties
            slope = self._projected(self.counts - expected) - penalty * self.values
            curvature = self._curvature(expected) + np.diag(penalty)
            # The small ridge only damps steps along modes that no particle constrains.
            root = cholesky(curvature + 1e-12 * curvature.max() * np.eye(len(slope)), lower=True)
            step, before = cho_solve((root, True), slope), self._merit(self.values)
            gain = slope @ step / 2
            for _ in range(30):
                if self._merit(self.values + step) >= before:
                    self.values = self.values + step
                    break
                step /= 2
            if gain < _SETTLED:
                return
            variance = np.sum(lapack.dtrtri(root, lower=True)[0] ** 2, axis=0)
            self._reweigh(penalty, variance)

    def _reweigh(self, penalty: Floats, variance: Floats) -> None:
        """Make each penalty as large as the number of modes that it leaves free."""
        freedom = self.penalties @ np.maximum(1 / (penalty + 1e-300) - variance, 0).clip(0, 1e100)
        change = freedom / (self.penalties @ self.values**2 + 1e-300)
        self.weights = np.clip(self.weights * np.clip(change, 0.1, 10), *_WEIGHTS)

    def _blocks(self, values: Floats) -> list[Floats]:
        return [values[p].reshape(s) for p, s in zip(self.places, self.shapes, strict=True)]

    def _logarithm(self, values: Floats) -> Floats:
        blocks = zip(self.bases, self._blocks(values), strict=True)
        terms = np.array([t.in_cells @ block @ psi.in_cells.T for (t, psi), block in blocks])
        return np.einsum("kij,kijl->ijl", terms, self.harmonics)

    def _expected(self, values: Floats) -> Floats:
        return self.volume * np.exp(np.minimum(self._logarithm(values), 300))

    def _merit(self, values: Floats) -> float:
        likelihood = np.sum(self.counts * self._logarithm(values) - self._expected(values))
        return float(likelihood - self.weights @ self.penalties @ values**2 / 2)

    def _projected(self, cells: Floats) -> Floats:
        sums = zip(self.bases, np.sum(self.harmonics * cells, axis=3), strict=True)
        return np.concatenate(
            [(t.in_cells.T @ own @ psi.in_cells).ravel() for (t, psi), own in sums]
        )

    def _curvature(self, expected: Floats) -> Floats:
        whole = np.zeros((len(self.values),) * 2)
        for k, (t, psi) in enumerate(self.bases):
            for j, (other_t, other_psi) in enumerate(self.bases[: k + 1]):
                weight = np.sum(expected * self.harmonics[k] * self.harmonics[j], axis=2)
                radial = t.in_cells[:, :, None] * other_t.in_cells[:, None]
                polar = psi.in_cells[:, :, None] * other_psi.in_cells[:, None]
                block = np.tensordot(np.tensordot(radial, weight, (0, 0)), polar, 1)
                block = block.swapaxes(1, 2).reshape(np.prod(self.shapes[k]), -1)
                whole[self.places[k], self.places[j]] = block
                whole[self.places[j], self.places[k]] = block.T
        return whole

    def coefficients(self) -> Floats:
        blocks = zip(self.bases, self._blocks(self.values), strict=True)
        return np.dstack([t.in_splines @ block @ psi.in_splines.T for (t, psi), block in blocks])
