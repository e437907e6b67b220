"""Time and peak memory at one size and at ten times it: python tests/benchmarks/scaling.py"""

import tracemalloc
import warnings
from functools import partial

import workloads as w


def fit(name, formula=w.FORMULA, **settings):
    return lambda table: table.life.fit(name, formula, **settings).params


def posterior(name):
    return lambda table: table.life.fit(name, w.FORMULA, method="bayes").summary()


ROWS = [  # what grows, its first size, the data for a size, and the work
    ("censored Weibull: rows", 1_000_000, w.censored, fit("weibull")),
    ("censored gamma: rows", 10_000, w.censored, fit("gamma")),
    ("a plugin's Weibull: rows", 100_000, w.censored, fit(w.PlainWeibull)),
    ("interval-censored Weibull: rows", 100_000, w.inspected, fit("weibull", "Surv(lo, hi, type='interval2')")),
    ("groups of 30", 10_000, w.grouped, fit("weibull", by="g")),
    ("groups, one with half of all rows", 10_000, w.unequal, fit("weibull", by="g")),
    ("regression on 10 terms: rows", 100_000, w.regression, fit("weibull", w.REGRESSION)),
    ("Weibull posterior with intervals: rows", 100_000, w.censored, posterior("weibull")),
    ("lognormal posterior with intervals: rows", 10_000, w.censored, posterior("lognormal")),
    ("study of `mle` and `bayes`: replications", 4000, int, lambda count: w.study(1, count)),
]


def peak_megabytes(work):
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print("| work | size | time | at 10× | ratio | memory | at 10× | ratio |\n|---|---|---|---|---|---|---|---|")
    for name, size, make, work in ROWS:
        works = {count: partial(work, make(count)) for count in (size, 10 * size)}
        (t1, _), (t2, _) = w.race(works, rounds=3).values()
        m1, m2 = map(peak_megabytes, works.values())
        times = f"{w.duration(t1)} | {w.duration(t2)} | {t2 / t1:.1f}"
        print(f"| {name} | {size:,} | {times} | {m1:.0f} MB | {m2:.0f} MB | {m2 / m1:.1f} |", flush=True)
