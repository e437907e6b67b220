import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lifeframe as lf
from lifeframe.plugin import Reproduction, resolve

# Two suspensions come before the first failure, and two after it.
DATA = pd.DataFrame({"t": [1, 2.5, 3, 3.4, 4, 5.5, 6, 8, 9, 12], "failed": [0, 0, 1, 1, 1, 0, 1, 1, 1, 0]})
FORMULA = "Surv(t, failed) ~ 1"
QUANTITIES = {
    "scale": lambda a, s: s,
    "rate": lambda a, s: 1 / s,
    "location": lambda a, s: a,
    "mean": lambda a, s: a + s,
    "quantile(p=0.1)": lambda a, s: a - s * np.log(0.9),
    "reliability(t=2)": lambda a, s: np.exp(-np.maximum(2 - a, 0) / s),
    "reliability(t=7)": lambda a, s: np.exp(-(7 - a) / s),
    "hazard(t=2)": lambda a, s: (a < 2) / s,
    "density(t=2)": lambda a, s: (a < 2) / s * np.exp(-np.maximum(2 - a, 0) / s),
    "average_hazard(t=2)": lambda a, s: np.maximum(2 - a, 0) / s / 2,
    "cumulative_hazard(t=7)": lambda a, s: (7 - a) / s,
}


def bayes(data, scale, location, formula=None, **settings):
    prior = {"scale": scale, "location": location}
    return lf.fit(data, "shifted_exponential", formula, **{"method": "bayes", "prior": prior} | settings)


def grid(ends, log_prior, data=DATA):
    """The location, the scale and their posterior probabilities, on panels that end at every corner."""
    nodes, weights = np.polynomial.legendre.leggauss(30)
    half = np.diff(ends)[:, None] / 2
    location, along = (np.array(ends)[:-1, None] + half * (nodes + 1)).reshape(-1, 1), (half * weights).reshape(-1, 1)
    scale = np.exp(np.linspace(-4, 40, 900))
    exposure = np.maximum(data["t"].to_numpy() - location, 0).sum(axis=1, keepdims=True)
    mass = along * np.exp(log_prior(scale) + (1 - data["failed"].sum()) * np.log(scale) - exposure / scale)
    return location, scale, mass / mass.sum()


@pytest.mark.parametrize(
    ("scale", "log_prior", "location", "ends"),
    [
        ("inverse_power(c=4)", lambda s: -4 * np.log(s), "flat", [-1e5, -1e4, -1e3, -100, -10, 1, 2, 2.5, 3]),
        ("jeffreys", lambda s: -np.log(s), "flat(lower=0)", [0, 1, 2, 2.5, 3]),
        ("inverse_gamma(2, 9)", lambda s: -3 * np.log(s) - 9 / s, "uniform(1.5, 2.2)", [1.5, 2, 2.2]),
    ],
)
def test_means_and_variances_match_brute_force(scale, log_prior, location, ends):
    fit, (a, s, mass) = bayes(DATA, scale, location, FORMULA, loss="squared", interval="none"), grid(ends, log_prior)
    for target, function in QUANTITIES.items():
        mean = (mass * function(a, s)).sum()
        expected = mean, (mass * (function(a, s) - mean) ** 2).sum()
        assert fit.estimate(target)[["estimate", "risk"]].iloc[0].tolist() == pytest.approx(expected, rel=1e-8), target


@pytest.mark.parametrize("failures", [1, 2, 3])
def test_a_bounded_location_has_moments_with_very_few_failures(failures):
    data = DATA.assign(failed=DATA.index.isin(range(2, 2 + failures)))
    a, _, mass = grid([0, 1, 2.5, 3], lambda s: -np.log(s), data)
    with np.errstate(all="raise"):
        found = bayes(data, "jeffreys", "flat(lower=0)", FORMULA, interval="none").estimate("location").iloc[0]
    mean = (mass * a).sum()
    assert (found["estimate"], found["risk"]) == pytest.approx((mean, (mass * (a - mean) ** 2).sum()), rel=1e-8)


@pytest.mark.parametrize("loss", ["quadratic", "absolute", "linex(a=0.5)", "degroot"])
def test_other_losses_match_quadrature(loss):
    closed, numerical = (
        bayes(DATA, "inverse_gamma(2, 9)", "uniform(2.5, 4)", FORMULA, loss=loss, posterior=engine)
        for engine in ("shifted_closed_form", "quadrature")
    )
    for target in ("location", "scale", "reliability(t=5)", "hazard(t=5)"):
        found, expected = (fit.estimate(target).select_dtypes("number").to_numpy() for fit in (closed, numerical))
        assert found == pytest.approx(expected, rel=1e-4), target


def test_quantiles_of_the_location_cross_the_suspensions():
    lower = bayes(DATA, "jeffreys", "flat(lower=0)", FORMULA).summary().loc["location", "lower"]
    a, _, mass = grid(sorted([0, 1, 2.5, 3, lower]), lambda s: -np.log(s))
    assert lower < 1
    assert (mass * (a < lower)).sum() == pytest.approx(0.025)


def test_the_papers_formulas(bearings):
    total, m = (bearings["revolutions"] - 17.88).sum(), 23
    fit = bayes(bearings, "inverse_power(c=2)", "flat")
    assert fit.params.to_numpy() == pytest.approx([17.88 - total / (23 * (m - 1)), total / (m - 1)], rel=1e-12)
    found = fit.reliability([0, 10, 17.88, 60])["estimate"].to_numpy()
    assert found[3] == pytest.approx(23 / 24 * (1 + (60 - 17.88) / total) ** -m, rel=1e-12)
    assert 1 > found[0] > found[1] > found[2] == pytest.approx(23 / 24)


@pytest.mark.parametrize("failures", [2, 8, 23])
def test_conditional_intervals_are_the_exact_pivots(bearings, failures):
    times = np.sort(bearings["revolutions"])
    data = pd.DataFrame({"t": np.minimum(times, times[failures - 1]), "failed": np.arange(23) < failures})
    total, m = (data["t"] - times[0]).sum(), failures - 1
    found = lf.fit(data, "shifted_exponential", FORMULA).summary()[["lower", "upper"]]
    assert found.loc["scale"].to_numpy() == pytest.approx(2 * total / stats.chi2(2 * m).ppf([0.975, 0.025]), rel=1e-10)
    pivot = stats.f(2, 2 * m).ppf([0.975, 0.025])
    assert found.loc["location"].to_numpy() == pytest.approx(times[0] - pivot * total / (23 * m), rel=1e-10)


def test_moments_that_do_not_exist_give_no_number(bearings):
    with pytest.warns(lf.LifeframeWarning, match="does not exist"):
        assert bayes(bearings[:2], "jeffreys", "flat", loss="squared").params.isna().all()
    with pytest.warns(lf.LifeframeWarning, match="There is no estimate"):
        hazard = bayes(bearings, "jeffreys", "flat(lower=0)", loss="quadratic").hazard(10)
    assert np.isnan(hazard["estimate"].iloc[0])


def test_no_posterior_is_refused(bearings):
    with pytest.raises(lf.NoEstimateError, match="improper"):
        bayes(bearings[:1], "jeffreys", "flat(lower=0)")
    with pytest.raises(lf.NoEstimateError, match="after the first failure"):
        bayes(bearings, "jeffreys", "uniform(20, 30)")
    with pytest.raises(lf.SpecError, match="flat or uniform prior on the location"):
        bayes(bearings, "jeffreys", "gamma(1, 1)", posterior="shifted_closed_form")


def test_groups_weights_and_hyperpriors():
    data = pd.concat(
        [DATA.assign(lot="a", count=1), DATA[1:].assign(lot="b", count=2), DATA[2:].assign(lot="c", count=3)]
    )
    settings = {"scale": "inverse_gamma(3, uniform(5, 9))", "location": "flat(lower=0)", "method": "ebayes"}
    grouped = bayes(data, formula=FORMULA, by="lot", weights="count", **settings).params
    for lot, rows in data.groupby("lot"):
        alone = bayes(rows.loc[rows.index.repeat(rows["count"])], formula=FORMULA, posterior="quadrature", **settings)
        assert grouped.loc[lot].to_numpy() == pytest.approx(alone.params.to_numpy(), rel=1e-4)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_unit_of_time_does_not_matter(unit):
    plain, scaled = (bayes(DATA.assign(t=DATA["t"] * k), "jeffreys", "flat(lower=0)", FORMULA) for k in (1, unit))
    columns = ["estimate", "se", "lower", "upper"]
    assert scaled.summary()[columns].to_numpy() / unit == pytest.approx(plain.summary()[columns].to_numpy(), rel=1e-5)


def test_the_reproduction_shows_where_the_formulas_hold():
    unbounded, bounded = (
        section.table for section in resolve(Reproduction, "shifted_exponential").run(50).sections[:2]
    )
    assert set(unbounded["lifeframe is"]) == set(bounded["lifeframe is"]) == {"exact"}
    assert unbounded["paper is"].tolist() == ["exact", "exact", "off", "exact"]
    assert set(bounded["paper is"]) == {"off"}
