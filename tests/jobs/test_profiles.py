"""xi within a time and by a column, and the frequency map."""

from pathlib import Path

import astropy.units as u
import numpy as np
import pytest
from conftest import HALO, ROOT, read_rows
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import beta

import orbitsieve
from orbitsieve import InputError, xi_profile
from orbitsieve.plotting import plot_frequency_map, plot_xi_profile

OLD = ROOT / "tests" / "stored" / "results-1.csv"
TABLE = {
    "label": ["trapped", "untrapped", "chaotic", "trapped", "", "trapped"],
    "feh": [-2.0, -1.5, -1.0, np.nan, -0.5, 0.0],
    "origin": ["=Sgr", "disc", "=Sgr", "", "disc", "$\\bad"],
}


def test_bins_hold_the_posterior_of_their_own_rows():
    profile = xi_profile(TABLE, "feh", [-2, -1, 0])
    assert [xi.labelled for xi in profile.xi] == [2, 2]
    assert (profile.outside, profile.xi[1].left_out) == (1, 1)
    assert profile.xi[0].trapped.interval == pytest.approx(beta.interval(0.95, 4 / 3, 5 / 3))


def test_values_of_a_text_column(tmp_path):
    profile = xi_profile(TABLE, "origin", output=tmp_path / "p.csv")
    assert dict(zip(profile.names, (xi.labelled for xi in profile.xi), strict=True)) == {
        "$\\bad": 1,
        "=Sgr": 2,
        "disc": 1,
    }
    assert [row["value"] for row in read_rows(tmp_path / "p.csv")][1] == "'=Sgr"
    plot_xi_profile(profile).figure.savefig(tmp_path / "p.png")


@given(st.integers(0, 10**6), st.one_of(st.none(), st.integers(1, 30)))
def test_every_row_is_counted_once(seed, bins):
    rng = np.random.default_rng(seed)
    values = np.append(rng.normal(size=rng.integers(1, 200)).round(seed % 3), [np.nan, np.inf])
    profile = xi_profile({"label": ["trapped"] * len(values), "v": values}, "v", bins)
    assert (sum(xi.labelled for xi in profile.xi), profile.outside) == (len(values) - 2, 2)


def test_edges_with_units_and_empty_bins():
    table = {"label": ["trapped", "chaotic"], "d": [1, 9] * u.kpc, "weight": [1, 3]}
    found = xi_profile(table, "d", [0, 2000, 4000, np.inf] * u.pc).table
    assert found["labelled"].tolist() == [1, 0, 1]
    assert np.isnan(found["xi_trapped"][1])
    assert found["high"].quantity[0] == 2 * u.kpc


@pytest.mark.parametrize(
    ("by", "bins", "words"),
    [
        ("fe", None, "feh"),
        ("origin", 3, "text"),
        ("feh", "2,1", "rising"),
        ("feh", "low", "edges"),
        ("feh", 10**9, "bins"),
        ("eccentricity", None, "--properties"),
    ],
)
def test_impossible_profiles(by, bins, words):
    with pytest.raises(InputError, match=words):
        xi_profile(TABLE, by, bins)


def test_trapping_within_a_time():
    table = {"label": ["trapped"] * 3 + ["untrapped"], "libration_period": [1, 20, np.nan, 1]}
    part = orbitsieve.xi(table, within=10).trapped_within
    assert (part.count, part.mean) == (1, pytest.approx(4 / 15))
    assert part.doubt_range == pytest.approx((4 / 15, 7 / 15))


def test_the_commands(cli, survey):
    orbits = np.vstack([survey.orbits[:40], survey.orbits[survey["resonance"] == "[4:3]"][:10]])
    found = orbitsieve.classify(orbits, HALO, properties=True, within=3000, output="out.csv")
    quick = np.sum(found["libration_period"] <= 3000)
    assert 0 < quick == found.xi.trapped_within.count < found.xi.trapped.count
    assert (
        cli("xi", "out.csv", "--within", 3000, "--json").json["xi"]["trapped_within"]["count"]
        == quick
    )
    groups = cli("xi", "out.csv", "--by", "r", "--bins", "0,2,inf", "--json").json["groups"]
    assert groups[0]["xi"]["labelled"] == np.sum(np.linalg.norm(orbits[:, :3], axis=1) < 2)
    assert cli("xi", "out.csv", "--by", "eccentricity", "-o", "p.png").code == 0
    assert cli("frequencies", "out.csv").code == 0
    assert Path("p.png").exists()
    ax = plot_frequency_map("out.csv")
    drawn = {
        line.get_label(): len(line.get_xdata()) for line in ax.lines if line.get_marker() == "."
    }
    assert drawn == {name: count for name, count in found.summary()["labels"].items() if count}
    assert {text.get_text(): text.get_position()[1] for text in ax.texts}["4:3"] == 4 / 3


def test_older_results_name_the_option(cli):
    assert cli("frequencies", OLD).refused("--properties")
    assert cli("xi", OLD, "--within", 10).refused("--lyapunov", "--properties")
    assert cli("xi", OLD, "--bins", 3).refused("--by")
    assert cli("xi", OLD, "--by", "E").code == 0
