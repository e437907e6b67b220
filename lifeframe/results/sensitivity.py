"""One quantity under several priors and losses, side by side."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lifeframe.errors import SpecError, warn
from lifeframe.inference.bayes.cautions import on_quantity
from lifeframe.inference.bayes.estimate import BayesEstimate
from lifeframe.inference.bayes.hyperpriors import hyperpriors
from lifeframe.inference.bayes.priors import given_factors
from lifeframe.inference.intervals.choice import choose_intervals
from lifeframe.model.estimator import Estimator
from lifeframe.model.loss import Loss
from lifeframe.registry.resolve import resolve, resolve_target
from lifeframe.registry.spec import Default
from lifeframe.results.arguments import as_list

if TYPE_CHECKING:
    from lifeframe.results.fit import Fit


def _label(prior: Any) -> str:
    if isinstance(prior, Mapping):
        return ", ".join(f"{name} ~ {_label(spec)}" for name, spec in prior.items())
    return "default" if prior is None else str(getattr(prior, "spec", prior))


def sensitivity(
    fit: "Fit",
    target: Any,
    priors: Mapping[str, Any] | Sequence[Any] | None,
    losses: Sequence[Any] | None,
    newdata: Any,
) -> pd.DataFrame:
    own, call = fit._bayesian("sensitivity"), fit._call
    quantity, _ = fit._for_units(resolve_target(fit._model, target), newdata)
    if len(quantity) != 1:
        raise SpecError(
            "A sensitivity table is for one quantity: give one time or probability, and one row of newdata."
        )
    if isinstance(priors, Mapping) and not set(priors) <= set(fit._model.free):
        labelled = dict(priors)
    else:  # a dict by parameter is one prior, as it is for prior=
        labelled = {_label(prior): prior for prior in as_list(call.prior if priors is None else priors, "priors")}
    chosen = [own.loss, Default("squared"), Default("absolute")] if losses is None else as_list(losses, "losses")
    resolved = {loss.spec: loss for loss in (resolve(Loss, spec) for spec in chosen)}

    rows = {}
    for label, prior in labelled.items():
        # A prior with hyperpriors cannot go to plain Bayes.
        layered = any(hyperpriors(factor.prior) for factor in given_factors(fit._model, prior))
        method = resolve(Estimator, Default("ebayes")) if layered and own.treatment == "refuse" else call.method
        estimate = method.fit(replace(own.problem, prior=prior))
        assert isinstance(estimate, BayesEstimate)
        messages = [estimate.reasons[0]] if estimate.reasons[0] else estimate.cautions()
        row = {}
        for name, loss in resolved.items():
            under = estimate.with_loss(loss)
            row[name] = under.decide(quantity).estimate[0]
            messages += on_quantity(under, quantity)
        intervals = choose_intervals("hpd" if call.interval == "hpd" else "auto", estimate, method)
        ends = intervals.interval(quantity, call.level)[0, 0] if estimate.ok[0] else (np.nan, np.nan)
        rows[label] = {**row, "lower": ends[0], "upper": ends[1]}
        for message in messages:
            warn(f"With the prior {label}: {message}")
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis(index="prior", columns=quantity.spec)
