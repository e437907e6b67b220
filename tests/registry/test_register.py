import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lifeframe as lf
from lifeframe.plugin import Default, Estimator, Loss, as_estimator, as_loss, as_prior, resolve

LIVES = pd.Series([1.2, 0.4, 2.9, 1.7, 0.8], name="t")


def fixed_answer(value, name="answer"):
    return as_estimator(lambda time: {"scale": value}, distributions=["exponential"], name=name)


def test_it_is_a_decorator_and_the_name_then_works():
    @lf.register
    @as_estimator(distributions=["exponential"])
    def shrunk(time, extra=1):
        return {"scale": time.sum() / (len(time) + extra)}

    fit = LIVES.life.fit("exponential", method="shrunk(extra=2)")
    assert fit.params["scale"] == pytest.approx(1.0)
    assert resolve(Estimator, shrunk(extra=2).spec).options == {"extra": 2}


def test_it_takes_a_scipy_distribution():
    lf.register(stats.halfnorm)
    assert LIVES.life.fit("halfnorm").params["scale"] == pytest.approx(np.sqrt((LIVES**2).mean()))


@pytest.mark.filterwarnings("error")
def test_running_a_cell_again_replaces_the_part():
    lf.register(fixed_answer(1.0))
    lf.register(fixed_answer(2.0, "Answer"))
    assert LIVES.life.fit("exponential", method="answer").params["scale"] == pytest.approx(2)


def test_a_clash_is_told_and_a_qualified_name_picks_one():
    with pytest.warns(lf.LifeframeWarning, match="standard.mle or local.mle"):
        mine = lf.register(fixed_answer(9.0, "mle"))
    with pytest.raises(lf.SpecError, match=r"Pick one: standard\.mle or local\.mle"):
        LIVES.life.fit("exponential", method="mle")
    assert LIVES.life.fit("exponential", method="local.mle").params["scale"] == pytest.approx(9)
    assert LIVES.life.fit("exponential").params["scale"] == pytest.approx(LIVES.mean())
    assert [resolve(Estimator, given).spec for given in (mine, mine(), Default("mle"))] == [
        "local.mle",
        "local.mle",
        "standard.mle",
    ]
    assert resolve(Estimator, Default("jackknife(base=mle)")).spec == "jackknife(base=standard.mle)"


@pytest.mark.parametrize("thing", [len, lambda time: 1, "weibull", 3, stats.gamma(2), stats.poisson])
def test_anything_else_is_refused_with_the_remedy(thing):
    with pytest.raises(lf.SpecError, match=r"as_estimator|without values"):
        lf.register(thing)


def test_an_incomplete_class_or_an_instance_with_options_is_refused():
    with pytest.raises(lf.PluginError, match="must define value"):
        lf.register(type("Empty", (Loss,), {"name": "empty"}))
    with pytest.raises(lf.PluginError, match="provide its class"):
        lf.register(as_loss(lambda d, truth, a=1: a * abs(d - truth), name="mine")(a=2))


def test_an_exception_names_the_part():
    lf.register(as_loss(lambda d, truth: {}["oops"], name="faulty"))
    with pytest.raises(lf.PluginError, match="The loss 'faulty' of the plugin 'local' raised KeyError") as caught:
        LIVES.life.fit("exponential", method="bayes", loss="faulty")
    assert isinstance(caught.value.__cause__, KeyError)


def test_registered_parts_reach_worker_processes():
    lf.register(stats.halfnorm)
    lf.register(as_loss(lambda d, truth: np.log(d / truth) ** 2, name="logged", positive_only=True))
    lf.register(as_prior(lambda x, mean=1.0: -x / mean - np.log(mean), name="decay"))
    lf.register(as_estimator(lambda time: {"scale": time.mean() * 1.25}, distributions=["halfnorm"], name="rough"))
    methods = {"A": "rough", "B": {"method": "bayes", "prior": "decay(2)", "loss": "logged"}}
    study = {"truth": {"scale": 2}, "n": [8, 12], "methods": methods, "replications": 20, "seed": 1}
    here, there = (lf.simulate("halfnorm", **study, workers=workers).table for workers in (1, 2))
    pd.testing.assert_frame_equal(here, there)
    assert here["mse"].notna().all()
