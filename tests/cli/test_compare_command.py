from pathlib import Path

import numpy as np
import pytest

import lifeframe as lf


def test_the_ranking_is_that_of_the_library_in_every_format(console, cage):
    names = ["exponential", "weibull", "lognormal"]
    expected = lf.compare(cage, names, "Surv(hours, failed) ~ 1", weights="count")
    line = f"compare example:cage {' '.join(names)}"
    np.testing.assert_array_equal(console(f"{line} --format csv").csv["aicc"], expected["aicc"])
    rows = console(f"{line} --format json").json
    assert [row["distribution"] for row in rows] == expected["distribution"].tolist()
    assert rows[-1]["params"] == {"scale": pytest.approx((cage["hours"] * cage["count"]).sum() / 6)}
    screen = console(line).out
    assert "Surv(hours, failed) ~ 1" in screen
    assert all(f"{aicc:.6g}" in screen for aicc in expected["aicc"])


def test_a_distribution_with_no_estimate_has_its_reason(console):
    assert "no maximum" in console("compare example:bearings weibull lomax").out
    assert console("compare example:bearings weibull lomax --format json").json[1]["params"] is None


def test_fixed_values_and_a_plot(console):
    rows = console("compare example:flood weibull gamma --fixed shape=2 --plot p.svg --format json").json
    assert [list(row["params"]) for row in rows] == [["scale"], ["scale"]]
    assert "gamma" in Path("p.svg").read_text(encoding="utf-8")
    assert "contour" in console("compare example:flood --plot q.svg --plot-kind contour").error
