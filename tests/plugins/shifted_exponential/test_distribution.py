import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import lifeframe as lf

BRACKETS = "Surv(lo, hi, type='interval2') ~ 1"


def test_the_papers_quantities():
    law = lf.distribution("shifted_exponential", location=3, scale=2)
    assert (law.mean(), law.median(), law.variance()) == pytest.approx((5, 3 + 2 * np.log(2), 4))
    assert (law.skewness(), law.kurtosis(), law.average_hazard(8)) == pytest.approx((2, 9, 2.5 / 8))
    assert law.reliability(9, given=7) == pytest.approx(law.reliability(5))
    assert law.order_statistic(1, 4).pdf(3.7) == pytest.approx(stats.expon(3, 0.5).pdf(3.7))


def test_early_suspensions_and_late_entry_add_no_exposure():
    data = pd.DataFrame({"entry": [0, 0, 1, 4, 0], "t": [2, 3, 5, 9, 7], "failed": [0, 1, 1, 1, 0]})
    fit = lf.fit(data, "shifted_exponential", "Surv(entry, t, failed) ~ 1")
    assert fit.params.to_dict() == pytest.approx({"location": 3, "scale": (2 + 5 + 4) / 3})
    assert fit.loglik == pytest.approx(-3 * np.log(11 / 3) - 3)
    assert lf.fit(data, "shifted_exponential", "Surv(t, failed) ~ 1", fixed={"scale": 9}).params["location"] == 3


@pytest.mark.filterwarnings("ignore:The location is negative")
@pytest.mark.parametrize("seed", range(8))
def test_bracketed_failures_match_a_general_search(seed):
    generator = np.random.default_rng(seed)
    times = 2 + generator.exponential(3, 25)
    lo = np.maximum(times - generator.uniform(0, 2, 25), 0.1)
    hi = np.where((generator.random(25) < 0.2) & (times > 3), np.inf, times + generator.uniform(0, 2, 25))
    exact = generator.random(25) < 0.3 * (seed % 2)
    lo, hi = np.where(exact, times, np.where(times < 3 * (seed % 4 > 1), -np.inf, lo)), np.where(exact, times, hi)

    def minus_loglik(x):
        z = [np.maximum(end - x[0], 0) / np.exp(x[1]) for end in (lo, hi)]
        density = np.exp(-z[0] - x[1]) * (lo >= x[0])
        return -np.log(np.where(exact, density, np.exp(-z[0]) - np.exp(-z[1])) + 1e-300).sum()

    best = optimize.minimize(minus_loglik, [1, 1], method="Nelder-Mead", tol=1e-10)
    fit = lf.fit(pd.DataFrame({"lo": lo, "hi": hi}), "shifted_exponential", BRACKETS)
    assert fit.loglik == pytest.approx(-best.fun, abs=1e-6)
    assert fit.params.to_numpy() == pytest.approx([best.x[0], np.exp(best.x[1])], rel=1e-4)


@pytest.mark.parametrize("unit", [1, 7e-4, 3, 1e9])
def test_a_peak_at_the_first_failure_is_found_in_any_unit(unit):
    lo = np.round([2.6, 1.1, np.nan, 5.3, np.nan, 2.4], 1) + 0.1
    hi = np.round([2.6, 1.1, 2.8, np.nan, 2.8, 2.4], 1) + 0.1
    # Three exact failures with an exposure of 7, and two more within 1.7 of the location.
    rate = optimize.brentq(lambda rate: 3 / rate - 7 + 2 * 1.7 / np.expm1(1.7 * rate), 0.1, 2)
    fit = lf.fit(pd.DataFrame({"lo": lo, "hi": hi}) * unit, "shifted_exponential", BRACKETS)
    assert fit.params.to_numpy() / unit == pytest.approx([1.2, 1 / rate], rel=1e-8)


@pytest.mark.parametrize(
    ("lo", "hi"),
    [
        ([2, 2, 2], [2, 2, 2]),  # tied failures
        ([1, 1, 1], [2, 2, 2]),  # one interval
        ([0, 0, 2], [2, 2, np.inf]),  # one inspection
        ([0, 1, 1], [1, 2, 2]),  # two adjacent intervals
        ([0, 0, 1, 0, 2, 2], [1, 1, np.inf, 2, np.inf, np.inf]),  # fewer have failed by the later inspection
    ],
)
def test_data_that_fix_no_maximum_are_refused(lo, hi):
    with pytest.raises(lf.NoEstimateError):
        lf.fit(pd.DataFrame({"lo": lo, "hi": hi}), "shifted_exponential", BRACKETS)


def test_a_regression_puts_the_shared_location_at_the_first_failure():
    table = pd.DataFrame({"t": [12.0, 15, 30, 9, 50, 90, 41], "e": [1, 1, 1, 0, 1, 0, 1], "x": [0, 0, 0, 0, 1, 1, 1]})
    fit = table.life.fit("shifted_exponential", "Surv(t, e) ~ x")
    first, second = (0 + 3 + 18) / 3, (38 + 78 + 29) / 2
    assert list(fit.params) == pytest.approx([np.log(first), np.log(second / first), 12])
    assert fit.loglik == pytest.approx(-3 * np.log(first) - 2 * np.log(second) - 5)
