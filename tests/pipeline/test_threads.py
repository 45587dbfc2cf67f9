"""No job's numbers depend on its threads. Most other tests have only one."""

import numpy as np
import pytest
from astropy.table import Table
from conftest import ROOT
from ways import HALO, SLOWING, SPEED, STEADY, paths_of, stars

from orbitsieve import classify, classify_tracks, report, scan
from orbitsieve.io.tracks import _reading

pytestmark = pytest.mark.slow

SKY = Table.read(ROOT / "examples" / "gaia.csv", comment="#")[:40]
MORE = dict.fromkeys(("properties", "actions", "lyapunov"), True)
JOBS = {
    "long run": lambda **own: classify(stars(80), HALO, max_crossings=256, **MORE, **own),
    "duration": lambda **own: classify(stars(200), STEADY, duration=3, **own),
    "changing": lambda **own: classify(stars(200), SLOWING, duration=-3, **own),
    "paths": lambda **own: classify_tracks(*paths_of(), pattern_speed=SPEED, **own),
    "draws": lambda **own: classify(
        SKY, STEADY, duration=3, draws=4, vary="pattern_speed=-40+-2", seed=1, **own
    ),
    "scan": lambda **own: scan(SKY, STEADY, duration=3, vary="pattern_speed=-42:-36:2", **own),
}


@pytest.mark.parametrize("job", JOBS)
def test_the_rows_are_the_same(job, monkeypatch):
    monkeypatch.setattr(_reading, "_CHUNK_PATHS", 8)
    alone, together = (JOBS[job](threads=count).table for count in (1, 3))
    for name in alone.colnames:
        np.testing.assert_array_equal(together[name], alone[name], err_msg=name)


def test_the_report_is_the_same(tmp_path):
    result = classify(stars(40), SLOWING, duration=-3)
    pages = {report(result, tmp_path / "r.html", threads=count).read_bytes() for count in (1, 3)}
    assert len(pages) == 1
