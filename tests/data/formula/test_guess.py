"""Tables without a formula."""

import pandas as pd
import pytest

from lifeframe.data.frame import build_frame
from lifeframe.errors import DataError, FormulaError

T, E, WORDS = [3.0, 5.0, 8.0], [1, 0, 1], ["F", "S", "F"]


@pytest.mark.parametrize(
    ("columns", "formula"),
    [
        ({"level": T, "site": ["x", "y", "z"]}, "level ~ 1"),
        ({"level": T, "sex": ["F", "M", "F"]}, "level ~ 1"),
        ({"id": [1, 2, 3], "level": T}, "level ~ 1"),
        ({"hours": T, "failed": E}, "Surv(hours, failed) ~ 1"),
        ({"voltage": T, "Time": T, "Status": WORDS}, "Surv(Time, Status) ~ 1"),
        ({"Time to failure (h)": T, "Unit failed?": E}, "Surv(`Time to failure (h)`, `Unit failed?`) ~ 1"),
        ({0: T}, "`0` ~ 1"),
    ],
)
def test_evident(columns, formula):
    assert build_frame(pd.DataFrame(columns)).formula == formula


@pytest.mark.parametrize(
    ("columns", "proposal"),
    [
        ({"a": T, "b": T}, "a ~ 1"),
        ({"voltage": T, "minutes": T}, "minutes ~ 1"),
        ({"hours": T, "censored": E}, "Surv(hours, censored == 0)"),
        ({"hours": T, "censored": [True, False, True]}, "Surv(hours, censored == 0)"),
        ({"hours": T, "censored": ["yes", "no", "no"]}, "Surv(hours, censored == 'no')"),
        ({"hours": T, "broke": [True, False, True]}, "Surv(hours, broke)"),
        ({"hours": T, "condition": ["broken", "ok", "ok"]}, "Surv(hours, condition)"),
        ({"hours": T, "mode": ["seal", "Running", "bearing"]}, "Surv(hours, mode)"),
        ({"hours": T, "ausgefallen": E}, "Surv(hours, ausgefallen)"),
        ({"kaputt": E, "Stunden": T}, "Surv(Stunden, kaputt)"),
        ({"Serien-Nr": [1, 2, 3], "Stunden": T, "Status": WORDS}, "Surv(Stunden, Status)"),
        ({"hours": T, "kind": WORDS}, "Surv(hours, kind)"),
        ({"hours": T, "failed": E, "count": [1, 9, 1]}, "weights='count'"),
        ({"minutes": T, "removed": E}, "Progressive(minutes, removed)"),
        ({"entry": E, "exit": T, "died": E}, "Surv(entry, exit, died)"),
        ({"on": pd.to_datetime(T), "off": pd.to_datetime(T), "failed": E}, "Surv(off - on, failed)"),
    ],
)
def test_doubt_brings_a_proposal(columns, proposal):
    with pytest.raises(FormulaError, match="formula") as caught:
        build_frame(pd.DataFrame(columns))
    assert proposal in str(caught.value)


def test_weights_and_groups_are_not_candidates():
    table = pd.DataFrame({"x": T, "count": [1, 9, 1], "lot": [1, 1, 2]})
    assert build_frame(table, weights="count", by="lot").formula == "x ~ 1"


@pytest.mark.parametrize("hours", [["3", "broken", "8"], ["3 h", "5 h", "8 h"]])
def test_spoilt_time_column_is_not_passed_over(hours):
    with pytest.raises((DataError, FormulaError), match="hours"):
        build_frame(pd.DataFrame({"hours": hours, "load": T}))
