"""The table of goodness-of-fit tests."""

from typing import TYPE_CHECKING

import pandas as pd

from lifeframe.inference.goodness import run_tests
from lifeframe.results.arguments import check_count

if TYPE_CHECKING:
    from lifeframe.results.fit import Fit

_FEWEST, _MOST = 19, 1_000_000  # with fewer, no p-value could be as small as 0.05


def check_replications(replications: object) -> int:
    return check_count(replications, "replications", _MOST, _FEWEST)


def goodness_of_fit(fit: "Fit", replications: int, seed: int) -> pd.DataFrame:
    """By test: statistic, p_value, its mc_error, the replications used, those that failed, and a note."""
    verdicts, cautions = run_tests(fit._estimate, fit._call.method, check_replications(replications), seed)
    fit._warn(cautions)
    table = pd.DataFrame(list(verdicts.values()), index=pd.Index(list(verdicts), name="test"))
    table["note"] = [" ".join(filter(None, notes)) for notes in table.pop("notes")]
    return table
