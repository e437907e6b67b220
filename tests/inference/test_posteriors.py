"""The engines against closed forms, brute force and each other; and what does not exist."""

import warnings

import mpmath
import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import lifeframe as lf

GAMMAS = {"shape": "gamma(shape=2, rate=0.5)", "scale": "gamma(shape=2, rate=4)"}
TWO_FAILURES = pd.DataFrame({"t": [120.0, 410, 500, 500, 500], "e": [1, 1, 0, 0, 0]})


def numbers(table):
    return table.select_dtypes("number").to_numpy()


def legendre(low, high, count):
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return low + (high - low) * (nodes + 1) / 2, weights * (high - low) / 2


def weibull_loglik(table, shape, scale):
    z = shape[..., None] * np.log(table.t.to_numpy() / scale[..., None])
    return (table.e.to_numpy() * (np.log(shape[..., None]) + z) - np.exp(np.minimum(z, 500))).sum(axis=-1)


def test_flood_against_a_dense_grid(flood):
    fit = flood.life.fit("frechet", method="bayes", prior=GAMMAS, loss="squared")
    found = [*fit.params, fit.reliability(0.5).estimate[0], fit.summary().risk["shape"]]
    np.testing.assert_allclose(found, [4.138101705, 0.3590926397, 0.2309393582, 0.503847399], rtol=1e-7)


@pytest.mark.parametrize(
    ("prior", "shapes", "lives", "p", "density"),
    [
        ({"shape": "uniform(0.5, 4)", "scale": "uniform(100, 3000)"}, (0.5, 4), (100, 3000), None, lambda a, s: 1),
        (
            {"shape": "beta(2, 3, upper=5)", "scale": "flat(50, 800)"},
            (0, 5),
            (50, 800),
            None,
            lambda a, s: a * (5 - a) ** 2,
        ),
        ({"shape": "uniform(1, 3)", "quantile(p=0.1)": "uniform(20, 400)"}, (1, 3), (20, 400), 0.1, lambda a, s: 1),
        (
            {"shape": "gamma(3, 2)", "B10": "between(40, 400)"},
            (0, 20),
            (1, 2e4),
            0.1,
            lambda a, s: (
                a**2 * np.exp(-2 * a) * stats.lognorm.pdf(s, np.log(10) / 2 / stats.norm.ppf(0.975), scale=16000**0.5)
            ),
        ),
    ],
)
def test_two_failures_with_bounded_priors_and_priors_on_a_b_life(prior, shapes, lives, p, density):
    (shape, by_shape), (log_life, by_life) = legendre(*shapes, 300), legendre(*np.log(lives), 400)
    shape, life = np.broadcast_arrays(shape[:, None], np.exp(log_life))
    with np.errstate(all="ignore"):
        scale = np.minimum(life if p is None else life / (-np.log1p(-p)) ** (1 / shape), 1e300)
        mass = (
            np.exp(weibull_loglik(TWO_FAILURES, shape, scale))
            * density(shape, life)
            * life
            * np.outer(by_shape, by_life)
        )
        quantities = [shape, life, np.exp(-((300 / scale) ** shape))]
    fit = TWO_FAILURES.life.fit("weibull", "Surv(t, e)", method="bayes", prior=prior)
    found = [fit.estimate(name).estimate[0] for name in ("shape", "B10" if p else "scale", "reliability(300)")]
    np.testing.assert_allclose(found, [(mass * value).sum() / mass.sum() for value in quantities], rtol=1e-6)


def test_three_parameters_against_brute_force(bearings):
    prior = {"shape": "uniform(1.2, 4)", "scale": "uniform(40, 120)", "location": "uniform(0, 15)"}
    rules = [legendre(1.2, 4, 50), legendre(40, 120, 60), legendre(0, 15, 20)]
    shape, scale, location = np.meshgrid(*(nodes for nodes, _ in rules), indexing="ij")
    logs = stats.weibull_min.logpdf(bearings.revolutions.to_numpy()[:, None, None, None], shape, location, scale)
    mass = np.exp(logs.sum(axis=0)) * np.einsum("i,j,k->ijk", *(weights for _, weights in rules))
    expected = [(mass * value).sum() / mass.sum() for value in (shape, scale, location)]
    np.testing.assert_allclose(bearings.life.fit("weibull3", method="bayes", prior=prior).params, expected, rtol=1e-6)


def test_a_regression_posterior_is_students(fluid):
    x, y = np.log(fluid.voltage), np.log(fluid.minutes)
    line, freedom = stats.linregress(x, y), len(x) - 2
    fit = fluid.life.fit("lognormal", "minutes ~ log(voltage)", method="bayes")
    for name, centre, error in (
        ("Intercept", line.intercept, line.intercept_stderr),
        ("log(voltage)", line.slope, line.stderr),
    ):
        found = fit.summary().loc[name, ["estimate", "lower", "upper"]].astype(float)
        np.testing.assert_allclose(found, [centre, *stats.t.interval(0.95, freedom, centre, error)], rtol=1e-6)
    spread = np.sqrt(((y - line.intercept - line.slope * x) ** 2).sum() / freedom)
    spread *= np.sqrt(1 + 1 / len(x) + (np.log(28) - x.mean()) ** 2 / ((x - x.mean()) ** 2).sum())
    expected = np.exp(stats.t.interval(0.9, freedom, line.intercept + line.slope * np.log(28), spread))
    np.testing.assert_allclose(fit.predictive({"voltage": 28}).interval(0.9), expected, rtol=1e-5)


@pytest.mark.parametrize("loss", ["squared", "absolute", "quadratic", "pinball(0.2)"])
@pytest.mark.parametrize(
    ("name", "fixed", "prior"),
    [
        ("exponential", {}, "inverse_gamma(2, 1e4)"),
        ("weibull", {"shape": 1.5}, "jeffreys"),
        ("lomax", {"scale": 3e4}, "gamma(2, 1)"),
        ("gompertz", {"scale": 2e4}, "reference"),
        ("weibull3", {"shape": 1, "location": 100}, "inverse_power(2)"),
    ],
)
def test_closed_forms_agree_with_quadrature_on_censored_and_truncated_data(fans, name, fixed, prior, loss):
    fans["entry"] = np.where(fans.index % 3 == 0, 300, 0)
    settings = {"method": "bayes", "fixed": fixed, "prior": prior, "loss": loss}
    closed, grid = (
        fans.life.fit(name, "Surv(entry, hours, failed)", posterior=engine, **settings)
        for engine in ("auto", "quadrature")
    )
    assert "closed form" in repr(closed)
    for target in (closed.params.index[0], "reliability(4000)", "hazard(4000)", "B10"):
        np.testing.assert_allclose(numbers(closed.estimate(target)), numbers(grid.estimate(target)), rtol=2e-6)


def test_sampling_agrees_with_quadrature_within_its_own_error(capacitors):
    exact, sampled = (
        capacitors.life.fit("weibull", "Surv(time, status) ~ voltage", method="bayes", posterior=engine).summary()
        for engine in ("auto", "importance")
    )
    assert (np.abs(sampled.estimate - exact.estimate) < 4 * sampled.mc_error).all()
    assert (sampled.mc_error < 0.01 * exact.se).all()
    assert (np.abs(sampled[["lower", "upper"]] - exact[["lower", "upper"]]).max(axis=1) < 0.06 * exact.se).all()


def test_sampling_is_seeded_and_refuses_a_small_effective_size(capacitors):
    def fit(**settings):
        return capacitors.life.fit("weibull", capacitors.attrs["formula"], method="bayes", **settings)

    assert "effective sample size" in repr(fit())
    assert list(fit(seed=1).params) == list(fit(seed=1).params) != list(fit(seed=2).params)
    with pytest.raises(lf.NoEstimateError, match="effective sample size"):
        fit(posterior="importance(draws=300)")


@pytest.mark.parametrize("engine", ["lindley", "tierney_kadane"])
@pytest.mark.parametrize("name", ["weibull", "lognormal", "gamma"])
def test_approximations_err_as_one_over_n_squared(bearings, name, engine):
    def error(copies):
        settings = {"method": "bayes", "weights": np.full(23, copies), "loss": "squared"}
        near, exact = (bearings.life.fit(name, posterior=e, **settings) for e in (engine, "auto"))
        return np.abs(
            np.r_[near.params, near.reliability(50).estimate] / np.r_[exact.params, exact.reliability(50).estimate] - 1
        ).max()

    assert error(16) < max(error(4) / 10, 1e-7) < 3e-4


def test_approximations_in_closed_form(bearings):
    total, n = bearings.revolutions.sum(), 23
    lindley, laplace = (
        bearings.life.fit("exponential", method="bayes", posterior=e).params["scale"]
        for e in ("lindley", "tierney_kadane")
    )
    assert lindley == pytest.approx(total / n * (1 + 1 / n), rel=1e-7)

    def log_integral(k):  # Laplace's approximation to ∫ θ^-k exp(-T/θ) dθ
        return -k * np.log(total / k) - k + np.log(total / k**1.5)

    assert laplace == pytest.approx(np.exp(log_integral(n) - log_integral(n + 1)), rel=1e-7)


def test_lindley_warns_with_both_numbers_or_leaves_its_domain(flood):
    with pytest.warns(
        lf.LifeframeWarning, match=r"far from the exact answer: it gives shape = \d.* exact posterior \d"
    ):
        flood.life.fit("frechet", method="bayes", posterior="lindley", prior={"shape": "gamma(1, 3)"})
    with pytest.warns(lf.LifeframeWarning) as caught:
        fit = flood.life.fit("frechet", method="bayes", posterior="lindley", prior={"shape": "gamma(1, 30)"})
    assert np.isnan(fit.params["shape"])
    assert any("leaves its domain" in str(warning.message) for warning in caught)


def test_credible_intervals_are_calibrated_when_the_truth_comes_from_the_prior():
    generator, count = np.random.default_rng(4), 1000
    shape, scale = generator.gamma(4, 1 / 2, count), generator.lognormal(0, 0.5, count)
    life = scale[:, None] * generator.exponential(size=(count, 6)) ** (1 / shape[:, None])
    table = pd.DataFrame(
        {"t": np.minimum(life, 0.7).ravel(), "e": (life < 0.7).ravel(), "g": np.arange(count).repeat(6)}
    )
    prior = {"shape": "gamma(4, 2)", "scale": "lognormal(0, 0.5)"}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*contradicts the data")
        fits = table.life.fit("weibull", "Surv(t, e)", by="g", method="bayes", prior=prior, level=0.8)
    for found, truth in ((fits.estimate("shape"), shape), (fits.reliability(0.5), np.exp(-((0.5 / scale) ** shape)))):
        assert ((found.lower < truth) & (truth < found.upper)).mean() == pytest.approx(0.8, abs=0.04)


def test_no_failures_with_a_proper_prior():
    table = pd.DataFrame({"t": [500.0] * 8, "e": 0})

    def moment(k):
        return integrate.quad(lambda s: s ** (2 + k) * np.exp(-0.002 * s - 8 * (500 / s) ** 2), 1, 5e4, points=[2000])[
            0
        ]

    fit = table.life.fit("weibull", "Surv(t, e)", method="bayes", prior="gamma(3, 0.002)", fixed={"shape": 2})
    assert fit.params["scale"] == pytest.approx(moment(1) / moment(0), rel=1e-7)
    both = table.life.fit(
        "weibull", "Surv(t, e)", method="bayes", prior={"shape": "between(1, 4)", "B10": "between(300, 3000)"}
    )
    assert both.quantile(0.1).lower[0] > 300


@pytest.mark.parametrize("posterior", ["auto", "quadrature"])
@pytest.mark.parametrize(
    ("name", "failed", "prior"),
    [
        ("exponential", [0, 0, 0], None),
        ("exponential", [1, 0, 0], "flat"),
        ("weibull", [0, 0, 0], None),
        ("weibull", [1, 0, 0], None),
        ("weibull", [0, 0, 0], {"shape": "between(1, 3)"}),
        ("weibull", [1, 1, 0], {"scale": "flat"}),
        ("lognormal", [1, 0, 0], None),
        ("gamma", [0, 0, 0], "jeffreys"),
        ("lomax", [1, 1, 1], {"shape": "inverse_power(1)"}),
    ],
)
def test_improper_posteriors_are_refused(name, failed, prior, posterior):
    with pytest.raises(lf.NoEstimateError, match="improper"):
        pd.DataFrame({"t": [3, 5, 9], "e": failed}).life.fit(
            name, "Surv(t, e)", method="bayes", prior=prior, posterior=posterior
        )


def test_a_mean_that_does_not_exist(bearings):
    assert list(bearings.life.fit("weibull", method="bayes").summary().loss) == ["squared", "squared"]
    few = bearings[::6]
    default, median = (few.life.fit("weibull", method="bayes", loss=loss) for loss in (None, "absolute"))
    assert list(default.summary().loss) == ["squared", "absolute"]
    assert default.params["scale"] == median.params["scale"]
    with pytest.warns(lf.LifeframeWarning, match="no estimate of scale under the loss squared.*does not exist"):
        named = few.life.fit("weibull", method="bayes", loss="squared")
    assert np.isnan(named.params["scale"])
    assert named.params["shape"] == default.params["shape"]


@pytest.mark.parametrize("posterior", ["closed_form", "quadrature"])
def test_expectations_on_either_side_of_existing(posterior):
    def estimate(target, loss):  # the posterior of 1/scale is Gamma(3, 10)
        fit = pd.Series([2.0, 3, 5]).life.fit("exponential", method="bayes", loss=loss, posterior=posterior)
        return fit.estimate(target).estimate[0]

    assert estimate("scale", "precautionary") == pytest.approx(np.sqrt(100 / 2), rel=1e-6)
    assert estimate("reliability(3)", "quadratic") == pytest.approx((0.4 / 0.7) ** 3, rel=1e-6)
    with pytest.warns(lf.LifeframeWarning, match="does not exist"):
        assert np.isnan(estimate("reliability(6)", "quadratic"))
    with pytest.warns(lf.LifeframeWarning, match="does not exist"):
        assert np.isnan(estimate("variance", "precautionary"))
    with pytest.warns(lf.LifeframeWarning, match="does not exist"):
        assert np.isnan(estimate("scale", "linex(-0.5)"))


@pytest.mark.parametrize(("method", "posterior"), [("bayes", "auto"), ("ebayes", "auto"), ("bayes", "importance")])
def test_a_reliability_far_past_the_data_is_tiny_and_not_missing(method, posterior):
    times = pd.Series(0.1 * np.random.default_rng(0).weibull(3.6, 200))
    row = times.life.fit("weibull", method=method, loss="squared", posterior=posterior).reliability(1.0).iloc[0]
    assert 0 <= row.estimate < 1e-12
    assert 0 <= row.risk < 1e-12


@pytest.mark.parametrize("count", [5, 200])
def test_a_closed_form_follows_linex_however_far_it_pulls(count):
    times = pd.Series(1e4 * np.random.default_rng(0).exponential(size=count))
    root = 2 * mpmath.sqrt(times.sum())
    expected = -mpmath.log(2 * (root / 2) ** count * mpmath.besselk(count, root) / mpmath.gamma(count))
    assert times.life.fit("exponential", method="bayes", loss="linex(1)").params["scale"] == pytest.approx(
        float(expected)
    )


def test_a_loss_for_positive_quantities_refuses_a_signed_one(flood):
    with pytest.warns(lf.LifeframeWarning, match="for positive quantities"):
        assert np.isnan(flood.life.fit("lognormal", method="bayes", loss="precautionary").params["mu"])


@pytest.mark.parametrize(
    "prior", ["between(10, 40)", "gamma(2, 1)", "uniform(1, 2000)", "lognormal(20, 0.1)", "gamma(0.001, 1)"]
)
def test_a_prior_that_contradicts_the_data_draws_a_warning(fans, prior):
    with pytest.warns(lf.LifeframeWarning, match="contradicts the data"):
        fans.life.fit("weibull", method="bayes", prior={"scale": prior})


def test_a_prior_that_agrees_draws_none(fans):
    assert not fans.life.fit(
        "weibull", method="bayes", prior={"shape": "between(0.5, 3)", "scale": "between(5e3, 2e5)"}
    ).warnings


@pytest.mark.parametrize(
    ("prior", "words"),
    [
        ("gamma(1, 1)", "Say which"),
        ({"shap": "gamma(1, 1)"}, "'shape'"),
        ({"shape": "uniform(-2, -1)"}, "allows no value"),
        ({"scale": "flat", "B10": "between(1, 2)"}, "two priors"),
        ({"reliability(5)": "beta(2, 2)"}, "Cannot put a prior"),
        ({"shape": "gamma(uniform(0, 1), 1)"}, "ebayes"),
    ],
)
def test_priors_that_do_not_fit_the_model(fans, prior, words):
    with pytest.raises(lf.SpecError, match=words):
        fans.life.fit("weibull", method="bayes", prior=prior)


@pytest.mark.parametrize("posterior", ["closed_form", "quadrature", "importance"])
def test_draws_and_the_predictive_distribution(bearings, posterior):
    fit, total = (
        bearings[:6].life.fit("exponential", method="bayes", posterior=posterior),
        bearings.revolutions[:6].sum(),
    )
    assert stats.kstest(fit.draws(5000).scale, stats.invgamma(6, scale=total).cdf).pvalue > 0.01
    new, exact, close = fit.predictive(), stats.lomax(6, scale=total), 0.01 if posterior == "importance" else 1e-6
    found = [new.reliability(30), new.pdf(30), new.quantile(0.1), new.mean()]
    np.testing.assert_allclose(found, [exact.sf(30), exact.pdf(30), exact.ppf(0.1), exact.mean()], rtol=close)
    assert stats.kstest(new.sample(5000), exact.cdf).pvalue > 0.01


def test_joint_draws_have_the_posterior_of_any_function(fans):
    fit = fans.life.fit("weibull", method="bayes")
    draws, life = fit.draws(200_000), fit.quantile(0.1)
    drawn = draws.scale * (-np.log(0.9)) ** (1 / draws["shape"])
    assert [(drawn < life.lower[0]).mean(), (drawn > life.upper[0]).mean()] == pytest.approx([0.025] * 2, abs=0.0015)


@pytest.mark.parametrize("prior", ["gamma(0.0001, 0.0001)", "gamma(0.00001, 0.001)"])
def test_a_vague_prior_is_not_said_to_contradict_the_data(bearings, prior):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        fit = bearings.life.fit("exponential", method="bayes", prior=prior)
    assert fit.params["scale"] == pytest.approx(bearings.revolutions.sum() / 22, 0.005)
