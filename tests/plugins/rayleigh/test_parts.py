import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import lifeframe as lf
from lifeframe.plugin import Reproduction, resolve


def test_it_is_scipys_rayleigh(flood):
    fit = lf.fit(flood, "rayleigh")
    sigma = fit.estimate("sigma")["estimate"].iloc[0]
    assert sigma == pytest.approx(stats.rayleigh.fit(flood["level"], floc=0)[1])
    assert fit.loglik == pytest.approx(stats.rayleigh.logpdf(flood["level"], scale=sigma).sum())


@pytest.mark.parametrize(("positions", "offset"), [("mean", 0), ("median", 0.3), ("symmetric", 0.5)])
def test_percentile_has_its_closed_form(flood, positions, offset):
    w = np.sqrt(-np.log1p(-(np.arange(1, 21) - offset) / (21 - 2 * offset)))
    fit = lf.fit(flood, "rayleigh", method=f"percentile(positions={positions})")
    assert fit.params["theta"] == pytest.approx((np.sort(flood["level"]) @ w / (w @ w)) ** 2)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
@pytest.mark.parametrize(("name", "family"), [("weibull", stats.weibull_min), ("gamma", stats.gamma)])
def test_percentile_is_least_squares_for_any_family(bearings, name, family, unit):
    times, share = np.sort(bearings["revolutions"]), np.arange(1, 24) / 24
    best = optimize.least_squares(lambda x: family.ppf(share, x[0], scale=x[1]) - times, [2, 50], ftol=1e-14).x
    assert lf.fit(bearings * unit, name, method="percentile").params.to_numpy() / [1, unit] == pytest.approx(best, 1e-5)


@pytest.mark.parametrize(
    ("name", "truth", "fixed"),
    [
        ("lognormal", {"mu": 3, "sigma": 0.5}, ["sigma"]),
        ("weibull", {"shape": 0.6, "scale": 9}, ["scale"]),
        ("weibull3", {"shape": 2, "scale": 9, "location": 4}, ["shape", "location"]),
        ("weibull3", {"shape": 2, "scale": 9, "location": 4}, []),
    ],
)
def test_percentile_recovers_the_law_from_its_own_quantiles(name, truth, fixed):
    times = pd.Series(lf.distribution(name, **truth).quantile(np.arange(1, 16) / 16))
    params = lf.fit(times, name, method="percentile", fixed={key: truth[key] for key in fixed}).params
    assert params.to_dict() == pytest.approx({key: truth[key] for key in params.index}, rel=1e-5)


def test_percentile_counts_suspensions_in_the_ranks():
    times = lf.distribution("rayleigh", theta=5).quantile(np.arange(1, 11) / 11)
    data = pd.DataFrame({"t": np.minimum(times, times[5]), "failed": np.arange(10) < 6})
    assert lf.fit(data, "rayleigh", "Surv(t, failed) ~ 1", method="percentile").params["theta"] == pytest.approx(5)


def test_percentile_refuses_what_it_cannot_use(cracks):
    with pytest.raises(lf.DataError, match="percentile cannot use left-censored"):
        lf.fit(cracks, "rayleigh", "Surv(after, before, type='interval2') ~ 1", weights="count", method="percentile")
    with pytest.raises(lf.NoEstimateError, match="distinct failure times"):
        lf.fit(pd.Series([2.0, 2.0, 2.0]), "weibull", method="percentile")
    with pytest.raises(lf.NoEstimateError, match="distinct failure times"):
        lf.fit(pd.DataFrame({"t": [1.0, 2.0]}), "rayleigh", "Surv(t, t > 5) ~ 1", method="percentile")


def test_the_reproduction_finds_the_known_error_of_the_mle():
    report = resolve(Reproduction, "rayleigh").run(400)
    figures = next(section.table for section in report.sections if section.title.startswith("Table 4"))
    mle = figures[figures["method"] == "mle"]
    assert len(mle) == 12
    assert ((mle["ours"] - mle["theta"] ** 2 / mle["n"]).abs() < 4 * mle["se"]).all()
    assert set(mle["verdict"][mle["theta"] > 1]) == {"differs"}
