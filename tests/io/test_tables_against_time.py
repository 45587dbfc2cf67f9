"""A table against time gives one galaxy, however it is saved."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from astropy.table import Table
from hypothesis import given
from hypothesis import strategies as st
from ways import HALO, stars

from orbitsieve import InputError, classify, load_potential
from orbitsieve.potentials import LongMurali, changing

TIME = np.arange(0.0, 5)
TABLES = {
    "rotation": {"time": TIME, "angle": -40 * TIME + 0.625 * TIME**2, "rate": 1.25 * TIME - 40},
    "scale": {"time": TIME, "amplitude": 1 + TIME**2 / 32, "size": 1 + TIME / 8},
    "center": {"t": TIME, "x": TIME**2 / 8, "y": -TIME / 4, "z": TIME / 16},
}


def lines(frame, between=" "):
    return "".join(between.join(f"{value:g}" for value in row) + "\n" for row in frame.values)


def text(content):
    return lambda frame, path: path.write_text(content(frame), encoding="utf-8")


def backwards(frame):
    return frame[frame.columns[::-1]][::-1]


WRITERS = {
    "bare.txt": text(lines),
    "titled.txt": text(lambda frame: "The bar against time\n" + lines(frame)),
    "remark.txt": text(lambda frame: "# changes in time\n" + lines(frame)),
    "few-names.txt": text(lambda frame: "# t value\n" + lines(frame)),
    "typeset.txt": text(lambda frame: lines(frame).replace("-", "\N{MINUS SIGN}")),
    "header.txt": text(lambda f: f"# {' '.join(backwards(f).columns)}\n{lines(backwards(f))}"),
    "index.csv": lambda frame, path: backwards(frame).to_csv(path),
    "german.csv": lambda frame, path: frame.to_csv(path, sep=";", decimal=",", index=False),
    "remarks.csv": lambda frame, path: frame.assign(note="as fitted").to_csv(path, index=False),
    "table.fits": lambda frame, path: Table.from_pandas(backwards(frame)).write(path),
    "table.ecsv": lambda frame, path: Table.from_pandas(backwards(frame)).write(path),
    "array.npy": lambda frame, path: np.save(path, frame.values),
}


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def end_of_an_orbit(key, value):
    Path("p.ini").write_text(
        f"[Potential]\ntype=Logarithmic\nv0=200\nscaleRadius=1\naxisRatioY=0.9\n{key}={value}\n"
    )
    return classify([8, 0, 0.1, 20, -200, 10], "p.ini", duration=3)["x_end"]


@pytest.mark.parametrize("key", TABLES)
@pytest.mark.parametrize("name", WRITERS)
def test_a_file_gives_what_its_rows_give_in_the_line(key, name):
    frame = pd.DataFrame(TABLES[key])
    WRITERS[name](frame, Path(name))
    assert end_of_an_orbit(key, name) == pytest.approx(end_of_an_orbit(key, frame.values.tolist()))


@pytest.mark.parametrize("header", ["", "time angle\n"])
def test_a_row_with_no_time_is_not_dropped(header):
    Path("a.txt").write_text(f"{header}0 0\n1 -40\nnan -75\n3 -110\n4 -140\n")
    with pytest.raises(InputError, match=r"(line 3 has no|no finite) time.*drop the row"):
        end_of_an_orbit("rotation", "a.txt")


def test_units_that_agama_would_not_read_are_named(caplog):
    Path("a.csv").write_text("time [Myr],angle [deg]\n0,0\n1,-40\n4,-150\n")
    end_of_an_orbit("rotation", "a.csv")
    assert "in Myr, angle" in caplog.text
    assert "read in radians" in caplog.text


def angles_read(time, angle):
    bar = changing(LongMurali(mass=0.1, a=0.6, b=0.2, c=0.15), angle=(time, angle))
    return np.degrees(bar.timing.evolution.angle(time))


@given(st.integers(0, 999), st.sampled_from([180, 360]), st.floats(0, 0.08), st.floats(0, 2))
def test_a_slowing_bar_s_wrapped_angles_keep_their_turns_across_gaps(seed, period, slowing, noise):
    rng, time = np.random.default_rng(seed), np.arange(0, 5, 0.01)
    for start in rng.uniform(0.1, 4.5, 3):
        time = time[(time < start) | (time > start + rng.uniform(0, 0.3))]
    angle = -2300 * (time - slowing * time**2 / 2) + noise * rng.normal(size=len(time))
    found = angles_read(time, angle % period)
    np.testing.assert_allclose(found - found[0], angle - angle[0], atol=1e-6)


@given(st.floats(0.002, 0.075), st.sampled_from([-2300, 2300]), st.sampled_from([0, 180]))
def test_angles_up_to_half_a_turn_apart_are_unwrapped(step, speed, lowest):
    time = np.arange(0, 5, step)
    angle = speed * (time - 0.04 * time**2)
    for given_as in (angle, (angle + lowest) % 360 - lowest):
        np.testing.assert_allclose(angles_read(time, given_as), angle, atol=1e-6)


def test_unwrapped_angles_with_a_few_long_steps_stay_as_they_are():
    angle = np.array([0, 10, 20, 30, 40, 2000, 4100.0])
    np.testing.assert_allclose(angles_read(np.arange(7.0), angle), angle)


@pytest.mark.parametrize("setting", ["angle", "strength", "centre"])
def test_times_that_seem_to_be_in_myr_are_warned_of(setting):
    def notes(time):
        share = np.linspace(0, 1, len(time)) ** 2
        values = {"angle": 900 * share, "strength": 1 + share, "centre": 9 + np.c_[3 * (share,)]}
        bar = load_potential("long-murali:mass=1e10Msun,a=3kpc,b=1kpc,c=0.5kpc")
        galaxy = load_potential(HALO) + changing(bar, **{setting: (time, values[setting])})
        return " ".join(classify(stars(2), galaxy, duration="-1 Gyr").notes)

    myr = np.linspace(-3000, 0, 31)
    assert "span 3,000 of them. If they are in Myr" in notes(myr)
    assert "in Myr" not in notes(myr / 1000) + notes(myr[::10])
