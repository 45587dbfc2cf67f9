"""A table against time gives one galaxy, however it is saved."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from astropy.table import Table

from orbitsieve import InputError, classify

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
