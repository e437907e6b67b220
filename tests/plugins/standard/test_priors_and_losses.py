import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

import lifeframe as lf
from lifeframe.plugin import Loss, Model, Prior, resolve

PRIORS = {
    "gamma(2.5, 3)": stats.gamma(2.5, scale=1 / 3),
    "inverse_gamma(3, 2)": stats.invgamma(3, scale=2),
    "lognormal(0.3, 0.5)": stats.lognorm(0.5, scale=np.exp(0.3)),
    "normal(9, 2)": stats.norm(9, 2),
    "uniform(1, 4)": stats.uniform(1, 3),
    "beta(2, 0.7, upper=5)": stats.beta(2, 0.7, scale=5),
    "between(2, 8, probability=0.9)": stats.lognorm(np.log(2) / stats.norm.ppf(0.95), scale=4),
    "between(-1, 9)": stats.norm(4, 5 / stats.norm.ppf(0.975)),
}
LOSSES = ["squared", "absolute", "pinball(0.1)", "linex(0.05)", "precautionary", "quadratic", "degroot"]


@pytest.mark.usefixtures("quiet_numpy")
@pytest.mark.parametrize("spec", PRIORS)
def test_densities_and_quantiles(spec):
    prior, p = resolve(Prior, spec), np.array([0.3, 0.5, 0.999])
    x = PRIORS[spec].ppf(p)
    np.testing.assert_allclose(prior.quantile(p), x)
    np.testing.assert_allclose(Prior.quantile(prior, p), x, rtol=1e-4)
    np.testing.assert_allclose(prior.log_density(x), PRIORS[spec].logpdf(x))
    np.testing.assert_allclose(prior.log_density_of_log(np.log(x)), PRIORS[spec].logpdf(x) + np.log(x))


@pytest.mark.usefixtures("quiet_numpy")
@pytest.mark.parametrize(
    ("name", "prior", "published"),  # densities in (log shape, log scale)
    [
        ("weibull", "jeffreys", lambda a: a),
        ("weibull", "reference", lambda a: 1 + 0 * a),
        ("gamma", "jeffreys", lambda a: a * np.sqrt(a * special.polygamma(1, a) - 1)),
        ("gamma", "reference", lambda a: a * np.sqrt(special.polygamma(1, a) - 1 / a)),
        ("lomax", "jeffreys", lambda a: np.sqrt(a / (a + 2)) / (a + 1)),
        ("lomax", "reference", lambda a: 1 / (a + 1)),
    ],
)
def test_objective_priors_have_their_known_forms(name, prior, published):
    model, shape = Model(resolve(lf.plugin.Distribution, name)), np.array([0.05, 0.7, 3.0, 40.0, 2000.0])
    found = resolve(Prior, prior).log_joint(model, model.law({"shape": shape, "scale": 7.0}), model.free)
    assert np.ptp(found - np.log(published(shape))) < 1e-5


@pytest.mark.parametrize("posterior", ["closed_form", "quadrature"])
@pytest.mark.parametrize("spec", LOSSES)
def test_each_rule_minimises_its_own_risk(bearings, spec, posterior):
    loss, law = resolve(Loss, spec), stats.invgamma(3 + 23, scale=100 + bearings.revolutions.sum())

    def risk(d):
        return integrate.quad(lambda x: loss.value(d, x) * law.pdf(x), 10, 600, points=[d], epsabs=0, epsrel=1e-11)[0]

    best = optimize.minimize_scalar(risk, bounds=(40, 110), options={"xatol": 1e-6})
    fit = bearings.life.fit(
        "exponential", method="bayes", prior="inverse_gamma(3, 100)", loss=spec, posterior=posterior
    )
    np.testing.assert_allclose(
        fit.summary().loc["scale", ["estimate", "risk"]].astype(float), [best.x, best.fun], rtol=1e-6
    )


@pytest.mark.parametrize(
    ("spec", "method"),
    [
        ("squared", "bayes"),
        ("absolute", "bayes"),
        ("absolute", "ebayes"),
        ("linex(2)", "ebayes"),
        ("degroot", "ebayes"),
    ],
)
def test_a_loss_given_by_its_value_alone_gets_the_same_rule(flood, spec, method):
    class Bare(Loss):
        name = "bare"
        value = staticmethod(resolve(Loss, spec).value)

    found, wanted = (flood.life.fit("frechet", method=method, loss=loss).summary() for loss in (Bare(), spec))
    np.testing.assert_allclose(found[["estimate", "risk"]], wanted[["estimate", "risk"]], rtol=1e-6)


def test_linex_keeps_its_digits_on_a_tiny_quantity(flood):
    tiny = flood * 1e-12
    linex, squared = (tiny.life.fit("frechet", method="bayes", loss=loss).summary() for loss in ("linex(1)", "squared"))
    assert linex.loc["scale", "estimate"] == pytest.approx(squared.loc["scale", "estimate"], rel=1e-8, abs=0)
    assert linex.loc["scale", "risk"] == pytest.approx(squared.loc["scale", "risk"] / 2, rel=1e-6, abs=0)


@pytest.mark.parametrize(
    "spec", ["gamma(0, 1)", "uniform(2, 1)", "between(1, 2, 95)", "normal(0, -1)", "uniform(0, inf)"]
)
def test_options_out_of_range(spec):
    with pytest.raises(lf.SpecError, match="needs"):
        resolve(Prior, spec)
