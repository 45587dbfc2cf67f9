"""A stated duration through every way in and out."""

import numpy as np
import pytest
from conftest import HALO, ROOT, evans_orbits, read_rows, write_orbits
from scipy.stats import beta

import orbitsieve
from orbitsieve import InputError, classify, read_results
from orbitsieve.plotting import plot_frequency_map, plot_map, plot_orbits

GAIA = ROOT / "examples" / "gaia.csv"


@pytest.fixture(scope="module")
def past():
    return classify(GAIA, "BarredMilkyWay", duration="-8000 Myr")


@pytest.mark.parametrize("suffix", ["csv", "ecsv", "fits", "vot", "h5", "parquet"])
def test_results_come_back_whole(past, tmp_path, suffix):
    past.write(path := tmp_path / f"past.{suffix}")
    again = read_results(path)
    assert again.meta["settings"]["duration"] == "-8 Gyr"
    assert again.xi == past.xi
    assert orbitsieve.xi(path) == past.xi
    for name in past.table.colnames[past.table.colnames.index("label") :]:
        ours, theirs = (np.ma.filled(result[name], 0) for result in (past, again))
        np.testing.assert_array_equal(theirs, ours, err_msg=name)


def test_times_in_the_past_are_negative_and_in_order(past):
    onset, captured, released = (past[n] for n in ("chaos_onset", "captured_at", "released_at"))
    for times in (onset, captured, released):
        assert np.isfinite(times).any()
        assert -8 <= np.nanmin(times) <= np.nanmax(times) <= 0
    held = past["resonance"] != ""
    stretch = np.nan_to_num(released, nan=0) - np.nan_to_num(captured, nan=-8)
    np.testing.assert_allclose(stretch[held] / 8, past["resonant_share"][held])
    assert "followed: for 8 Gyr into the past" in str(past)


def test_shares_are_of_the_whole_mass(past):
    count = np.sum(past["resonance"] == "[0:1:0] corotation")
    share, total = past.xi.resonances["[0:1:0] corotation"], past.xi.labelled
    expected = beta(count + 1 / 3, total - count + 2 / 3)
    assert (share.count, share.noise) == (count, None)
    assert (share.mean, *share.interval) == pytest.approx(
        (expected.mean(), *expected.interval(0.95))
    )
    families = [
        s.count for name, s in past.xi.families.items() if name not in ("x1", "x2", "peanut")
    ]
    assert sum(families) == total
    table = past.table
    table["weight"] = np.where(table["resonance"] == "[0:1:0] corotation", 3.0, 1.0)
    heavy = orbitsieve.xi(table).resonances["[0:1:0] corotation"]
    table.remove_column("weight")
    assert heavy.mean == pytest.approx(3 * count / (total + 2 * count), abs=0.003)


def test_draws_give_the_chance_of_being_in_the_resonance(past):
    table = past.table
    hercules = (table["resonance"] == "[0:1:0] corotation") & (table["p_trapped"] > 0.99)
    names = ("ra", "dec", "parallax", "pmra", "pmdec", "radial_velocity")
    stars = {name: [float(table[hercules][0][name])] * 2 for name in names}
    stars |= {f"{name}_error": [1e-5] * 2 for name in ("parallax", "pmra", "pmdec")}
    stars["radial_velocity_error"] = [1e-3, 80]
    found = classify(stars, "BarredMilkyWay", duration=-8, draws=40)
    assert found["resonance"].tolist() == ["[0:1:0] corotation"] * 2
    assert found["draws_resonance"][0] == 1
    assert 0 < found["draws_resonance"][1] < 0.8


def test_pictures_show_the_stretch_that_was_judged(past, tmp_path):
    past.write(tmp_path / "past.csv")
    row = np.flatnonzero((past["label"] == "trapped") & (past["libration_amplitude"] > 40))[0]
    section, _, _, angle = plot_orbits(tmp_path / "past.csv", [row, row]).axes[:4]
    assert len(section.lines[0].get_xdata()) == past["crossings"][row]
    time, degrees = angle.lines[0].get_data()
    assert -8 < time[0] < -7 < -1 < time[-1] < 0
    assert np.ptp(degrees) / 2 == pytest.approx(past["libration_amplitude"][row], rel=0.2)
    assert "8 Gyr" in plot_frequency_map(past).get_legend().get_title().get_text()
    (tmp_path / "past.csv.meta.json").unlink()
    orphan = plot_orbits(tmp_path / "past.csv", [row], potential="BarredMilkyWay").axes[0]
    assert len(orphan.lines[0].get_xdata()) == past["crossings"][row]


@pytest.mark.parametrize(
    ("potential", "integrals"),
    [(HALO, {"energy": 2, "Lz": 0.2}), ("BarredMilkyWay", {"jacobi": -1.7e5})],
)
def test_a_map_draws_only_the_points_of_that_time(potential, integrals):
    ax = plot_map(potential, **integrals, duration="40 periods", count=60)
    counts = [len(line.get_xdata()) for line in ax.lines if line.get_marker() == "."]
    assert len(counts) > 15
    assert 10 < np.median(counts) < 150
    assert "40 periods" in ax.get_title()


def test_a_survey_takes_a_duration_and_a_long_run_says_how_long_it_was(cli):
    survey = ("survey", "--potential", HALO, "-n", 50, "--seed", 1)
    assert "followed: for 50 periods" in cli(*survey, "--duration", "50 periods", "-o", "a.csv").out
    assert {row["family"] for row in read_rows("a.csv")} == {"short-axis tube"}
    assert cli("report", "a.csv").code == cli("frequencies", "a.csv").code == 0
    assert cli("xi", "a.csv", "--within", 1e6).refused("shorter time")
    assert cli("evaluate", "a.csv", "--json").json["errors"] == 0
    assert cli("classify", "a.csv", "--potential", HALO, "-o", "b.csv").code == 0
    assert "resonance   " not in cli("xi", "b.csv").out
    long_run = cli(*survey).out
    assert "followed: until each class was settled" in long_run
    assert "--duration" not in long_run
    barred = cli("classify", write_orbits("o.csv", evans_orbits(3)), "--potential", f"{HALO},p=0.9")
    assert "give --duration" in barred.out


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"duration": "soon"}, "such as 500"),
        ({"duration": 0}, "not 0"),
        ({"duration": np.nan}, "finite"),
        ({"duration": [1, 2, 3]}, "one for each"),
        ({"duration": "10 Gyr"}, "no units"),
        ({"duration": "3 kpc periods"}, "kpc"),
        ({"duration": "1e9 periods"}, "limit of 30,000"),
        ({"duration": 100, "within": 500}, "shorter time"),
        ({"duration": 100, "max_crossings": 512}, "--max-crossings"),
        ({"duration": 100, "integrator": "rk4"}, "--integrator"),
        ({"duration": 100, "integrator": orbitsieve.Integrator(tolerance=1e-3)}, "false chaos"),
        ({"duration": 100, "model": ROOT / "tests" / "stored" / "model-3.npz"}, "--model"),
    ],
)
def test_what_cannot_be_done_over_a_duration_is_refused(options, words):
    with pytest.raises(InputError, match=words):
        classify(evans_orbits(2), HALO, **options)
