import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lifeframe as lf
from lifeframe.plugin import Reproduction, resolve

pytestmark = pytest.mark.filterwarnings("ignore::lifeframe.LifeframeWarning")
TAYLOR = {"method": "bayes", "prior": "gamma(shape=0.4, rate=2)", "posterior": "taylor", "fixed": {"scale": 0.36}}


def test_it_is_scipys_inverse_weibull(flood):
    shape, _, scale = stats.invweibull.fit(flood["level"], floc=0)
    fit = lf.fit(flood, "frechet")
    assert fit.params.to_numpy() == pytest.approx([shape, scale], rel=1e-4)
    assert fit.loglik == pytest.approx(stats.invweibull.logpdf(flood["level"], shape, scale=scale).sum())


@pytest.mark.parametrize("fixed", [{"scale": 0.36}, {"shape": 4}])
@pytest.mark.parametrize(
    ("method", "prior", "expected"),
    [
        ("bayes", "power(shape=1.5)", lambda m, z: ((m + 1.5) / z, (m + 1.5) / z**2)),
        ("ebayes", "power(shape=gamma(shape=0.4, rate=2))", lambda m, z: ((m + 0.2) / z, (m + 0.2) / z**2)),
        ("bayes", "gamma(shape=0.4, rate=2)", lambda m, z: ((m + 0.4) / (z + 2), (m + 0.4) / (z + 2) ** 2)),
        (
            "ebayes",
            "gamma(shape=uniform(0, 1), rate=uniform(0, 3))",
            lambda m, z: ((2 * m + 1) / 6 * np.log1p(3 / z), (m + 0.5) / (z * (z + 3))),
        ),
    ],
)
def test_the_papers_closed_forms(flood, fixed, method, prior, expected):
    x = flood["level"]
    m, z = (20, ((0.36 / x - 1) * np.log(0.36 / x)).sum()) if "scale" in fixed else (80, 4 * (x**-4).sum())
    fit = lf.fit(flood, "frechet", fixed=fixed, method=method, prior=prior, posterior="taylor", interval="none")
    assert fit.summary()[["estimate", "risk"]].iloc[0].tolist() == pytest.approx(expected(m, z), rel=1e-7)


@pytest.mark.parametrize("fixed", [{"scale": 0.36}, {"shape": 4}])
def test_ragged_groups_and_weights_match_separate_fits(flood, fixed):
    data = flood.assign(lot=np.arange(20) < 9, count=np.arange(20) % 3 + 1)
    settings = TAYLOR | {"method": "ebayes", "prior": "gamma(shape=uniform(0, 1), rate=2)", "fixed": fixed}
    grouped = lf.fit(data, "frechet", "level ~ 1", by="lot", weights="count", **settings).params
    for lot, rows in data.groupby("lot"):
        alone = lf.fit(rows["level"].repeat(rows["count"]), "frechet", **settings)
        assert grouped.loc[lot].iloc[0] == pytest.approx(alone.params.iloc[0])


def test_it_warns_with_both_numbers(flood):
    exact = lf.fit(flood, "frechet", **TAYLOR | {"posterior": "auto"}).params["shape"]
    with pytest.warns(lf.LifeframeWarning, match=rf"Taylor's expansion is far.*5\.90816.*{exact:.6g}"):
        lf.fit(flood, "frechet", **TAYLOR)


def test_a_study_has_one_note():
    method = {key: value for key, value in TAYLOR.items() if key != "fixed"}
    with pytest.warns(lf.LifeframeWarning, match="Taylor's expansion is far") as caught:
        lf.simulate("frechet", {"shape": 0.6, "scale": 0.5}, [50, 100], known=["scale"], methods={"Taylor": method})
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("family", "change", "need"),
    [
        ("weibull", {}, "the frechet distribution"),
        ("frechet", {"fixed": None, "prior": None}, "its shape or its scale fixed"),
        ("frechet", {"prior": "uniform(2, 5)"}, "power or gamma prior"),
        ("frechet", {"prior": "inverse_gamma(2, 5)"}, "power or gamma prior"),
        ("frechet", {"formula": "Surv(level, level < 0.6) ~ 1"}, "complete sample"),
    ],
)
def test_it_says_what_it_needs(flood, family, change, need):
    with pytest.raises(lf.SpecError, match=need):
        lf.fit(flood, family, **TAYLOR | change)


def test_the_exact_posterior_keeps_the_power_priors_bound():
    times = pd.Series(lf.distribution("frechet", shape=0.9, scale=0.5).sample(15, seed=1))
    shape = np.linspace(0, 1, 20001)[1:] - 1 / 40000
    mass = np.sqrt(shape) * stats.invweibull.pdf(times.to_numpy()[:, None], shape, scale=0.5).prod(axis=0)
    fit = lf.fit(times, "frechet", fixed={"scale": 0.5}, method="bayes", prior="power(shape=1.5)")
    assert fit.params["shape"] == pytest.approx(mass @ shape / mass.sum())


def test_the_reproduction_tells_risks_from_hyperprior_variances(monkeypatch):
    paper = resolve(Reproduction, "frechet")
    read = paper.printed
    # Two sample sizes are enough, and the dental tables are at the second.
    monkeypatch.setattr(paper, "printed", lambda path: read(path).query("n == 50 or (n == 100 and table == 1)"))
    report = paper.run(20)
    verdicts = {s.title: set(s.table["verdict"]) for s in report.sections if "verdict" in s.table}
    assert verdicts["Table 1: Bayes risk of the shape"] == {"agrees"}
    assert verdicts["Table 1: E-Bayes risk of the shape"] == {"other agrees"}
    assert "differs" in verdicts["Table 6: E-Bayes risk, by Lindley"]
    assert "differs" not in verdicts["Tables 8-11: Bayes risk, dental data"]
    assert report.chart.lines["shape, Taylor"].iloc[-1] < 0.4 < 0.55 < report.chart.lines["shape, exact"].iloc[-1]
