"""No sure verdict moves when a whole galaxy is tilted, shifted or set in motion."""

import functools

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from ways import GYR, HALO, SLOWING, SPEED, STEADY, paths_of, stars

import orbitsieve
from orbitsieve._units import GYR_PER_TIME_UNIT
from orbitsieve.potentials import changing

STARS, PLACE, VELOCITY = stars(48), np.array([30.0, -12, 7]), np.array([120.0, 60, -200])
AXES = ("x", "y", "z", "vx", "vy", "vz")
TURN = Rotation.from_euler("ZXZ", [40, 25, -40], degrees=True)
MOVES = {
    "tilted": (TURN, 0 * PLACE, 0 * VELOCITY),
    "slightly tilted": (Rotation.from_euler("x", 3, degrees=True), 0 * PLACE, 0 * VELOCITY),
    "shifted": (Rotation.identity(), PLACE, 0 * VELOCITY),
    "raised": (Rotation.identity(), PLACE * [0, 0, 0.05], 0 * VELOCITY),
    "all at once": (TURN, PLACE, VELOCITY),
}


def moved(states, times, turn, place, velocity):
    found = turn.apply(states.reshape(-1, 3)).reshape(states.shape) + np.append(place, velocity)
    found[..., :3] += np.multiply.outer(times, velocity)
    return found


def assert_same_verdicts(found, plain):
    sure = (found["status"] == "ok") & (plain["status"] == "ok")
    assert sure.sum() >= 0.9 * np.sum(plain["status"] == "ok") > 10
    assert found["label"][sure].tolist() == plain["label"][sure].tolist()
    regular = sure & (plain["label"] != "chaotic")
    assert found["resonance"][regular].tolist() == plain["resonance"][regular].tolist()


@functools.cache
def plainly(galaxy):
    return orbitsieve.classify(STARS, galaxy, duration=-GYR)


@pytest.mark.parametrize("move", ["tilted", "shifted", "all at once"])
@pytest.mark.parametrize("galaxy", [HALO, STEADY, SLOWING])
def test_a_potential_may_stand_anywhere(galaxy, move):
    (turn, place, velocity), plain = MOVES[move], plainly(galaxy)
    path = [[0, *place], [GYR_PER_TIME_UNIT, *(place + velocity)]]
    placed = changing(orbitsieve.load_potential(galaxy), tilt=turn.as_matrix().T, centre=path)
    found = orbitsieve.classify(moved(STARS, 0.0, *MOVES[move]), placed, duration=-GYR)
    assert_same_verdicts(found, plain)
    np.testing.assert_allclose(found["E"], plain["E"], rtol=1e-9)
    if galaxy == SLOWING:
        ends = [np.transpose([r[f"{n}_end"] for n in AXES]) for r in (found, plain)]
        miss = ends[0] - moved(ends[1], -GYR / GYR_PER_TIME_UNIT, *MOVES[move])
        assert np.median(np.abs(miss)) < 1e-6


def test_a_late_start_meets_a_shifted_bar_where_it_then_is():
    table = dict(zip(AXES, STARS.T, strict=True))
    table["t"] = np.linspace(-1, 1, len(STARS))
    options = {"duration": 0.5, "columns": {"time": "t"}, "units": "kpc,km/s,time=Gyr"}
    bar = orbitsieve.load_potential(STEADY)
    hardly = changing(bar, pattern_speed=SPEED, eta=1e-12)
    plain = orbitsieve.classify(table, hardly, **options)
    found = orbitsieve.classify(
        table | {"x": table["x"] + 5}, changing(bar, centre=[5, 0, 0]), **options
    )
    assert np.median(np.abs(found["x_end"] - 5 - plain["x_end"])) < 1e-3


@pytest.mark.parametrize("galaxy", [HALO, STEADY])
def test_a_satellite_of_no_mass_changes_nothing(galaxy):
    found = orbitsieve.classify(STARS, f"{galaxy}+LMC:mass=0", duration=-GYR)
    np.testing.assert_array_equal(found.probabilities, plainly(galaxy).probabilities)


@pytest.mark.parametrize("galaxy", [HALO, STEADY])
def test_a_satellite_of_next_to_no_mass_moves_no_sure_verdict(galaxy):
    many = stars(200, 5)
    plain, found = (
        orbitsieve.classify(many, g, duration=-8) for g in (galaxy, f"{galaxy}+LMC:mass=1")
    )
    assert_same_verdicts(found, plain)


@functools.cache
def plain_paths():
    return orbitsieve.classify_tracks(*paths_of(), pattern_speed=SPEED)


@pytest.mark.parametrize("move", MOVES)
def test_paths_find_their_own_frame(move):
    times, paths = paths_of()
    found = orbitsieve.classify_tracks(
        times, moved(paths, times, *MOVES[move]), pattern_speed=SPEED
    )
    assert_same_verdicts(found, plain_paths())
    assert any(note.startswith("The paths put the") for note in found.notes)


def test_a_wandering_frame_needs_its_table(tmp_path):
    times, paths = paths_of()
    centre = np.outer((times - 1) ** 2, [0.5, 0, 0.3])
    turns = Rotation.from_rotvec(np.outer(0.03 * times, [1, 0, 0]))
    places, velocities = (
        np.array([turns.apply(p) for p in own]) for own in np.split(paths, 2, axis=2)
    )
    velocities += np.cross([0.03, 0, 0], places) + np.outer(2 * (times - 1), [0.5, 0, 0.3])
    wandering = np.dstack([places + centre, velocities])
    lost = orbitsieve.classify_tracks(times, wandering, pattern_speed=SPEED)
    assert any("frame can't be told" in note for note in lost.notes)
    assert "trapped" not in lost["label"]
    np.savetxt(tmp_path / "centre.txt", np.column_stack([times, centre]))
    pole = np.column_stack([times, turns.apply([0, 0, 1])])
    options = {"pattern_speed": SPEED, "centre": tmp_path / "centre.txt"}
    assert_same_verdicts(
        orbitsieve.classify_tracks(times, wandering, pole=pole, **options), plain_paths()
    )
    with pytest.raises(orbitsieve.InputError, match="--pole covers only"):
        orbitsieve.classify_tracks(times, wandering, pole=pole[:600], **options)


def test_too_few_paths_show_no_frame_until_it_is_stated():
    times, paths = paths_of()
    rows = np.flatnonzero(
        (plain_paths()["label"] == "trapped") & (plain_paths()["status"] == "ok")
    )[:3]
    few, options = moved(paths[rows], times, *MOVES["shifted"]), {"pattern_speed": SPEED}
    assert "trapped" not in orbitsieve.classify_tracks(times, few, **options)["label"]
    found = orbitsieve.classify_tracks(times, few, centre="30,-12,7", pole=(0, 0, 1), **options)
    assert found["label"].tolist() == ["trapped"] * 3


def test_plainly_regular_paths_have_a_class_in_a_galaxy_that_changes():
    found = orbitsieve.classify_tracks(*paths_of(), pattern_speed=SPEED, steady=False)
    classed = found["label"] != ""
    assert classed.mean() > 0.3
    assert found["label"][classed].tolist() == plain_paths()["label"][classed].tolist()
    assert set(found["status"][plain_paths()["label"] == "chaotic"]) == {"changing"}
    assert found.xi.labelled == 0


def test_a_bar_just_off_the_centre_is_no_satellite():
    offset = STEADY.replace("c=0.4kpc", "c=0.4kpc,centre=[0.02 0 0]")
    found, plain = orbitsieve.classify(STARS, offset, duration=-GYR), plainly(STEADY)
    held = (plain["resonance"] == "[0:1:0] corotation") & (plain["status"] == "ok")
    assert "satellites" not in found.meta
    assert set(found["resonance"][held]) == {"[0:1:0] corotation"}
