import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import lifeframe as lf


@pytest.mark.parametrize(
    ("name", "parameters", "reference"),
    [
        ("lifetime", {"theta": 3, "A": 0.7, "D": 2.5}, stats.gengamma(0.7, 2.5, scale=3**0.4)),
        ("maxwell", {"theta": 8}, stats.maxwell(scale=2)),
        ("erlang", {"theta": 2, "A": 3}, stats.erlang(3, scale=2)),
    ],
)
def test_they_match_scipy(name, parameters, reference):
    ours, t = lf.distribution(name, **parameters), reference.ppf([0.01, 0.5, 0.999])
    assert ours.pdf(t) == pytest.approx(reference.pdf(t))
    assert ours.reliability(t) == pytest.approx(reference.sf(t))
    assert (ours.mean(), ours.variance()) == pytest.approx(reference.stats())


@pytest.mark.parametrize("seed", range(3))
def test_all_three_parameters_match_scipys_maximum(seed):
    times = stats.gengamma(2, 1.5, scale=40).rvs(300, random_state=seed)

    def minus_loglik(logs):
        return -stats.gengamma.logpdf(times, *np.exp(logs[:2]), scale=np.exp(logs[2])).sum()

    best = optimize.minimize(minus_loglik, np.log([2, 1.5, 40]), method="Nelder-Mead", tol=1e-8)
    fit = lf.fit(pd.Series(times), "lifetime")
    assert fit.loglik == pytest.approx(-best.fun, abs=1e-6)
    assert fit.params[["A", "D"]].to_numpy() == pytest.approx(np.exp(best.x[:2]), rel=1e-3)
    assert fit.params["theta"] ** (1 / fit.params["D"]) == pytest.approx(np.exp(best.x[2]), rel=1e-3)


def test_data_beyond_the_lognormal_have_no_maximum(flood):
    with pytest.raises(lf.NoEstimateError, match="no maximum"):
        lf.fit(flood, "lifetime")


def test_erlang_needs_a_whole_given_order(flood):
    with pytest.raises(lf.SpecError, match="needs its A given"):
        lf.fit(flood, "erlang")
    with pytest.raises(lf.SpecError, match="whole number"):
        lf.fit(flood, "erlang", fixed={"A": 2.5})
    assert lf.fit(flood, "erlang", fixed={"A": 4}).params["theta"] == pytest.approx(flood["level"].mean() / 4)


def test_maxwell_has_the_exact_interval(flood):
    limits = (flood["level"] ** 2).sum() / stats.gamma(30).ppf([0.975, 0.025])
    assert lf.fit(flood, "maxwell").summary()[["lower", "upper"]].iloc[0].to_numpy() == pytest.approx(limits)
