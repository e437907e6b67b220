"""Every standard distribution against SciPy's, through the frozen form and the likelihood."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

import lifeframe as lf

CASES = {
    "exponential": ({"scale": 3.0}, lambda scale: stats.expon(scale=scale)),
    "weibull": ({"shape": 1.7, "scale": 3.0}, lambda shape, scale: stats.weibull_min(shape, scale=scale)),
    "weibull3": (
        {"shape": 2.5, "scale": 3.0, "location": 2.0},
        lambda shape, scale, location: stats.weibull_min(shape, location, scale),
    ),
    "gamma": ({"shape": 2.6, "scale": 3.0}, lambda shape, scale: stats.gamma(shape, scale=scale)),
    "lognormal": ({"mu": 1.1, "sigma": 0.6}, lambda mu, sigma: stats.lognorm(sigma, scale=np.exp(mu))),
    "loglogistic": ({"shape": 5.5, "scale": 3.0}, lambda shape, scale: stats.fisk(shape, scale=scale)),
    "frechet": ({"shape": 5.5, "scale": 3.0}, lambda shape, scale: stats.invweibull(shape, scale=scale)),
    "gompertz": ({"shape": 0.2, "scale": 3.0}, lambda shape, scale: stats.gompertz(shape, scale=scale)),
    "lomax": ({"shape": 4.5, "scale": 3.0}, lambda shape, scale: stats.lomax(shape, scale=scale)),
    "burr12": ({"c": 3.0, "d": 1.6, "scale": 3.0}, lambda c, d, scale: stats.burr12(c, d, scale=scale)),
}


@pytest.mark.parametrize("name", CASES)
def test_functions_and_moments(name):
    values, make = CASES[name]
    ours, theirs = lf.distribution(name, **values), make(**values)
    p = np.array([1e-6, 0.1, 0.5, 0.99, 1 - 1e-6])
    t = theirs.ppf(p)
    np.testing.assert_allclose(ours.quantile(p), t, rtol=1e-8)
    np.testing.assert_allclose([ours.pdf(t), ours.cdf(t), ours.reliability(t)], [theirs.pdf(t), p, 1 - p], rtol=1e-8)
    np.testing.assert_allclose(ours.hazard(t), theirs.pdf(t) / (1 - p), rtol=1e-8)
    np.testing.assert_allclose(ours.average_hazard(t), -np.log1p(-p) / t, rtol=1e-8)
    moments = [ours.mean(), ours.variance(), ours.skewness(), ours.kurtosis() - 3, ours.moment(3)]
    np.testing.assert_allclose(moments, [*theirs.stats("mvsk"), theirs.moment(3)], rtol=1e-6)
    assert stats.kstest(ours.sample(2000, seed=1), theirs.cdf).pvalue > 0.01
    assert (ours.reliability(0), ours.cdf(-1), ours.pdf(-1), ours.reliability(np.inf)) == (1, 0, 0, 0)


@pytest.mark.parametrize("name", CASES)
def test_the_maximum_for_a_mix_of_every_kind_of_row(name):
    values, make = CASES[name]
    generator, truth = np.random.default_rng(5), make(**values)
    entry = np.where(generator.random(600) < 0.3, truth.ppf(0.2), 0.0)
    life = truth.isf(truth.sf(entry) * generator.random(600))
    kind, cut = generator.choice(4, 600, p=[0.6, 0.2, 0.1, 0.1]), truth.ppf(0.6)
    lower, upper = life.copy(), life.copy()
    right, left = (kind == 1) & (life > cut), (kind == 2) & (life < cut) & (entry == 0)
    lower[right], upper[right], lower[left], upper[left] = cut, np.inf, 0.0, cut
    lower[kind == 3], upper[kind == 3] = np.maximum(0.9 * life, entry)[kind == 3], 1.2 * life[kind == 3]
    count = generator.integers(1, 4, 600)
    table = pd.DataFrame({"lo": lower, "hi": upper, "entry": entry, "count": count})
    fit = table.life.fit(name, "Surv(lo, hi, type='interval2', entry=entry) ~ 1", weights="count")

    def loglik(x):
        law, exact = make(*x), lower == upper
        rows = np.where(exact, law.pdf(lower), law.sf(lower) - law.sf(upper)) / law.sf(entry)
        return count @ np.log(np.maximum(rows, 1e-300))

    assert fit.loglik == pytest.approx(loglik(fit.params.to_numpy()), rel=1e-11)
    options = {"xatol": 1e-8, "fatol": 1e-10}
    best = optimize.minimize(lambda x: -loglik(x), fit.params * 0.99, method="Nelder-Mead", options=options)
    np.testing.assert_allclose(fit.params, best.x, rtol=2e-5)


def test_moments_that_do_not_exist_are_infinite():
    assert lf.distribution("frechet", shape=0.9, scale=1).mean() == np.inf
    assert lf.distribution("lomax", shape=1, scale=1).mean() == np.inf
    assert lf.distribution("lomax", shape=1.5, scale=1).variance() == np.inf
    assert lf.distribution("loglogistic", shape=3, scale=1).moment(3) == np.inf


@pytest.mark.parametrize(("shape", "hazard"), [(0.999, np.inf), (1, 0.25), (1.001, 0)])
def test_the_hazard_at_time_zero_is_its_limit(shape, hazard):
    assert lf.distribution("weibull", shape=shape, scale=4).hazard(0) == pytest.approx(hazard)


def test_far_tails():
    assert lf.distribution("weibull", shape=2, scale=1).cdf(1e-100) == pytest.approx(1e-200)
    assert lf.distribution("weibull", shape=2, scale=1).hazard(1e100) == pytest.approx(2e100)
    assert lf.distribution("gamma", shape=2, scale=1).cumulative_hazard(5000) == pytest.approx(5000 - np.log(5001))
    assert lf.distribution("frechet", shape=2, scale=1).reliability(1e100) == pytest.approx(1e-200)


def test_order_statistics_and_conditional_reliability():
    life = lf.distribution("exponential", scale=2)
    assert life.reliability(5, given=3) == pytest.approx(life.reliability(2))
    assert life.order_statistic(1, 8).mean() == pytest.approx(2 / 8)
    third = life.order_statistic(3, 5)
    assert third.mean() == pytest.approx(2 * (1 / 5 + 1 / 4 + 1 / 3))
    assert third.variance() == pytest.approx(4 * (1 / 25 + 1 / 16 + 1 / 9))
    assert integrate.quad(third.pdf, 0, third.quantile(0.3))[0] == pytest.approx(0.3)
    assert third.reliability(4) == pytest.approx(stats.binom.cdf(2, 5, life.cdf(4)))


@pytest.mark.parametrize(
    ("values", "words"),
    [({"shape": 2}, "needs a value for scale"), ({"shape": -1, "scale": 1}, "positive"), ({"shap": 1}, "'shape'")],
)
def test_bad_parameters_are_named(values, words):
    with pytest.raises(lf.SpecError, match=words):
        lf.distribution("weibull", **values)
