from dataclasses import dataclass
from typing import Literal

import numpy as np
import pytest

import lifeframe as lf
from lifeframe.model.part import Part
from lifeframe.plugin import Dataset, Distribution, Estimator, Loss, Parameter, Prior, as_loss, resolve
from lifeframe.registry.resolve import construct

Side = Literal["low", "high"]


@dataclass(frozen=True, repr=False)
class Many(Estimator):
    name = "many"
    size: int = 1
    share: float | None = None
    side: "Side" = "low"
    flag: bool = False
    label: str = ""
    shares: tuple[float, ...] = ()
    base: Estimator | Literal["none"] = "none"
    loss: Loss | None = None


@as_loss
def bare(estimate, truth, a, b=1, c=None):
    return (estimate - truth) ** 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("linx(a=1)", "no loss 'linx'. Did you mean 'linex'"),
        ("weibull", "among the distributions"),
        ("standard.linx", "standard.linex"),
        ("linex", r"linex\(a\): missing a required argument"),
        ("linex(b=1)", "no option 'b'"),
        ("linex(1, 2)", "too many"),
        ("linex(a=big)", "a must be a number, not 'big'"),
        ("linex(a=True)", "a must be a number"),
        ("linex(a=inf/inf)", "a must be a number"),
        ("linex(a=0)", "other than 0"),
        ("squared(a=1)", "It takes none"),
        (3, "by its name"),
        (Many, "by its name"),
    ],
)
def test_a_wrong_spec_says_what_is_wrong(text, message):
    with pytest.raises(lf.SpecError, match=message):
        resolve(Loss, text)


def test_names_ignore_case_and_may_be_qualified():
    assert resolve(Loss, "Standard.LINEX(0.5)").spec == "linex(a=0.5)"


def test_options_are_read_by_their_annotations():
    part = construct(Many, "many(2.0, 1/4, high, true, word, [1, 2], base=moments, loss='linex(a=2)')")
    assert (part.size, part.share, part.side, part.flag, part.label) == (2, 0.25, "high", True, "word")
    assert type(part.size) is int
    assert (part.shares, part.base.name, part.loss.a) == ((1, 2), "moments", 2)
    assert construct(Many, part.spec).spec == part.spec
    assert construct(Many, "many(base=none)").base == "none"


@pytest.mark.parametrize(
    ("option", "wanted"),
    [
        ("size=1.5", "a whole number"),
        ("size=inf", "a whole number"),
        ("share=x", "a number or None"),
        ("side=middle", "one of low, high"),
        ("flag=1", "True or False"),
        ("label=3", "text"),
        ("shares=1", "a list"),
        ("shares=[x]", "a list"),
        ("loss=2", "the name of some loss"),
    ],
)
def test_an_option_of_the_wrong_type_is_refused(option, wanted):
    with pytest.raises(lf.SpecError, match=f"must be {wanted}"):
        construct(Many, f"many({option})")


def test_a_default_does_not_narrow_an_option_without_annotation():
    assert construct(bare, "bare(2, b=0.5, c=3)").options == {"a": 2, "b": 0.5, "c": 3}


def test_any_number_survives_its_spec():
    generator = np.random.default_rng(0)
    for a in generator.normal(size=200) * 10.0 ** generator.integers(-300, 300, 200):
        assert resolve(Loss, resolve(Loss, f"linex({float(a)!r})").spec).a == a


def test_a_hyperprior_is_a_prior_in_place_of_a_number():
    assert resolve(Prior, "gamma(uniform(0, 1), 2)").shape.spec == "uniform(lower=0, upper=1)"


def test_a_dataset_cannot_be_pointed_at_another_file():
    with pytest.raises(lf.SpecError, match="takes no options"):
        resolve(Dataset, "flood('x', 'other.csv', '', '', '')")


def test_an_unregistered_object_does_not_pass_for_the_part_whose_name_it_has():
    mine = resolve(Loss, as_loss(lambda d, truth: abs(d - truth), name="squared"))
    assert mine.spec == "local.squared"
    assert resolve(Loss, type(resolve(Loss, "squared"))()).spec == "squared"


def family(**attributes):
    formulas = {
        "log_density": lambda self, t, rate: np.log(rate) - rate * t,
        "log_survival": lambda self, t, rate: -rate * t,
    }
    return type("Mine", (Distribution,), {"name": "mine", **formulas, **attributes})


@pytest.mark.parametrize(
    ("attributes", "message"),
    [
        ({}, "needs `parameters`"),
        ({"parameters": Parameter("rate")}, "needs `parameters`"),
        ({"parameters": (Parameter("rate"),) * 2}, "name of its own"),
        ({"parameters": (Parameter("rate", "postive"),)}, "domain 'postive'"),
        ({"parameters": (Parameter("rate", unit="k"),)}, "unit 'k'"),
        ({"parameters": (Parameter("rate", unit=1),)}, "does not follow the units it declares"),
        ({"parameters": (Parameter("rate"), Parameter("start", "threshold", 1))}, "Shifted"),
        ({"parameters": (Parameter("rate"),), "name": "my-family"}, "needs a `name`"),
    ],
)
def test_a_wrong_declaration_is_refused_before_it_gives_a_number(attributes, message):
    with pytest.raises(lf.PluginError, match=message):
        lf.fit(lf.datasets.load("flood"), family(**attributes))


def test_a_contract_is_not_a_part():
    for given in (Part, Loss):
        with pytest.raises(lf.LifeframeError):
            resolve(Loss, given)
