"""Nothing that a user does to what they gave, or to what they were given, changes a result."""

import json

import numpy as np
import pandas as pd
import pytest
from astropy.table import Table
from ways import HALO, SPEED, paths_of, stars

import orbitsieve


def spoil(given):
    if isinstance(given, dict):
        for own in given.values():
            spoil(own)
        given.clear()
    elif isinstance(given, Table):
        given.sort("vz")
        for column in given.itercols():
            spoil(column)
        spoil(given.meta)
    elif isinstance(given, np.ndarray):
        given[...] = given[-1:]
    elif isinstance(given, list):
        given.clear()


@pytest.mark.parametrize("scanning", [False, True])
@pytest.mark.parametrize("as_table", [False, True])
def test_a_result_stays_as_it_was(tmp_path, scanning, as_table):
    given = Table(stars(12), names=["x", "y", "z", "vx", "vy", "vz"]) if as_table else stars(12)
    job, more = (
        (orbitsieve.scan, {"vary": "logarithmic.q=0.7,0.8"})
        if scanning
        else (orbitsieve.classify, {})
    )
    result = job(given, HALO, duration=3, **more)

    def state():
        result.write(tmp_path / "r.ecsv")
        written = (tmp_path / "r.ecsv").read_text(), json.dumps(result.summary())
        arrays = [result["x"], result["label"], result.values if scanning else result.orbits]
        return written, str(result), [own.tolist() for own in arrays]

    before = state()
    for own in [
        given,
        result.meta,
        result.summary(),
        *map(result.__getitem__, result.table.colnames),
    ]:
        spoil(own)
    spoil(result.table)
    for own in [result.values] if scanning else [result.orbits, result.notes]:
        spoil(own)
    spoil((result.xi[0] if scanning else result.xi).families)
    assert state() == before


def test_a_path_that_was_changed_is_not_drawn_under_its_old_verdict():
    times, paths = paths_of()[0], paths_of()[1][:4].copy()
    result = orbitsieve.classify_tracks(times, paths, pattern_speed=SPEED)
    spoil(paths)
    with pytest.raises(orbitsieve.InputError, match="path 0 has changed"):
        orbitsieve.plotting.plot_orbits(result, rows=[0])


def test_traces_and_samples_share_nothing_with_what_is_made_of_them():
    drawn = orbitsieve.sample("logarithmic:q=0.75", n=4, seed=1)
    traces = orbitsieve.trace(drawn.orbits, drawn.potential, 256)
    results = orbitsieve.classify(drawn.orbits, drawn.potential), orbitsieve.classify_traces(traces)

    def state():
        return [
            traces.start.tolist(),
            results[0].orbits.tolist(),
            *(r["crossings"].tolist() for r in results),
            str(drawn),
        ]

    before = state()
    for own in (drawn.orbits, drawn.summary(), traces.R, traces.crossings, traces.end):
        spoil(own)
    assert state() == before


def test_columns_of_text_work_in_other_packages(survey, tmp_path):
    names = survey["resonance"]
    assert np.asarray(names).astype(str).tolist() == names.tolist()
    assert pd.Series(names).str.startswith("[").sum() == np.char.startswith(names, "[").sum() > 0
    assert pd.DataFrame({"a": names}).groupby("a").size().sum() == len(survey)
    Table({"a": names}).write(tmp_path / "a.fits")
    np.save(tmp_path / "a.npy", names, allow_pickle=False)
    names[0] = "a word of the user's"
    assert names[0] == "a word of the user's"
