"""The one call that every front goes through."""

from collections.abc import Mapping, Sequence
from typing import Any, overload

import pandas as pd
from numpy.typing import ArrayLike

from lifeframe.data.frame import build_frame
from lifeframe.errors import warn
from lifeframe.model.distribution import Distribution
from lifeframe.model.estimator import Estimator
from lifeframe.registry.discovery import blaming
from lifeframe.registry.resolve import resolve
from lifeframe.registry.spec import Default
from lifeframe.results.arguments import checking_keywords, refuse_formula
from lifeframe.results.call import Call
from lifeframe.results.fit import Fit
from lifeframe.results.grouped import GroupedFit

Table = pd.DataFrame | pd.Series


@overload
def fit(data: Table, distribution: Any, formula: str | None = None, *, by: None = None, **settings: Any) -> Fit: ...


@overload
def fit(
    data: Table, distribution: Any, formula: str | None = None, *, by: str | Sequence[str], **settings: Any
) -> GroupedFit: ...


@blaming  # type: ignore[misc]
@checking_keywords
def fit(
    data: Table,
    distribution: Any,
    formula: str | None = None,
    *,
    method: Any = Default("mle"),
    prior: Any = None,
    loss: Any = None,
    posterior: Any = "auto",
    fixed: Mapping[str, float] | None = None,
    weights: str | ArrayLike | None = None,
    by: str | Sequence[str] | None = None,
    interval: str = "auto",
    level: float = 0.95,
    seed: int | None = None,
) -> Fit | GroupedFit:
    """Fit a lifetime distribution to a table, which is left unchanged.

    distribution, method, loss, posterior: specs such as "weibull", "jackknife(base=mle)" or "linex(a=0.5)".
    formula: such as "Surv(hours, failed) ~ 1". Without one, evident columns are used.
    prior: one spec, or a dict of specs by parameter.
    fixed: values for parameters that are not to be estimated.
    weights: a column that says how many units each row stands for.
    by: columns whose groups are each fitted separately.
    interval: "auto", "conditional", "profile", "wald", "bootstrap", "credible", "hpd" or "none".
    seed: for the bootstrap and importance sampling. The default is 0, so a call always repeats itself.
    """
    refuse_formula(distribution)
    parts = resolve(Distribution, distribution), resolve(Estimator, method)
    call = Call(*parts, prior, loss, posterior, fixed, interval, level, 0 if seed is None else seed)
    frame = build_frame(data, formula, weights=weights, by=by)
    result = Fit(frame, call) if frame.groups is None else GroupedFit(frame, call)
    for message in result.warnings:
        warn(message)
    return result
