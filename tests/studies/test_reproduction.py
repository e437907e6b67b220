import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import lifeframe as lf
from lifeframe.plugin import Reproduction, as_estimator, resolve
from lifeframe.registry import discovery


class Exponential(Reproduction):
    """The MLE of a unit mean has the error 1/n."""

    name, citation = "exponential", "A table of 1/n"

    def compute(self, replications, seed):
        methods = {"mle": "mle", "same": "moments", "bayes": "bayes"}
        study = self.simulate(
            "exponential", {"scale": 1}, [5, 10], methods=methods, replications=replications, seed=seed
        )
        ours = study.table[study.table["method"] == "mle"].rename(columns={"mse": "ours", "mse_se": "se"})
        yield self.compare("Errors", ours.assign(printed=["0.200", "0.900"]), ["n"], replications)
        yield from self.rank("exponential", [study])


@pytest.mark.parametrize(
    ("printed", "ours", "se", "other", "verdict"),
    [
        ("1.000", 1.059, 0.01, np.nan, "agrees"),  # the paper's 1,000 replications double the error of our 3,000
        ("1.000", 1.062, 0.01, np.nan, "close"),
        ("1.000", 1.2, 0.01, np.nan, "differs"),
        ("0.0002", 0.00024, 0, np.nan, "agrees"),
        ("0.00020", 0.00026, 0, np.nan, "differs"),
        ("2E-04", 0.00024, 0, np.nan, "agrees"),
        ("1.000", 2, 0.01, 1.01, "other agrees"),
        ("1.000", 2, 0.01, 1.1, "other close"),
        ("1.000", np.nan, np.nan, np.nan, "no figure"),
    ],
)
def test_verdicts(printed, ours, se, other, verdict):
    figures = pd.DataFrame({"n": [1, 2], "printed": [printed, None], "ours": ours, "se": se, "other": other})
    section = Exponential().compare("A table", figures.assign(other_se=0.01), ["n"], 3000)
    assert section.table["verdict"].tolist() == [verdict]
    assert section.notes == ["Illegible, and left out: 1 of 2 figures."]


def test_a_report_counts_verdicts_and_ranks_methods():
    report = Exponential().run(2000, seed=3)
    assert report.verdicts[["agrees", "close", "differs"]].to_numpy().tolist() == [[1, 0, 1]]
    standing = report.sections[-1].table.set_index("method")
    assert standing.loc["bayes", ["best", "worse"]].tolist() == [0, 2]
    assert standing.loc[["mle", "same"], "ratio"].to_numpy() == pytest.approx(1)
    # Under Jeffreys's prior the error is (n + 1)/(n - 1)².
    assert standing.loc["bayes", "ratio"] == pytest.approx(np.sqrt(30 / 16 * 110 / 81), rel=0.05)
    assert report.table.equals(Exponential().run(2000, seed=3).table)
    with pytest.raises(lf.SpecError, match="no plot"):
        report.plot()


@pytest.mark.parametrize(("replications", "seed"), [(5, 1), (100.5, 1), (100, -1)])
def test_bad_settings_are_refused(replications, seed):
    with pytest.raises(lf.SpecError):
        Exponential().run(replications, seed)


@pytest.mark.filterwarnings("ignore:.*exists already")
def test_a_clash_goes_to_the_papers_own_plugin_and_then_to_lifeframe(monkeypatch):
    monkeypatch.setattr(discovery, "_registry", None)
    before = resolve(Reproduction, "rayleigh").run(20).table
    for name in ("mle", "percentile"):
        lf.register(as_estimator(name=name)(lambda time, model: dict.fromkeys(model.free, 3.0)))
    assert resolve(Reproduction, "rayleigh").run(20).table.equals(before)
    assert Exponential().run(20).sections[0].table["ours"].tolist() == pytest.approx([4, 4])  # (3 - 1)²
    with pytest.raises(lf.SpecError, match="Several plugins"):
        lf.simulate("exponential", {"scale": 1}, 5, methods="mle")


def test_a_papers_study_makes_no_spot_checks():
    design = ("exponential", {"scale": 1}, 30)
    settings = {"methods": {"method": "bayes", "prior": "uniform(50, 60)"}, "replications": 20}
    with pytest.warns(lf.LifeframeWarning, match="spot check"):
        checked = lf.simulate(*design, **settings)
    study = Reproduction.simulate(*design, **settings)
    assert study.notes == []
    assert study.table.equals(checked.table)
    with pytest.raises(lf.SpecError, match="Did you mean 'replications'"):
        Reproduction.simulate(*design, replication=20)


USES = {
    "frechet": "'frechet', fixed={'shape': 4}, method='bayes', prior='power(shape=2)', posterior='taylor'",
    "shifted_exponential": "'shifted_exponential', method='bayes', posterior='shifted_closed_form'",
    "rayleigh": "'rayleigh', method='percentile'",
    "compound_loss": "'maxwell', method='bayes', loss='compound(b=2)'",
    "truncated_exponential": "'truncated_exponential', fixed={'location': 0.2}, method='jackknife(base=least_squares)'",
}


@pytest.mark.parametrize("kept", USES)
def test_each_set_works_with_the_other_four_blocked(kept):
    script = (
        "import lifeframe as lf, sys\n"
        f"assert (lf.fit(lf.datasets.load('flood'), {USES[kept]}).params > 0).all()\n"
        f"print(*(name for name in {list(USES)} if 'lifeframe_' + name in sys.modules))"
    )
    blocked = {"LIFEFRAME_BLOCK": ",".join(name for name in USES if name != kept)}
    done = subprocess.run([sys.executable, "-c", script], env=os.environ | blocked, capture_output=True, text=True)
    assert done.stdout.split() == [kept], done.stderr
