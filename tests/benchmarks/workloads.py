"""Seeded data, and the clock, for the benchmarks. They are scripts and no part of the test suite."""

import time

import numpy as np
import pandas as pd

import lifeframe as lf
from lifeframe.plugin import Distribution, Parameter

FORMULA = "Surv(t, e) ~ 1"
TERMS = [f"x{k}" for k in range(10)]
REGRESSION = f"Surv(t, e) ~ {' + '.join(TERMS)}"


def censored(count, seed=0):
    """Weibull lives of shape 1.5 and scale 100, about a third of them suspended at random."""
    generator = np.random.default_rng(seed)
    life, stop = 100 * generator.weibull(1.5, count), generator.uniform(0, 250, count)
    return pd.DataFrame({"t": np.minimum(life, stop), "e": (life < stop).astype(int)})


def grouped(groups, size=30):
    return censored(groups * size).assign(g=np.arange(groups).repeat(size))


def unequal(groups):
    """One group holds half of the rows; the others have from 15 to 60."""
    sizes = np.random.default_rng(1).integers(15, 61, groups)
    sizes[0] = sizes.sum()
    return censored(sizes.sum()).assign(g=np.arange(groups).repeat(sizes))


def regression(count):
    covariates, table = np.random.default_rng(2).normal(size=(count, len(TERMS))), censored(count)
    table["t"] *= np.exp(covariates @ np.linspace(-0.3, 0.3, len(TERMS)))
    table[TERMS] = covariates
    return table


def inspected(count):
    life = 100 * np.random.default_rng(3).weibull(1.5, count)
    lower = np.minimum(np.floor(life / 20) * 20, 200)
    return pd.DataFrame({"lo": lower, "hi": np.where(lower < 200, lower + 20, np.inf)})


class PlainWeibull(Distribution):
    """The Weibull as a third party would write it: no derivatives, no closed forms."""

    name = "plain_weibull"
    parameters = (Parameter("shape"), Parameter("scale", unit=1))

    def log_density(self, t, shape, scale):
        return np.log(shape / scale) + (shape - 1) * np.log(t / scale) - (t / scale) ** shape

    def log_survival(self, t, shape, scale):
        return -((t / scale) ** shape)


def study(workers, replications=40_000):
    methods = {"ML": "mle", "Bayes": "bayes"}
    truth = {"shape": 2, "scale": 1}
    return lf.simulate(
        "weibull", truth, 30, methods=methods, replications=replications, workers=workers, progress=False
    )


def race(works, rounds=5, turn=0.3):
    """For each work by name: its least wall time, and what it returned.

    After a first call each, they take turns, so that a change in the machine's load falls on all alike.
    """
    results, best = {name: work() for name, work in works.items()}, dict.fromkeys(works, np.inf)
    for _ in range(rounds):
        for name, work in works.items():
            end = time.perf_counter() + turn
            while (start := time.perf_counter()) < end:
                work()
                best[name] = min(best[name], time.perf_counter() - start)
    return {name: (best[name], results[name]) for name in works}


def duration(seconds):
    return f"{seconds:.3g} s" if seconds >= 1 else f"{1000 * seconds:.3g} ms"
