"""The whole error of a share, against populations whose truth is known by construction."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from orbitsieve.io.results._draw_codes import COLUMN, draws_in, encoded
from orbitsieve.io.results._result_columns import drawn_resonances
from orbitsieve.io.tables._sheet import META_KEY, TEXT, Sheet
from orbitsieve.population import estimate_xi
from orbitsieve.population._census import census_of
from orbitsieve.population._draws import Draws
from orbitsieve.population._shares import Grouping

WORDS = np.array(["untrapped", "trapped", ""])


def trapped_share(own, drawn, galaxies, weights=None):
    draws = Draws({"label": WORDS}, {"label": drawn.astype(int)}, 1.0 * drawn, galaxies)
    return census_of(own.astype(int), weights, draws=draws).xi().trapped


def test_plain_labels_have_only_the_sampling():
    xi = estimate_xi(["untrapped"] * 94 + ["trapped"] * 6)
    for part in (xi.trapped, xi.chaotic):
        assert part.error.interval == part.interval
        assert part.error.total == pytest.approx(part.std) == part.error.sampling
        assert (part.error.doubt, part.error.measurement, part.error.model) == (0, None, None)


@pytest.mark.parametrize(
    ("blur", "spread", "stars"), [(0.1, 0, 200), (0.1, 0.4, 200), (0, 0.1, 200), (0.5, 0, 2000)]
)
def test_the_interval_covers_a_share_that_errors_thin_and_the_galaxy_moves(blur, spread, stars):
    """An island holds a normal population within 0.3 of a place, which the Galaxy decides."""
    rng, covered, plain, mocks = np.random.default_rng(0), 0, 0, 300
    galaxies, alone = 60 * bool(spread), 6 * bool(blur)
    for _ in range(mocks):
        measured = rng.normal(size=stars) + blur * rng.normal(size=stars)
        places = 0.6 + np.append(spread * rng.normal(size=galaxies), np.zeros(alone))
        drawn = measured[:, None] + blur * rng.normal(size=(stars, len(places)))
        own, place = np.abs(measured - 0.6 * bool(blur < 0.5)) < 0.3, 0.6 + spread * rng.normal()
        if blur == 0.5:  # the peak is where errors thin it most
            places, place = places - 0.6, 0.0
        found = trapped_share(own, np.abs(drawn - places) < 0.3, galaxies)
        truth = np.diff(stats.norm.cdf([place - 0.3, place + 0.3]))[0]
        covered += found.error.interval[0] <= truth <= found.error.interval[1]
        plain += found.interval[0] <= truth <= found.interval[1]
    assert 0.92 <= covered / mocks <= 0.98
    if blur == 0.5 or spread == 0.4:
        assert plain / mocks < 0.75


def test_orbits_that_change_together_widen_the_error_and_those_that_change_alone_do_not():
    rng = np.random.default_rng(1)
    own, alone = rng.random(2000) < 0.5, rng.random((2000, 100)) < 0.5
    together = rng.random((2000, 100)) < rng.normal(0.5, 0.1, 100)
    first, second = (trapped_share(own, drawn, 100) for drawn in (alone, together))
    assert first.error.total < 1.5 * first.std
    assert second.error.model == pytest.approx(together.mean(axis=0).std(), rel=0.05)
    assert second.error.total == pytest.approx(np.hypot(second.std, second.error.model), rel=0.03)


def test_draws_without_a_label_neither_thin_a_share_nor_hide_its_movement():
    drawn = np.tile([0, 1], (100, 20))
    drawn[::2] = 2
    found = trapped_share(np.arange(100) % 4 < 2, drawn, 40)
    assert found.error.model == pytest.approx(0.5, abs=0.02)


@given(st.integers(0, 2**32), st.integers(1, 30), st.integers(0, 5), st.integers(0, 5))
def test_an_error_is_finite_holds_its_share_and_is_no_less_than_any_part(
    seed, stars, galaxies, alone
):
    rng = np.random.default_rng(seed)
    drawn = rng.choice(3, (stars, galaxies + alone), p=rng.dirichlet([0.3] * 3))
    found = trapped_share(
        rng.random(stars) < rng.random(), drawn, galaxies, rng.lognormal(0, 2, stars)
    )
    error = found.error
    assert 0 <= error.interval[0] <= found.mean <= error.interval[1] <= 1
    assert (
        max(error.sampling, error.doubt, error.measurement or 0, error.model or 0)
        <= error.total
        < 2
    )


def test_the_share_of_the_time_counts_an_orbit_for_as_long_as_it_is_held():
    rng, names = np.random.default_rng(2), np.array(["", "[0:1:0] corotation"], TEXT)
    covered = 0
    for _ in range(300):
        member, held = rng.random(300) < 0.3, rng.uniform(0.2, 1, 300)
        grouping = Grouping("resonance", names[member.astype(int)], None, np.ones(300), None, held)
        xi = census_of(np.zeros(300, int), groupings={"resonances": [grouping]}).xi()
        share = xi.resonances[names[1]]
        assert share.time == pytest.approx(np.mean(member * held), abs=0.002)
        covered += share.time_error.interval[0] <= 0.3 * 0.6 <= share.time_error.interval[1]
    assert 0.92 <= covered / 300 <= 0.98


@given(st.integers(0, 2**32), st.integers(1, 3000))
def test_the_codes_hold_every_draw(seed, kinds):
    rng = np.random.default_rng(seed)
    names = {
        "label": WORDS.astype(TEXT)[rng.integers(3, size=(40, 7))],
        "resonance": rng.integers(kinds, size=(40, 7)).astype(TEXT),
    }
    column, legend = encoded(names, held := rng.random((40, 7)), 5)
    found = draws_in(Sheet({COLUMN: column[::-1]}, meta={META_KEY: {COLUMN: legend}}))
    assert all(map(str.isalpha, column.tolist()))
    for name, values in names.items():
        assert found.words[name][found.codes[name]].tolist() == values[::-1].tolist()
    np.testing.assert_allclose(found.held, held[::-1], atol=0.0251)


def test_the_likeliest_resonance_is_the_commonest_and_on_a_tie_the_stars_own():
    draws = np.array([list("aabb"), list("abb "), list("    "), list("a   ")], TEXT)
    found = drawn_resonances(np.array(["a", "a", "a", ""], TEXT), np.strings.strip(draws))
    assert found["likeliest_resonance"].tolist() == ["a", "b", "", "a"]
    np.testing.assert_array_equal(found["likeliest_share"], [0.5, 0.5, np.nan, 0.25])
    np.testing.assert_array_equal(found["draws_resonance"], [0.5, 0.25, 0, np.nan])
