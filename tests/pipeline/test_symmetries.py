"""No sure verdict depends on the axes, the units, the sense of time or the other orbits."""

import functools

import numpy as np
import pytest
from ways import BAR, GYR, HALO, SPEED, WAYS, paths_of, stars

import orbitsieve
from orbitsieve._support import Way
from orbitsieve._units import GYR_PER_TIME_UNIT, G

STARS = stars(48)
LENGTH, VELOCITY = 3.0, 170.0  # the units, in kpc and km/s, of the same galaxy with G = 1
UNITLESS = f"logarithmic:q=0.7,sigma={200 / VELOCITY},rc={0.5 / LENGTH}"
UNITLESS_BAR = (
    f"{UNITLESS}+long-murali:mass={G * 1.5e10 / LENGTH / VELOCITY**2},"
    f"a={3.5 / LENGTH},b={0.6 / LENGTH},c={0.4 / LENGTH}"
)


def turn(degrees):
    cosine, sine = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return np.array([[cosine, -sine, 0], [sine, cosine, 0], [0, 0, 1]])


CHANGES = {
    "a mirror in z": {"axes": np.diag([1, 1, -1])},
    "a mirror in y": {"axes": np.diag([1, -1, 1]), "spin": -1},
    "a turn": {"axes": turn(70), "angle": 70},
    "other units": {"unitless": True},
    "reversed time": {"time": -1, "spin": -1},
    "a few alone": {"rows": slice(None, None, -7)},
}


@functools.cache
def imported(name):
    return paths_of() if name == "paths" else orbitsieve.trace(STARS, HALO, 1024)


def asked(name, axes=None, spin=1, angle=0, time=1, unitless=False, rows=slice(None)):
    way, (length, velocity) = WAYS[name][0], (LENGTH, VELOCITY) if unitless else (1, 1)
    clock = length / velocity

    def moved(states):
        turned = states.reshape(-1, 2, 3) @ (np.eye(3) if axes is None else axes).T
        return (turned / [[length], [time * velocity]]).reshape(states.shape)[rows]

    if way == Way.SECTIONS:
        traces = imported(name) if axes is None else orbitsieve.trace(moved(STARS), HALO, 1024)
        R, pR = traces.R[rows, ::time] / length, traces.pR[rows, ::time] / (time * velocity)
        return orbitsieve.classify_traces((R, pR))
    bar = {"pattern_speed": spin * SPEED * clock, "bar_angle": angle}
    if way == Way.PATHS:
        times, paths = imported(name)
        return orbitsieve.classify_tracks(time * times / clock, moved(paths), steady=True, **bar)
    galaxy = (
        (UNITLESS_BAR if unitless else BAR) if Way.BAR in way else UNITLESS if unitless else HALO
    )
    galaxy += f"+rotation:pattern_speed={bar['pattern_speed']},eta={0.002 * time}" * (
        Way.CHANGING in way
    )
    duration = time * GYR / (GYR_PER_TIME_UNIT * clock if unitless else 1)
    options = {"duration": duration} if Way.DURATION in way else {"max_crossings": 2048}
    return orbitsieve.classify(moved(STARS), galaxy, **options, **(bar if Way.BAR in way else {}))


plainly = functools.cache(asked)


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("name", WAYS)
def test_no_sure_verdict_moves(name, change):
    rows = CHANGES[change].get("rows", slice(None))
    plain, found = plainly(name), asked(name, **CHANGES[change])
    sure = (found["status"] == "ok") & (plain["status"][rows] == "ok")
    assert sure.mean() > 0.25
    labels, theirs = plain["label"][rows], found["label"]
    if (name, change) == ("changing", "reversed time"):
        # Trapped means held at the latest time, which is now the other end. Chaos has no sense.
        labels, theirs = labels == "chaotic", theirs == "chaotic"
    else:
        regular = sure & (theirs != "chaotic")
        for column in {"resonance", "family"} & set(found.table.colnames):
            assert found[column][regular].tolist() == plain[column][rows][regular].tolist()
    assert theirs[sure].tolist() == labels[sure].tolist()
    if change == "a few alone":
        np.testing.assert_array_equal(found.probabilities, plain.probabilities[rows])
