import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from orbitsieve import InputError, sample
from orbitsieve._jobs.paper.printed import SURVEYS
from orbitsieve.integrator._screening import angular_momentum, energy
from orbitsieve.population import Evans, MixingWarning, estimate_xi, metropolis
from orbitsieve.population._mixing import effective_size
from orbitsieve.potentials import Logarithmic, Plummer, circular_angular_momentum

CLASSES = ("untrapped", "trapped", "chaotic")
HALO = Logarithmic(q=0.75, sigma=1.7, rc=0.6)


@pytest.mark.parametrize("q", SURVEYS)
def test_xi_gives_the_papers_table(q):
    xi = estimate_xi(np.repeat(CLASSES, [SURVEYS[q][name][0] for name in CLASSES]))
    for name, (count, mean, std) in SURVEYS[q].items():
        found = getattr(xi, name)
        assert (found.count, found.mean) == (count, pytest.approx(mean, abs=5e-5))  # as printed
        assert found.std == pytest.approx(std, rel=0.05)


@given(st.tuples(*[st.integers(0, 500)] * 3), st.floats(0.05, 5))
def test_xi_is_the_dirichlet_posterior(counts, alpha):
    xi = estimate_xi(np.repeat((*CLASSES, ""), (*counts, 2)), alpha=alpha, credibility=0.9)
    posterior = stats.dirichlet(np.add(counts, alpha))
    assert [getattr(xi, name).mean for name in CLASSES] == pytest.approx(posterior.mean())
    assert [getattr(xi, name).std ** 2 for name in CLASSES] == pytest.approx(posterior.var())
    assert (xi.regular.mean, xi.left_out) == (pytest.approx(1 - xi.chaotic.mean), 2)
    marginal = stats.beta(alpha + counts[2], 2 * alpha + counts[0] + counts[1])
    if counts[2]:
        assert xi.chaotic.interval == pytest.approx(marginal.interval(0.9))
    else:
        assert xi.chaotic.upper_limit == pytest.approx(marginal.ppf(0.9))


def test_doubt_range_spans_both_fates_of_the_uncertain():
    labels = np.repeat(CLASSES, [90, 8, 2])
    xi = estimate_xi(labels, uncertain=np.isin(np.arange(100), [0, 1, 95]))
    assert xi.trapped.doubt_range == pytest.approx(((7 + 1 / 3) / 101, (10 + 1 / 3) / 101))


def test_equal_weights_change_nothing_and_bad_ones_are_left_out():
    labels = np.repeat(CLASSES, [90, 8, 4])
    weighted = estimate_xi(labels, weights=[*[3e7] * 100, np.nan, -1])
    assert weighted.trapped == estimate_xi(labels[:100]).trapped
    assert weighted.left_out == 2


@pytest.mark.slow
@pytest.mark.parametrize("heaviness", [1, 5])
def test_weighted_error_matches_the_scatter_of_repeats(heaviness):
    rng, estimates = np.random.default_rng(0), []
    for _ in range(300):
        trapped = rng.random(1000) < 0.1
        weights = rng.lognormal(0, 0.7, 1000) * np.where(trapped, heaviness, 1)
        estimates.append(estimate_xi(np.where(trapped, "trapped", "untrapped"), weights=weights))
    means, stds = np.array([(xi.trapped.mean, xi.trapped.std) for xi in estimates]).T
    assert means.mean() == pytest.approx(heaviness / (heaviness + 9), rel=0.03)
    assert stds.mean() == pytest.approx(means.std(), rel=0.15)


def test_xi_within_a_time():
    xi = estimate_xi(["chaotic"] * 3 + ["trapped"], chaos_onset=[1, 20, np.nan, 1], within=10)
    assert xi.chaotic_within.count == 1


def test_unknown_labels_are_refused():
    with pytest.raises(InputError, match="unknown label 'box'"):
        estimate_xi(["trapped", "box"])


@pytest.mark.parametrize("p", [4, 6.5])
class TestEvans:
    def test_density_has_unit_mass(self, p):
        df = Evans(HALO, p)
        mass = integrate.quad(lambda m: 4 * np.pi * HALO.q * m * m * df.density(m, 0), 0, np.inf)
        assert mass[0] == pytest.approx(1)

    def test_df_integrates_to_the_density(self, p):
        df, x = Evans(HALO, p), [0.3, 0.4, 0.7]
        total = integrate.quad(lambda v: 4 * np.pi * v * v * df(x, [v, 0, 0]), 0, np.inf)[0]
        assert total == pytest.approx(df.density(0.5, 0.7))

    def test_draws_follow_the_distributions_of_energy_and_lz(self, p):
        df = Evans(HALO, p)
        orbits, grid = df.draw(20_000, 0), np.append(0, np.geomspace(1e-4, 1e7, 6000))
        for values, distribution in (
            (energy(HALO, orbits), df.energy_distribution),
            (np.abs(angular_momentum(orbits)), df.angular_momentum_distribution),
        ):
            points = grid[grid < 100] if distribution == df.energy_distribution else grid
            cumulative = integrate.cumulative_trapezoid(distribution(points), points, initial=0)
            assert cumulative[-1] == pytest.approx(1, abs=1e-4)
            assert stats.kstest(np.interp(values, points, cumulative), "uniform").pvalue > 0.001
        largest = circular_angular_momentum(HALO, energy(HALO, orbits))
        assert 0.99 < np.max(np.abs(angular_momentum(orbits)) / largest) <= 1


@pytest.mark.slow
def test_metropolis_matches_the_exact_draws_into_the_tail():
    df = Evans(HALO)
    chain, exact = metropolis(df, HALO, 6000, seed=0), df.draw(200_000, 1)
    for trait in (
        lambda o: energy(HALO, o),
        angular_momentum,
        lambda o: o[:, 2],
        lambda o: o[:, 3],
    ):
        assert stats.ks_2samp(trait(chain.orbits), trait(exact)).pvalue > 0.001
    for radius in (10, 100):
        share = np.mean(np.linalg.norm(exact[:, :3], axis=1) > radius)
        seen = int(np.sum(np.linalg.norm(chain.orbits[:, :3], axis=1) > radius))
        assert stats.binomtest(seen, 6000, share).pvalue > 0.001
    assert 0.1 < chain.acceptance < 0.5
    assert chain.well_mixed


def test_df_of_integrals_gives_the_plummer_sphere():
    def plummer_df(E, Lz):
        return (-E) ** 3.5

    orbits = sample(Plummer(b=300), plummer_df, 2000, seed=0, burn_in=5000).orbits
    r = np.linalg.norm(orbits[:, :3], axis=1) / 300
    assert stats.kstest(r**3 / (1 + r * r) ** 1.5, "uniform").pvalue > 0.001


def test_poor_mixing_is_warned_of():
    with pytest.warns(MixingWarning, match="raise the thinning"):
        chain = metropolis(Evans(HALO), HALO, 3000, seed=0, burn_in=2000, thinning=1)
    assert chain.effective_size < 500


def test_effective_size_of_an_autoregression():
    rng, chains = np.random.default_rng(0), np.zeros((4000, 16))
    for step in range(1, len(chains)):
        chains[step] = 0.8 * chains[step - 1] + rng.normal(size=16)
    assert effective_size(chains) == pytest.approx(chains.size * 0.2 / 1.8, rel=0.15)


@pytest.mark.parametrize(
    ("df", "words"),
    [
        ("evans:p=3", "above 3"),
        ("king", "unknown DF"),
        (lambda a, b: a, r"\(x, v\) or \(E, Lz\)"),
        (lambda E, Lz: 0 * E, "zero wherever"),
        (lambda E, Lz: -E, "negative"),
        (lambda x, v: 1 / 0, "ZeroDivisionError"),
        (lambda E, Lz: np.exp(-E / HALO.sigma**2), "finite mass"),
    ],
)
def test_bad_distribution_functions_are_refused(df, words):
    with pytest.raises(InputError, match=words):
        sample(HALO, df, 100, seed=0)


def test_beta_quantiles_are_scipys():
    from scipy.special import betaincinv

    from orbitsieve.population._beta import beta_quantile

    rng = np.random.default_rng(0)
    shares = rng.choice([1e-9, 0.0005, 0.025, 0.5, 0.95, 0.975, 1 - 1e-7], 600)
    for a, b, share in zip(*10 ** rng.uniform(-3, 7, (2, 600)), shares, strict=True):
        exact = betaincinv(a, b, share)
        assert beta_quantile(a, b, share) == pytest.approx(exact, rel=1e-5, abs=1e-300)


@pytest.mark.parametrize("alpha", [1e-300, 1e-12, 1e12])
@pytest.mark.parametrize("credibility", [1e-12, 0.95, 1 - 1e-16])
def test_an_extreme_prior_still_gives_an_interval(alpha, credibility):
    xi = estimate_xi(["untrapped"] * 9 + ["trapped"], alpha=alpha, credibility=credibility)
    assert 0 <= xi.trapped.interval[0] <= xi.trapped.interval[1] <= 1
    assert 0 <= xi.chaotic.upper_limit <= 1
