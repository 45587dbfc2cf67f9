"""Snapshots add up to their headers, and read the same in every layout."""

import re
import tempfile
from pathlib import Path

import h5py
import numpy as np
import pytest
import snapshots
from hypothesis import given
from hypothesis import strategies as st
from snapshots import LAYOUTS, TYPES, Galaxy

from orbitsieve import InputError, inspect
from orbitsieve.io.orbits._reading import Reading
from orbitsieve.io.particles._source import read_particles

GALAXY = Galaxy.drawn(0, [30, 400, 300, 1], a=0.5, h=0.7)


def read(path, units=None):
    return read_particles(path, Reading(units=units))[0]


@pytest.mark.slow
@given(
    st.integers(0, 99),
    st.tuples(st.integers(0, 3), st.integers(0, 5), st.integers(3, 5), st.integers(0, 1)),
    st.sampled_from([None, 0.25, 0.8, 1.0]),
    st.sampled_from([0.6774, 1.0]),
)
def test_one_galaxy_reads_the_same_in_every_layout(seed, counts, a, h):
    galaxy = Galaxy.drawn(seed, counts, a, h)
    for layout in LAYOUTS:
        with tempfile.TemporaryDirectory() as folder:
            found = read(*layout(Path(folder), galaxy))
        name = layout.__name__
        np.testing.assert_allclose(found.phase, galaxy.phase, rtol=1e-5, err_msg=name)
        np.testing.assert_allclose(found.mass, galaxy.mass, rtol=1e-5, err_msg=name)
        assert [TYPES[found.kinds[k]] for k in found.kind] == galaxy.type.tolist(), name


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("layout", [snapshots.gadget, snapshots.tipsy, snapshots.arepo])
def test_pynbody_reads_those_layouts_as_we_do(tmp_path, layout):
    import pynbody

    galaxy = Galaxy.drawn(1, [0, 40, 30, 0])
    path, units = layout(tmp_path, galaxy)
    if layout is snapshots.tipsy:  # pynbody takes any value of this key for true
        text = (tmp_path / "run.param").read_text()
        (tmp_path / "run.param").write_text(re.sub(r"b\w+ = 0\n", "", text))
    theirs, ours = pynbody.load(str(path)), read(path, units)
    for name, values in (
        ("pos", ours.phase[:, :3]),
        ("vel", ours.phase[:, 3:]),
        ("mass", ours.mass),
    ):
        ratio = values / np.asarray(theirs[name])
        np.testing.assert_allclose(ratio, ratio.flat[0], rtol=1e-5)
    assert (len(theirs.dm), len(theirs.star)) == (40, 30)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_note_gives_the_factors_that_were_applied(tmp_path, layout):
    note = next(n for n in read(*layout(tmp_path, GALAXY)).notes if "units are" in n)
    length = float(re.search(r"are (\S+) kpc", note)[1])
    unit = {"eagle": 1000 / 0.7, "swift": 1000, "tipsy": 5e4}.get(layout.__name__[:5], 1 / 0.7)
    assert length == pytest.approx(0.5 * unit, rel=1e-4)
    assert ("h = 0.7" in note) == (layout.__name__[:5] not in ("swift", "tipsy"))


def test_particles_that_do_not_add_up_stop_the_run(tmp_path):
    path, _ = snapshots.arepo(tmp_path, GALAXY)
    with h5py.File(path, "a") as file:
        for name in ("NumPart_Total", "NumPart_ThisFile"):
            file["Header"].attrs[name] = GALAXY.counts() + np.eye(6, dtype=int)[4]
    with pytest.raises(InputError, match=r"counts 301 particles of type 4 \(stars\).* holds 300"):
        read(path)
    stem, units = snapshots.gadget_in_pieces(tmp_path, GALAXY)
    (tmp_path / "snap.1").unlink()
    with pytest.raises(InputError, match=r"snap\.1 is missing"):
        read(stem, units)


def test_a_cutout_without_its_dark_matter_runs_as_the_refusal_advises(tmp_path):
    path, _ = snapshots.illustris(tmp_path, GALAXY)
    with h5py.File(path, "a") as file:
        del file["PartType1"]
    with pytest.raises(InputError, match=r"counts 400 .*dark.* --particles stars in") as caught:
        inspect(path, "McMillan17")
    advised = re.search(r"--particles (\S+)", str(caught.value))[1]
    assert len(inspect(path, "McMillan17", particles=advised).orbits) == 300


def test_wind_is_gas(tmp_path):
    path, _ = snapshots.illustris(tmp_path, GALAXY)
    with h5py.File(path, "a") as file:
        file["PartType4/GFM_StellarFormationTime"] = np.repeat([0.4, 0, -0.1], [250, 20, 30])
    assert read(path).counts() == {"gas": 80, "dark": 400, "stars": 250, "black-holes": 1}


def test_arrays_that_hold_h_need_it_in_the_header(tmp_path):
    path, _ = snapshots.illustris(tmp_path, Galaxy.drawn(0, [0, 5, 5, 0]))
    with h5py.File(path, "a") as file:
        del file["Header"].attrs["HubbleParam"]
    with pytest.raises(InputError, match="HubbleParam"):
        read(path)


@pytest.mark.parametrize("layout", [snapshots.gadget, snapshots.tipsy, snapshots.arepo])
def test_only_a_file_that_is_cut_short_is_asked_whether_it_is_whole(tmp_path, layout):
    path, units = layout(tmp_path, GALAXY)
    content = path.read_bytes()
    path.write_bytes(content[: len(content) // 2])
    with pytest.raises(InputError, match=r"is it whole\?"):
        inspect(path, "McMillan17", units=units)
    path.write_bytes(content[:300] + b"\1" * 7 + content[300:])
    with pytest.raises(InputError) as caught:
        inspect(path, "McMillan17", units=units)
    assert "whole?" not in str(caught.value)


def test_a_refusal_for_want_of_units_offers_none_to_paste(tmp_path):
    path, units = snapshots.gadget(tmp_path, GALAXY)
    with pytest.raises(InputError, match=r"length=\.\.\.,velocity=\.\.\.,mass=\.\.\. without a"):
        read(path)
    np.testing.assert_allclose(read(path, units).phase, GALAXY.phase, rtol=1e-5)
