"""lifeframe beside its peers, on the same data in one run. The answers must agree, or the row says so.

    python -m pip install ".[benchmarks]"
    python tests/benchmarks/speed.py [WORD ...]      # only the rows whose names hold a word

R's survreg joins in when Rscript and its survival package are installed.
"""

import shutil
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import lifelines
import numpy as np
import pandas as pd
import surpyval
import workloads as w
from reliability import Fitters
from scipy import stats

import lifeframe as lf

QUIET = {"show_probability_plot": False, "print_results": False}
R_SCRIPT = """
library(survival); d <- read.csv(commandArgs(TRUE)[1]); form <- as.formula(commandArgs(TRUE)[2])
calls <- if (nrow(d) < 5000) 200 else 1
times <- replicate(3, system.time(for (i in seq_len(calls)) fit <<- survreg(form, d))[["elapsed"]] / calls)
cat(format(c(min(times), 1 / fit$scale, coef(fit)), digits = 12))
"""


def survreg(table, formula):
    """Seconds inside R, then the shape and the coefficients."""
    with tempfile.TemporaryDirectory() as folder:
        data, script = Path(folder, "data.csv"), Path(folder, "fit.R")
        table.replace({"lo": {0: np.nan}, "hi": {np.inf: np.nan}}).to_csv(data, index=False)
        script.write_text(R_SCRIPT)
        done = subprocess.run(["Rscript", script, data, formula], capture_output=True, text=True, check=True)
    seconds, *values = map(float, done.stdout.split())
    return seconds, values


def with_r(table, formula):
    if not shutil.which("Rscript"):
        return {}
    seconds, (shape, intercept, *slopes) = survreg(table, formula)
    return {"R": (seconds, [intercept, *slopes, shape] if slopes else [shape, np.exp(intercept)])}


def weibull_peers(table, names=("SurPyval", "lifelines", "reliability", "SciPy")):
    t, failed = table.t.to_numpy(), table.e.to_numpy() == 1

    def by_lifelines():
        fit = lifelines.WeibullFitter().fit(t, failed)
        return fit.rho_, fit.lambda_

    def by_reliability():
        fit = Fitters.Fit_Weibull_2P(t[failed], t[~failed] if not failed.all() else None, **QUIET)
        return fit.beta, fit.alpha

    peers = {
        "SurPyval": lambda: surpyval.Weibull.fit(t, 1 - failed).params[::-1],
        "lifelines": by_lifelines,
        "reliability": by_reliability,
        "SciPy": lambda: stats.weibull_min.fit(stats.CensoredData.right_censored(t, ~failed), floc=0)[::2],
    }
    return {name: peers[name] for name in names}


def against(ours, peers, **options):
    """Our time and answer, and the peers'."""
    found = w.race({None: ours} | peers, **options)
    return found.pop(None), found


def fitting(table, distribution="weibull", formula=w.FORMULA, **settings):
    return lambda: table.life.fit(distribution, formula, **settings).params


def small():
    table = w.censored(50)
    ours, peers = against(fitting(table), weibull_peers(table))
    return ours, peers | with_r(table, w.FORMULA)


def million():
    table = w.censored(1_000_000)
    ours, peers = against(fitting(table), weibull_peers(table, ["SurPyval", "lifelines"]), rounds=3)
    return ours, peers | with_r(table, w.FORMULA)


def groups():
    table, tried = w.grouped(10_000), 100
    fits = [weibull_peers(rows)["SurPyval"] for _, rows in table[table.g < tried].groupby("g")]
    (seconds, params), peers = against(fitting(table, by="g"), {"loop": lambda: [fit() for fit in fits]}, rounds=3)
    theirs, found = peers["loop"]
    return (seconds, params[:tried]), {f"SurPyval, scaled from {tried} groups,": (theirs * 10_000 / tried, found)}


def regression():
    table = w.regression(100_000)

    def by_lifelines():
        found = lifelines.WeibullAFTFitter().fit(table, "t", "e").params_
        return *found["lambda_"][["Intercept", *w.TERMS]], np.exp(found["rho_"]["Intercept"])

    def by_lifeframe():
        fit = table.life.fit("weibull", w.REGRESSION)
        fit.covariance()  # the peers compute it too
        return fit.params

    ours, peers = against(by_lifeframe, {"lifelines": by_lifelines})
    return ours, peers | with_r(table, w.REGRESSION)


def summarising(table, **settings):
    return lambda: table.life.fit("weibull", w.FORMULA, **settings).summary()


def posterior():
    table = w.censored(30)
    prior = {"shape": "lognormal(0.5, 0.5)", "scale": "lognormal(4.5, 1)"}
    priors = {"beta": surpyval.LogNormal.from_params([0.5, 0.5]), "alpha": surpyval.LogNormal.from_params([4.5, 1])}

    def by_surpyval():
        fit = surpyval.Weibull.fit_bayes(table.t.to_numpy(), 1 - table.e.to_numpy(), priors=priors)
        return fit.param_cri("beta"), fit.param_cri("alpha")

    (seconds, summary), peers = against(summarising(table, method="bayes", prior=prior), {"SurPyval": by_surpyval})
    return (seconds, summary[["lower", "upper"]]), peers


def ebayes():
    table = w.censored(30)
    ours, peers = against(summarising(table, method="ebayes"), {"our own `bayes`": summarising(table, method="bayes")})
    return (ours[0], None), peers


def gamma():
    table = w.censored(50)
    t, failed = table.t.to_numpy(), table.e.to_numpy() == 1

    def by_surpyval():
        shape, rate = surpyval.Gamma.fit(t, 1 - failed).params
        return shape, 1 / rate

    def by_scipy():
        return stats.gamma.fit(stats.CensoredData.right_censored(t, ~failed), floc=0)[::2]

    return against(fitting(table, "gamma"), {"SurPyval": by_surpyval, "SciPy": by_scipy})


def intervals():
    table, formula = w.inspected(1000), "Surv(lo, hi, type='interval2') ~ 1"
    lower, upper = table.lo.to_numpy(), table.hi.to_numpy()

    def by_lifelines():
        fit = lifelines.WeibullFitter().fit_interval_censoring(np.maximum(lower, 1e-12), upper)
        return fit.rho_, fit.lambda_

    peers = {"SurPyval": lambda: surpyval.Weibull.fit(xl=lower, xr=upper).params[::-1], "lifelines": by_lifelines}
    ours, peers = against(fitting(table, formula=formula), peers)
    return ours, peers | with_r(table, formula)


def plugin():
    table = w.censored(50)
    return against(fitting(table, w.PlainWeibull), weibull_peers(table, ["SurPyval"]))


def study():
    return against(lambda: w.study(2).table.mse, {"one worker": lambda: w.study(1).table.mse}, rounds=3)


def reading():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "million.csv")
        w.censored(1_000_000).to_csv(path, index=False)
        return against(lambda: lf.read(path), {"`pandas.read_csv`": lambda: pd.read_csv(path)})


def console():
    def process(*command):
        return lambda: subprocess.run(command, capture_output=True, check=True)

    imports = {f"`import {name}`": process(sys.executable, "-c", f"import {name}") for name in ("pandas", "lifelines")}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "small.csv")
        w.censored(50).to_csv(path, index=False)
        script = Path(sys.executable).with_name("lifeframe")
        ours, peers = against(process(script, "fit", path, "weibull", "-f", w.FORMULA), imports, rounds=8)
    return (ours[0], None), peers


ROWS = {
    "censored Weibull, n = 50, formula to `params`": small,
    "the same, n = 1,000,000": million,
    "10,000 groups of 30 with `by=`": groups,
    "Weibull regression, 100,000 × 10, with covariance": regression,
    "two-parameter posterior with intervals, n = 30": posterior,
    "E-Bayes over four hyperparameters, the same": ebayes,
    "censored gamma, n = 50": gamma,
    "interval-censored Weibull, n = 1,000": intervals,
    "a plugin's Weibull without derivatives, n = 50": plugin,
    "study of `mle` and `bayes`, 40,000 × 30, two workers": study,
    "`lf.read`, a million rows": reading,
    "`lifeframe fit` on a small file, whole process": console,
}


def main(words):
    warnings.simplefilter("ignore")
    print("| work | lifeframe | others (their time ÷ ours) | answers differ by |\n|---|---|---|---|")
    agreed = True
    for name, measure in ROWS.items():
        if words and not any(word in name for word in words):
            continue
        (seconds, answer), peers = measure()
        others = "; ".join(
            f"{peer} {w.duration(time)} ({time / seconds:,.{(time < 30 * seconds) + (time < seconds)}f}×)"
            for peer, (time, _) in peers.items()
        )
        gap = ""
        if answer is not None:
            ours = np.asarray(answer, dtype=float)
            worst = max(
                (np.abs(np.asarray(theirs) - ours) / np.maximum(np.abs(ours), 1)).max() for _, theirs in peers.values()
            )
            gap, agreed = f"{worst:.0e}" + ("" if worst < 5e-3 else " DISAGREE"), agreed and worst < 5e-3
        print(f"| {name} | {w.duration(seconds)} | {others} | {gap} |", flush=True)
    return int(not agreed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
