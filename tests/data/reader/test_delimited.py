"""A long file, which pandas parses, gives what the same text gives row by row."""

import io
import warnings

import numpy as np
import pandas as pd
import pytest

from lifeframe.data.reader import delimited
from lifeframe.errors import DataError

ROWS = [f"{100 + row}.25,{row % 2},site {row % 3},2024-03-{row % 28 + 1:02},{row}" for row in range(400)]
HEADER = "hours,failed,site,on,count"


@pytest.fixture
def outcome(parse, monkeypatch):
    def run(text, long_bytes):
        monkeypatch.setattr(delimited, "_LONG_BYTES", long_bytes)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                table = parse(text)
            except DataError as error:
                return str(error)
        return table.to_csv(), [dtype.kind for dtype in table.dtypes], [str(each.message) for each in caught]

    return run


@pytest.mark.parametrize("position", [0, 300, 400])
@pytest.mark.parametrize("delimiter", [",", ";"])
@pytest.mark.parametrize(
    "row",
    [
        *("", ",,,,", "1,1", "1,1,a,2024-01-01,1,9", "broken,1,a,2024-01-01,1", ",1,,,", "-,1,None,NA,n/a"),
        *('1,1,"a\nb",2024-01-01,1', '1,1,"a,b",2024-01-01,', '1,1,"a,2024-01-01,1', "١٢, 1 , é ,2024-01-01,1"),
        *("1,1,a,soon,1", "1,1,a,2024,1", "1,1,a,today,1", "1,1,a,2024-01-01,1.077", "Total,9,,,", HEADER),
        *("1,1,a ,2024-01-01,1", '1,1," NA",2024-01-01,1'),
        "1e999,1,a,2024-01-01,1",
    ],
)
def test_both_parsers_agree(outcome, row, delimiter, position):
    text = "\n".join(["A title", HEADER, *ROWS[:position], row, *ROWS[position:], ""])
    if delimiter == ";":
        text = text.replace(",", ";").replace(".25", ",25").replace("\n", "\r\n")
    assert outcome(text, 1000) == outcome(text, 10**9)


@pytest.mark.parametrize("columns", [["t"], ["t", "failed", "site", "flag", "upper"]])
@pytest.mark.parametrize("style", [{}, {"sep": ";", "decimal": ","}, {"sep": "\t", "lineterminator": "\r\n"}])
def test_long_clean_file_equals_pandas_and_is_not_split_by_row(parse, monkeypatch, columns, style):
    rng = np.random.default_rng(4)
    t = 1000 * rng.weibull(2, 10_000)
    site = rng.choice(["a", "b, c"], len(t))
    frame = pd.DataFrame({"t": t, "failed": (t > 900) * 1, "site": site, "flag": t > 500})
    text = frame.assign(upper=np.where(t < 1500, t + 1, np.nan))[columns].to_csv(index=False, **style)
    expected = pd.read_csv(io.StringIO(text), sep=style.get("sep", ","), decimal=style.get("decimal", "."))
    monkeypatch.delattr(delimited, "tabulate")
    pd.testing.assert_frame_equal(parse(text), expected.set_axis(pd.RangeIndex(2, len(t) + 2, name="line")))
