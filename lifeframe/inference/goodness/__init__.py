"""Goodness-of-fit tests, with p-values by parametric bootstrap since the parameters were estimated."""

from dataclasses import dataclass, field

import numpy as np

from lifeframe.inference.goodness.contract import TESTS, Undefined
from lifeframe.inference.goodness.inspected import Inspected
from lifeframe.inference.goodness.timed import Timed
from lifeframe.model.estimator import Estimate, Estimator
from lifeframe.model.sample import Sample
from lifeframe.numerics.arrays import Array, chunks, quiet

_SETTLED = 40  # simulated statistics beyond the observed one, after which costly refits stop


@dataclass
class Verdict:
    """One test. `replications` had an estimate, and `failed` more had none."""

    statistic: float = np.nan
    p_value: float = np.nan
    mc_error: float = np.nan
    replications: int = 0
    failed: int = 0
    notes: list[str] = field(default_factory=list)


@quiet
def run_tests(
    estimate: Estimate, estimator: Estimator, replications: int, seed: int
) -> tuple[dict[str, Verdict], list[str]]:
    """Every test of one sample's estimate, by name, and warnings about them."""
    problem, generator = estimate.problem, np.random.default_rng([seed, 2])
    sample = problem.sample[:, np.flatnonzero(problem.sample.weight[0])]
    try:
        if (sample.weight != np.floor(sample.weight)).any() or sample.size[0] > 2**53:
            raise Undefined("The weights are not counts of whole units, so no sample like this one can be simulated.")
        scheme = (
            Inspected(problem.model, sample, estimate.law)
            if sample.kinds & {"left", "interval"}
            else Timed(problem.model, sample, estimate.law, generator)
        )
    except Undefined as why:
        return {name: Verdict(notes=[str(why)]) for name in TESTS}, [f"No goodness-of-fit test applies. {why}"]

    observed = scheme.statistics(scheme.observed, estimate.law)[0]
    # Equal statistics count against rejection, and rounding must not part them.
    bar = observed * (1 - 1e-7)
    simulated = np.empty((0, len(TESTS)))
    for part in chunks(replications, scheme.cost, min(2**18, 50 * scheme.cost) if estimator.bayesian else 2**18):
        drawn = scheme.draw(part.stop - part.start, generator)
        refit = estimator.fit(problem.on(_packed(drawn), near=estimate.law))
        statistics = np.where(refit.ok[:, None], scheme.statistics(drawn, refit.law), np.nan)
        simulated = np.vstack([simulated, statistics])
        if estimator.bayesian and ((simulated >= bar).sum(axis=0) >= _SETTLED)[~np.isnan(observed)].all():
            break
    verdicts = [_verdict(*each, estimator.bayesian) for each in zip(observed, bar, simulated.T, strict=True)]

    cautions = list(scheme.cautions)
    worst = max(verdicts, key=lambda verdict: verdict.failed)
    if worst.failed > 0.05 * (tried := worst.failed + worst.replications):
        effect = "so there are no p-values" if np.isnan(worst.p_value) else "and the p-values rest on the others"
        cautions.append(f"{worst.failed:,} of {tried:,} simulated samples have no estimate, {effect}.")
    for verdict, note in zip(verdicts, scheme.notes, strict=True):
        verdict.notes = [note, *verdict.notes, *(scheme.cautions if verdict.replications else ())]
    return dict(zip(TESTS, verdicts, strict=True)), cautions


def _packed(sample: Sample) -> Sample:
    """The batch without most of its empty rows."""
    counted = sample.weight > 0
    width = counted.sum(axis=1).max()
    if width > 0.9 * sample.width:
        return sample
    return sample[np.arange(len(sample))[:, None], np.argsort(~counted, axis=1, kind="stable")[:, :width]]


def _verdict(observed: float, bar: float, simulated: Array, sequential: bool) -> Verdict:
    """The p-value counts the sample in hand among the simulated ones. A `sequential` test ends at a set number of
    larger statistics, which gives a valid p-value too (Besag and Clifford 1991)."""
    if np.isnan(observed):
        return Verdict()
    if np.isinf(observed) and np.isinf(simulated).sum() > np.isfinite(simulated).sum():
        return Verdict(notes=["It is infinite whatever the data, as this method puts a failure at the very edge."])
    beyond = np.flatnonzero(simulated >= bar)
    stopped = sequential and len(beyond) >= _SETTLED
    if stopped:
        simulated = simulated[: beyond[_SETTLED - 1] + 1]
    failed = int(np.isnan(simulated).sum())
    used = len(simulated) - failed
    if used < failed:
        return Verdict(observed, replications=used, failed=failed, notes=["Most simulated samples have no estimate."])
    p = _SETTLED / used if stopped else (len(beyond) + 1) / (used + 1)
    notes = [] if len(beyond) else ["The p-value is the least that so many replications can give."]
    return Verdict(observed, p, float(np.sqrt(max(p * (1 - p), 1 / (used + 1)) / (used + 1))), used, failed, notes)
