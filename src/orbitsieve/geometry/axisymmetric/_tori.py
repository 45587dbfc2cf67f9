"""The actions and the exact turning points of regular orbits, from a trace of their own.

J_R is the area of an orbit's curve in the section, over 2 pi. From one crossing to the next, the
integral of p . dx along the orbit exceeds that along the curve by pi J_z, and by Lz times the mean
advance in azimuth. A trace is lengthened until its crossings leave no gap that matters.
"""

from collections.abc import Sequence

import numpy as np

from orbitsieve._arrays import Array, Bools, Floats, Ints
from orbitsieve._labels import TRAPPED, UNTRAPPED, Status
from orbitsieve.classifier._loop import Loop, loop_through
from orbitsieve.classifier._rotation import order_features
from orbitsieve.classifier._spectrum import birkhoff_average, line_near, line_of, parts_of
from orbitsieve.geometry._frequencies import is_counted, whole_turns
from orbitsieve.geometry._interface import Wanted
from orbitsieve.geometry._verdicts import EXTREMES
from orbitsieve.geometry.axisymmetric._describing import record_properties
from orbitsieve.geometry.axisymmetric._resonant_tori import resonant_action
from orbitsieve.geometry.axisymmetric._two_to_one import in_two_to_one_island
from orbitsieve.integrator._bundle import Bundle
from orbitsieve.integrator._lengthening import lengthen
from orbitsieve.integrator._screening import angular_momentum
from orbitsieve.potentials._base import Potential

_FIRST_LENGTH = 64
_CONVERGED = 2e-4  # the stated error of each action, as a share of it
_SAFETY = 15  # near a resonance, the true error is up to this many times what the curve suggests
_LEAST_SHARE = 1e-4  # an action below this share of the other is held to the error of that share
_ROUND_OFF = 3e-11  # of the action of one crossing: what the integrator itself leaves
# A curve's doubt comes from its nodes, and says nothing of a stretch that has none. In a nearly
# Keplerian potential, the crossings stay in two clumps for thousands of turns.
_WIDEST_GAP = 1 / 8
_USABLE = 0.1  # the error of a curve's area, above which its turning points are not trusted
_MARGIN = 5  # times its seeming error, by which an extreme of the curve must pass the trace's
_CHAIN_LENGTH = 512  # crossings, in which a chain that is wide enough to matter librates
_ON_AXIS = 1e-9  # Lz, over its scale, below which round-off decides the way round the axis
_NO_AREA = 0.02  # of the action of one crossing: a single point with less is a shell orbit


def measure_tori(
    verdicts: Array,
    potential: Potential,
    orbits: Floats,
    wanted: Wanted,
    longest: int,
    stop: Ints | None,
) -> None:
    """Add the actions of regular orbits, and sharpen the properties of untrapped ones."""
    traced = ~np.isin(verdicts["status"], (Status.PLANAR, Status.AXIAL))
    curves = traced & (verdicts["label"] == UNTRAPPED) & (verdicts["status"] != Status.PERIODIC)
    chains = traced & np.isin(verdicts["label"], (UNTRAPPED, TRAPPED)) & ~curves & wanted.actions

    def run(chosen: Bools, lengths: Sequence[int], judge: "_Curves | _Chains") -> None:
        rows = np.flatnonzero(chosen)
        bundle = Bundle.start(
            potential, orbits[rows], watched=True, summed=wanted.actions, stop=stop
        )
        lengthen(bundle, rows, lengths, judge)

    doublings = max(longest // _FIRST_LENGTH, 1).bit_length()
    lengths = sorted({min(_FIRST_LENGTH << k, longest) for k in range(doublings + 1)})
    run(curves, lengths, _Curves(verdicts, wanted, longest))
    run(chains, [min(_CHAIN_LENGTH, longest)], _Chains(verdicts))


class _Curves:
    def __init__(self, verdicts: Array, wanted: Wanted, longest: int) -> None:
        self.verdicts, self.wanted, self.longest = verdicts, wanted, longest

    def __call__(self, bundle: Bundle, rows: Ints) -> Bools:
        going, sound = np.zeros(len(rows), bool), ~bundle.failed()
        if sound.any():
            going[sound] = self._judge(bundle[sound], rows[sound])
        return going

    def _judge(self, bundle: Bundle, rows: Ints) -> Bools:
        found, length = self.verdicts[rows], bundle.R.shape[1]
        number, longer = np.nan_to_num(found["rotation_number"]), length > found["crossings"]
        if longer.any():
            number[longer] = order_features(bundle.R[longer], bundle.pR[longer])[1].number
        outward, advance = np.exp(1j * bundle.azimuth), _mean_advance(bundle, found["Lz"])
        velocities = (bundle.pR + 1j * found["Lz"][:, None] / bundle.R) * outward
        loop = loop_through(bundle.R * outward, velocities, number, advance)
        radial, error = loop.area / (2 * np.pi), _SAFETY * loop.doubt / (2 * np.pi)
        done = error <= _CONVERGED * radial + _ROUND_OFF * bundle.length_scale * bundle.speed_scale
        done &= (covered := _widest_gap(loop.number, length) <= _WIDEST_GAP)
        last = ~bundle.can_go_on() | (length >= self.longest)
        if self.wanted.actions:
            done &= self._record_actions(bundle, rows, loop, (done | last) & covered)
        done |= last
        if self.wanted.properties and done.any():
            if (again := done & longer).any():
                record, number = bundle.record[again], loop.number[again]
                record_properties(self.verdicts, rows[again], record, bundle.potential, number)
            usable = done & covered & (error < _USABLE * radial)
            self._record_extremes(
                bundle[usable], rows[usable], Loop(*(part[usable] for part in loop))
            )
        return ~done

    def _record_actions(self, bundle: Bundle, rows: Ints, loop: Loop, ripe: Bools) -> Bools:
        """Record them for the curves that are `ripe`, and return which have converged."""
        converged = np.zeros(len(rows), bool)
        if not ripe.any():
            return converged
        bundle, rows, number = bundle[ripe], rows[ripe], loop.number[ripe]
        Lz, k, area = self.verdicts["Lz"][rows], np.arange(bundle.R.shape[1]), loop.area[ripe, None]
        turns = (whole := whole_turns(bundle.record, bundle.potential, number)[0]) + number
        circuits = np.floor(number[:, None] * k) + whole[:, None] * k
        excess = (
            bundle.action
            - loop.swept[ripe]
            - area * circuits
            - (loop.advance[ripe] * Lz)[:, None] * k
        )
        node = np.isfinite(excess)
        lag = np.where(node, k - np.average(k * node, axis=1, weights=node)[:, None], 0)
        slope = np.nansum(lag * excess, axis=1) / np.sum(lag * lag, axis=1)
        # What a straight line leaves over shows how wrong the curve is between its nodes.
        left = excess - slope[:, None] * k
        misfit = np.nanmax(left, axis=1) - np.nanmin(left, axis=1)
        radial, vertical = area[:, 0] / (2 * np.pi), slope / np.pi
        error = (
            _SAFETY
            * np.maximum(loop.doubt[ripe], misfit / 2)
            / (2 * np.pi)
            * np.maximum(2 * turns, 1)
        )
        floor = _ROUND_OFF * np.abs(bundle.action[:, -1]) / len(k)
        island = in_two_to_one_island(bundle, Lz, turns, radial, vertical)
        for name, values in (("J_R", radial), ("J_z", vertical), ("action_error", error + floor)):
            self.verdicts[name][rows] = np.where(island, np.nan, np.maximum(values, 0))
        least = np.maximum(
            np.minimum(radial, vertical), _LEAST_SHARE * np.maximum(radial, vertical)
        )
        # A longer count of pericentres may yet clear an orbit that is merely near the island.
        converged[ripe] = np.where(
            island, len(k) >= _CHAIN_LENGTH, error <= _CONVERGED * least + 10 * floor
        )
        return converged

    def _record_extremes(self, bundle: Bundle, rows: Ints, loop: Loop) -> None:
        """Take the curve's extremes where they pass the trace's by more than their own error."""
        if not len(rows):
            return
        Lz = np.abs(self.verdicts["Lz"][rows])
        fine, rough = (
            _extremes_of(bundle, Lz, loop.places[:, order], loop.velocities[:, order])
            for order in range(2)
        )
        for name, outward, found, other in zip(EXTREMES, (-1, 1, 1), fine, rough, strict=True):
            seen = self.verdicts[name][rows, None]
            beyond = outward * (found - seen)
            firm = np.where(beyond > _MARGIN * np.abs(found - other), beyond, 0)
            self.verdicts[name][rows] = seen[:, 0] + outward * firm.max(axis=1)


def _widest_gap(number: Floats, length: int) -> Floats:
    """Return the largest share of each curve that holds no crossing."""
    phases = np.sort(number[:, None] * np.arange(length) % 1, axis=1)
    return np.diff(phases, axis=1, append=1.0).max(axis=1)


def _extremes_of(
    bundle: Bundle, Lz: Floats, places: Array, velocities: Array
) -> tuple[Floats, Floats, Floats]:
    """Return each orbit's candidates for its pericentre, its apocentre and its greatest height.

    An orbit turns back where pR is 0 in the plane, or where it comes to a standstill.
    """
    radii, speeds = np.abs(places), np.abs(velocities)
    depth = bundle.E[:, None] - bundle.potential.potential(radii, 0.0)
    # Near the axis the speed is the better known, and Lz gives the radius from it.
    swift = speeds[:, 1] / np.sqrt(2 * depth[:, 1]) > radii[:, 1] / radii[:, 0]
    inner = np.where(swift, Lz / speeds[:, 1], radii[:, 1])
    place, velocity, depth = (part[:, 2:].ravel() for part in (places, velocities, depth))
    rising = np.sqrt(2 * depth - np.abs(velocity) ** 2)
    starts = np.column_stack(
        [place.real, place.imag, 0 * rising, velocity.real, velocity.imag, rising]
    )
    real = rising > 1e-3 * np.sqrt(depth)  # else pz is lost in the error of the curve
    extremes = np.full((3, len(starts)), np.nan)
    if real.any():
        arcs = Bundle.start(bundle.potential, starts[real], watched=True, stop=bundle.stop)
        extremes[:, real] = arcs.extended(1).extremes
    least, most, height = extremes.reshape(3, -1, 2)
    return np.column_stack([least, inner]), np.column_stack([most, radii[:, 0]]), height


def _mean_advance(bundle: Bundle, Lz: Floats) -> Floats:
    """Return the mean change of azimuth from one crossing to the next, with its whole turns."""
    signal = bundle.R * np.exp(1j * bundle.azimuth)
    turn = birkhoff_average(np.diff(bundle.azimuth, axis=1)) / (2 * np.pi)
    if (plunging := np.abs(Lz) < _ON_AXIS * bundle.length_scale * bundle.speed_scale).any():
        x, y = parts_of(signal[plunging])
        strongest = np.abs(np.fft.fft(signal[plunging], axis=1)).argmax(axis=1) / signal.shape[1]
        turn[plunging] = line_of(x, y, strongest).frequency
    exact = line_near(signal, turn)
    return 2 * np.pi * np.where(np.abs(exact - turn) * signal.shape[1] < 0.5, exact, turn)


class _Chains:
    def __init__(self, verdicts: Array) -> None:
        self.verdicts = verdicts

    def __call__(self, bundle: Bundle, rows: Ints) -> Bools:
        going, sound = np.zeros(len(rows), bool), ~bundle.failed()
        if not sound.any():
            return going
        bundle, rows = bundle[sound], rows[sound]
        found, Lz = self.verdicts[rows], angular_momentum(bundle.orbits)
        loops = np.maximum(found["loops"], 1)
        turns = np.where(
            found["turns"] > 0, found["turns"] / loops, bundle.pericentres / bundle.reached
        )
        # One pericentre to each crossing: the chain may lie inside a 2:1 island, and swing with it.
        inside = is_counted(bundle.record, np.ones(len(rows)))
        radial, swing = resonant_action(bundle, Lz, np.where(inside, 1, loops))
        swing += inside * np.abs(turns - 1) * radial
        each = birkhoff_average(np.diff(bundle.action - Lz[:, None] * bundle.azimuth, axis=1))
        # A single point is a shell orbit, with no radial motion, unless it is the 2:1 orbit.
        shell = (found["label"] == UNTRAPPED) & (radial < _NO_AREA * each / np.pi)
        radial, swing = np.where(shell, 0.0, [radial, swing])
        error = (
            swing * np.maximum(2 * turns, 1)
            + _ROUND_OFF * np.abs(bundle.action[:, -1]) / bundle.reached
        )
        vertical = np.maximum(each / np.pi - 2 * turns * radial, 0)
        for name, values in (("J_R", radial), ("J_z", vertical), ("action_error", error)):
            self.verdicts[name][rows] = values
        return going
