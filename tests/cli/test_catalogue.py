import pandas as pd
import pytest

import lifeframe as lf
from lifeframe.registry.discovery import registry


def test_list_has_every_part(console):
    rows = console("list --format json").json
    assert {(row["kind"], row["name"]) for row in rows} == {(each.kind, each.name) for each in registry().entries()}
    assert max(map(len, console("list").out.splitlines())) <= 80


@pytest.mark.parametrize("word", ["losses", "Loss"])
def test_list_of_one_kind(console, word):
    table = console(f"list {word} --format csv").csv
    assert set(table["kind"]) == {"loss"}
    assert "linex(a)" in table["usage"].tolist()


def test_a_name_in_several_kinds_shows_them_all(console):
    family, prior = console("describe gamma --format json").json
    assert [parameter["name"] for parameter in family["parameters"]] == ["shape", "scale"]
    assert (prior["kind"], prior["plugin"], prior["usage"]) == ("prior", "standard", "gamma(shape, rate)")
    screen = console("describe standard.GAMMA").out
    assert "gamma(shape, rate)" in screen
    assert "shape (positive), scale (positive)" in screen
    assert console("describe gamma --format csv").csv["kind"].tolist() == ["distribution", "prior"]


def test_every_part_is_described_within_80_columns(console):
    for name in {entry.name for entry in registry().entries()}:
        outcome = console(f"describe {name}")
        assert outcome.out.startswith(name), outcome.err
        assert max(map(len, outcome.out.splitlines())) <= 80, name


def test_a_parameter_that_must_be_given_says_so(console):
    assert "--fixed" in console("describe truncated_exponential").out


def test_datasets_are_credited(console):
    screen = " ".join(console("datasets").out.split())
    assert all(credit in screen for credit in lf.datasets.available()["credit"])
    assert "Dumonceaux" in console("datasets flood").out


def test_a_dataset_prints_as_it_loads(console, cracks):
    outcome = console("datasets cracks --format csv")
    pd.testing.assert_frame_equal(outcome.csv, cracks)
    assert "Nelson" in outcome.err


@pytest.mark.parametrize(
    ("line", "near"), [("list loses", "losses"), ("describe gama", "gamma"), ("datasets fan", "fans")]
)
def test_an_unknown_name_gets_the_nearest(console, line, near):
    assert repr(near) in console(line).error
