import json
from pathlib import Path

import numpy as np
import pytest
from conftest import HALO
from matplotlib.figure import Figure

from orbitsieve import InputError, classify, plotting, trace
from orbitsieve.integrator._tracks import paths
from orbitsieve.plotting._evidence import evidence_box
from orbitsieve.population import Evans
from orbitsieve.potentials import PointMass

ORBIT = [1, 0, 0.2, 0.1, 0.4, 0.3]


def titles(figure):
    return [title for ax in figure.axes if (title := ax.get_title("left"))]


def test_every_panel_takes_an_ax_and_returns_it(survey):
    traces, df = trace(ORBIT, HALO), Evans(survey.potential)
    for draw, *arguments in (
        (plotting.plot_section, traces.R[0], traces.pR[0], "untrapped"),
        (plotting.plot_track, ORBIT, HALO),
        (plotting.plot_energy_error, ORBIT, HALO),
        (plotting.plot_contours, df.density),
        (plotting.plot_xi_convergence, survey),
        (plotting.plot_integrals, survey, df),
        (plotting.plot_reliability, survey.probabilities, survey["label"]),
    ):
        ax = Figure().add_subplot()
        assert draw(*arguments, ax=ax) is ax
        assert ax.has_data()
    own = plotting.plot_section(traces.R[0], traces.pR[0], "trapped")
    assert own.lines[0].get_color() == plotting.COLOURS["trapped"]


def test_the_zoom_finds_a_loop_and_the_wide_part_of_a_layer():
    k = np.arange(3000)
    chain = np.exp(2j * np.pi * k / 3) * (1 + 0.05 * np.exp(0.1j * k))
    box = evidence_box(5 + chain.real, -chain.imag, "trapped")
    assert box.right - box.left == pytest.approx(0.124, rel=0.05)
    angle = 2 * np.pi * 0.618034 * k
    width = 0.01 * np.exp(8 * (np.cos(angle) - 1)) * np.random.default_rng(0).normal(size=3000)
    box = evidence_box(5 + (1 + width) * np.cos(angle), (1 + width) * np.sin(angle), "chaotic")
    assert box.left > 5.8


def test_a_track_keeps_to_keplers_ellipse():
    r = np.linalg.norm(paths(PointMass(), np.array([[1, 0, 0, 0, 0.6, 0.6]]), 200)[0], axis=0)
    assert (r.min(), r.max()) == pytest.approx((0.72 / 1.28, 1), rel=2e-3)


def test_choosing_orbits(survey):
    doubtful = np.argsort(survey.probabilities.max(axis=1))[0]
    assert titles(plotting.plot_orbits(survey, count=1))[0].startswith(f"row {doubtful}:")
    assert all(
        ": trapped" in t for t in titles(plotting.plot_orbits(survey, label="trapped", count=2))
    )
    for choice in ({"rows": [10**6]}, {"ids": ["a"]}, {"label": "box"}, {"count": 61}):
        with pytest.raises(InputError):
            plotting.plot_orbits(survey, **choice)


@pytest.mark.parametrize(
    ("name", "start"), [("a.png", b"\x89PNG"), ("a.pdf", b"%PDF"), ("a.svg", b"<?xml")]
)
def test_plot_command(cli, name, start):
    rows = ["$\\bad{$,1,0,0.2,0.1,0.4,0.3", "flat,1,0,0,0,0.4,0", "gap,,0,0,0,0,0"]
    Path("in.csv").write_text("\n".join(["name,x,y,z,vx,vy,vz", *rows]))
    cli("classify", "in.csv", "--potential", HALO, "-o", "out.csv")
    assert cli("plot", "out.csv", "--id", "$\\bad{$", "--row", "1,2", "-o", name).code == 0
    assert Path(name).read_bytes().startswith(start)


@pytest.mark.parametrize("command", ["plot", "report"])
def test_results_from_another_potential_are_refused(cli, command):
    classify([[1, 0, 0, 0.1, 0.4, 0.3], [2, 0, 0, 0.1, 0.4, 0.3]], HALO, output="out.csv")
    assert cli(command, "out.csv", "--potential", "plummer").refused("not made in", "q=0.75")
    assert cli(command, "out.csv", "--potential", "logarithmic:q=0.9").refused("not made in")
    Path("out.csv.meta.json").unlink()
    assert cli(command, "out.csv").refused("--potential")
    assert cli(command, "out.csv", "--potential", HALO).code == 0


def test_map_names_resonances_inside_the_zero_velocity_curve():
    ax = plotting.plot_map(HALO, 2.0, 0.3, count=60, ax=Figure().add_subplot())
    assert "4:3" in [text.get_text() for text in ax.texts]
    R, pR = np.hstack([line.get_data() for line in ax.lines])
    assert np.all(pR**2 <= 4 - np.log1p(R * R) - 0.09 / R**2 + 1e-9)


@pytest.mark.slow
def test_reproduce(cli):
    tables = cli("reproduce", "-o", "paper", "--quick", "--seed", 1, "--threads", 2, "--json").json
    assert all(row["label"] == row["paper_label"] for row in tables["table_1"] + tables["table_2"])
    assert all(abs(row["difference_in_std"]) < 3 for row in tables["table_3"])
    assert json.loads(Path("paper/tables.json").read_text()) == tables
    assert len(list(Path("paper").glob("figure-*.png"))) == 11
