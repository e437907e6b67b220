"""E-Bayes and hierarchical Bayes."""

import itertools
import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special

import lifeframe as lf
from lifeframe.plugin import Prior
from lifeframe_standard.priors import Uniform

LAYERED = {
    "shape": "gamma(shape=uniform(0, 1), rate=uniform(0, 3))",
    "scale": "gamma(shape=uniform(0, 1), rate=uniform(0.1, 3))",
}


def test_flood_against_a_dense_grid(flood):
    fit = flood.life.fit("frechet", method="ebayes", prior=LAYERED, loss="squared")
    np.testing.assert_allclose(
        [*fit.params, fit.summary().risk["shape"]], [3.53525493, 0.3636603049, 0.4175801535], rtol=1e-7
    )


def test_hierarchical_with_the_rate_integrated_in_closed_form(flood):
    nodes, weights = np.polynomial.legendre.leggauss(60)
    a = (nodes[:, None] + 1) / 2

    def prior(x, low, high):  # times x, as the grid is in logs
        return weights @ (a * (special.gammainc(a + 1, high * x) - special.gammainc(a + 1, low * x))) / x

    shape, scale = np.geomspace(0.3, 14, 200), np.geomspace(0.1, 1.2, 400)
    z = shape[:, None, None] * np.log(scale[:, None] / flood.level.to_numpy())
    mass = np.exp((np.log(shape)[:, None, None] + z - np.exp(z)).sum(axis=2)) * np.outer(
        prior(shape, 0, 3), prior(scale, 0.1, 3)
    )
    expected = np.array([mass.sum(axis=1) @ shape, mass.sum(axis=0) @ scale]) / mass.sum()
    np.testing.assert_allclose(
        flood.life.fit("frechet", method="hierarchical", prior=LAYERED).params, expected, rtol=1e-6
    )


@pytest.mark.parametrize("posterior", ["closed_form", "quadrature"])
@pytest.mark.parametrize("c", [2.0, 300.0])
def test_every_column_against_its_integral(c, posterior):
    table = pd.Series([1.0, 2, 4, 7])
    exposure = np.log1p(table / 5).sum()  # the Lomax shape's posterior is Gamma(4 + a, exposure + b)

    def average(function):
        return integrate.dblquad(lambda a, b: function(4 + a, exposure + b) / c, 0, c, 0, 1, epsabs=0, epsrel=1e-8)[0]

    prior = f"gamma(uniform(0, 1), uniform(0, {c}))"
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*contradicts the data")
        row, median = (
            table.life.fit("lomax", method="ebayes", fixed={"scale": 5}, prior=prior, posterior=posterior, loss=loss)
            .summary()
            .iloc[0]
            for loss in ("squared", "absolute")
        )
    mean = 4.5 / c * np.log1p(c / exposure)
    assert row.estimate == pytest.approx(mean, rel=1e-6)
    assert row.risk == pytest.approx(4.5 / (exposure * (exposure + c)), rel=1e-5)
    assert row.hyper_sd == pytest.approx(np.sqrt(average(lambda k, rate: (k / rate - mean) ** 2)), rel=1e-4)
    assert row.se == pytest.approx(np.sqrt(row.risk + row.hyper_sd**2), rel=1e-6)
    assert average(lambda k, rate: special.gammainc(k, rate * row.upper)) == pytest.approx(0.975, abs=2e-5)
    assert median.estimate == pytest.approx(average(lambda k, rate: special.gammaincinv(k, 0.5) / rate), rel=1e-6)


@pytest.mark.parametrize("loss", ["squared", "absolute", "linex(2)", "degroot"])
def test_reweighting_equals_separate_fits(flood, loss):
    nodes, weights = np.polynomial.legendre.leggauss(4)
    expected = 0
    for (x, u), (y, v) in itertools.product(zip(nodes, weights / 2, strict=True), repeat=2):
        prior = {"shape": f"gamma(2, {1 + x / 2})", "scale": f"lognormal({-1 + y / 4}, 0.3)"}
        fit = flood[:8].life.fit("frechet", method="bayes", prior=prior, loss=loss)
        expected += u * v * pd.concat([fit.summary(), fit.reliability(0.5)])[["estimate", "risk"]].to_numpy()
    prior = {"shape": "gamma(2, uniform(0.5, 1.5))", "scale": "lognormal(uniform(-1.25, -0.75), 0.3)"}
    fit = flood[:8].life.fit("frechet", method="ebayes", prior=prior, loss=loss)
    np.testing.assert_allclose(
        pd.concat([fit.summary(), fit.reliability(0.5)])[["estimate", "risk"]], expected, rtol=1e-5
    )


def test_a_hyperprior_on_a_bound(bearings):
    total = bearings.revolutions.sum()

    def mass(upper, k=0):  # ∫ θ^(k-23) exp(-T/θ) dθ up to `upper`, with its constant factor
        return total**k * special.gamma(22 - k) * special.gammaincc(22 - k, total / upper)

    settings = {"prior": "uniform(0, upper=uniform(70, 120))"}
    averaged = integrate.quad(lambda upper: mass(upper, 1) / mass(upper) / 50, 70, 120)[0]
    assert bearings.life.fit("exponential", method="ebayes", **settings).params["scale"] == pytest.approx(
        averaged, rel=1e-6
    )
    first, zeroth = (integrate.quad(lambda upper, k=k: mass(upper, k) / upper, 70, 120)[0] for k in (1, 0))
    assert bearings.life.fit("exponential", method="hierarchical", **settings).params["scale"] == pytest.approx(
        first / zeroth, rel=1e-4
    )


def test_hyperpriors_may_nest(bearings):
    def fit(prior):
        return bearings.life.fit("lognormal", method="ebayes", fixed={"sigma": 0.5}, prior=prior).summary()

    nested, merged = fit("normal(normal(normal(4, 0.3), 0.4), 0.2)"), fit("normal(normal(4, 0.5), 0.2)")
    np.testing.assert_allclose(nested[["estimate", "hyper_sd"]], merged[["estimate", "hyper_sd"]], rtol=1e-4)


def test_hierarchical_normal_priors_add_their_variances(bearings):
    settings = {"fixed": {"sigma": 0.5}}
    layered = bearings.life.fit("lognormal", method="hierarchical", prior="normal(normal(4, 0.3), 0.4)", **settings)
    plain = bearings.life.fit("lognormal", method="bayes", prior="normal(4, 0.5)", **settings)
    np.testing.assert_allclose(layered.summary().iloc[:, :5], plain.summary().iloc[:, :5], rtol=1e-6)


def test_draws_come_from_the_mixture(bearings):
    for posterior in ("closed_form", "quadrature"):
        fit = bearings[:5].life.fit(
            "exponential", method="ebayes", prior="inverse_gamma(3, uniform(20, 300))", posterior=posterior
        )
        draws, row = fit.draws(40_000).scale, fit.summary().iloc[0]
        assert [(draws < row.lower).mean(), (draws > row.upper).mean()] == pytest.approx([0.025] * 2, abs=0.003)


@pytest.mark.parametrize(
    ("prior", "words"), [("gamma(1, normal(1, 1))", "reach values"), ("gamma(1, flat(lower=0))", "improper")]
)
def test_unsuitable_hyperpriors(bearings, prior, words):
    with pytest.raises(lf.SpecError, match=words):
        bearings.life.fit("exponential", method="ebayes", prior=prior)


def _mean_of_an_exponential_scale(times, log_prior, low, high):
    y = np.linspace(low, high, 20001)
    log_mass = log_prior(y) - len(times) * y - times.sum() * np.exp(-y)
    mass = np.exp(log_mass - log_mass.max())
    return integrate.simpson(mass * np.exp(y)) / integrate.simpson(mass)


@pytest.mark.parametrize(
    ("prior", "log_prior", "high"),
    [
        ("power(shape=gamma(0.3, 1.5))", lambda y: -1.3 * np.log(1.5 - y), 0.0),
        ("power(shape=gamma(0.01, 0.01))", lambda y: -1.01 * np.log(0.01 - y), 0.0),
        ("gamma(2, gamma(0.001, 0.001))", lambda y: 2 * y - 2.001 * np.log(0.001 + np.exp(y)), 4.0),
    ],
)
def test_hierarchical_with_vague_hyperpriors(flood, prior, log_prior, high):
    fit = flood.life.fit("exponential", method="hierarchical", prior=prior)
    assert fit.params["scale"] == pytest.approx(_mean_of_an_exponential_scale(flood.level, log_prior, -4, high), 1e-6)


def test_hierarchical_with_a_hyperprior_much_wider_than_the_prior(flood):
    nodes, weights = np.polynomial.legendre.leggauss(30)
    variance = 100 + (0.5 + 0.2 * nodes[:, None]) ** 2
    expected = _mean_of_an_exponential_scale(
        flood.level, lambda y: np.log(weights @ (np.exp(-(y**2) / (2 * variance)) / np.sqrt(variance))), -4, 4
    )
    fit = flood.life.fit("exponential", method="hierarchical", prior="lognormal(normal(0, 10), uniform(0.3, 0.7))")
    assert fit.params["scale"] == pytest.approx(expected, 1e-4)


def test_hierarchical_refuses_a_density_without_its_constant(flood):
    @dataclass(frozen=True, repr=False)
    class Bare(Prior):
        name = "bare"
        rate: float

        def log_density(self, x):
            return -self.rate * x

    with pytest.raises(lf.SpecError, match="normalising constant"):
        flood.life.fit("exponential", method="hierarchical", prior=Bare(Uniform(2, 4)))


def test_ebayes_with_a_hyperprior_whose_far_nodes_are_absurd(flood):
    nodes, weights = np.polynomial.hermite_e.hermegauss(40)
    rate, weights = np.exp(nodes[:, None]), weights / weights.sum()
    shape, scale = np.geomspace(1e-4, 14, 600), np.geomspace(0.01, 6, 1200)
    z = shape[:, None, None] * np.log(flood.level.to_numpy() / scale[:, None])
    mass = np.exp((np.log(shape)[:, None, None] + z - np.exp(z)).sum(axis=2)) * scale**2 * np.exp(-4 * scale)
    margins = mass.sum(axis=1) * shape**2 * np.exp(-rate * (shape - shape[0]))
    prior = {"shape": "gamma(2, lognormal(0, 1))", "scale": "gamma(2, 4)"}
    fit = flood.life.fit("weibull", method="ebayes", prior=prior, loss="squared")
    assert fit.params["shape"] == pytest.approx(weights @ (margins @ shape / margins.sum(axis=1)), 1e-5)
    mixture = weights @ (margins / margins.sum(axis=1, keepdims=True))
    assert fit.summary().upper["shape"] == pytest.approx(np.interp(0.975, mixture.cumsum() - mixture / 2, shape), 2e-3)
