"""The choice of an interval method."""

from lifeframe.errors import SpecError, suggest
from lifeframe.inference.bayes.estimate import BayesEstimate
from lifeframe.inference.intervals.bootstrap import Bootstrap
from lifeframe.inference.intervals.contract import Borrowed, Intervals, NoIntervals
from lifeframe.inference.intervals.credible import Conditional, Credible, HighestDensity
from lifeframe.inference.intervals.profile import Profile
from lifeframe.inference.intervals.wald import Wald
from lifeframe.inference.maximum import LikelihoodEstimate
from lifeframe.model.estimator import Estimate, Estimator
from lifeframe.registry.spec import parse

METHODS = ("auto", "conditional", "profile", "wald", "bootstrap", "credible", "hpd", "none")
MOST_REPLICATIONS = 1_000_000


def check_interval(interval: object, estimate: Estimate) -> tuple[str, int | None]:
    """The method's name and any number of replications, if that method suits the estimate."""
    if not isinstance(interval, str):
        raise SpecError(f"Name the interval method: one of {', '.join(METHODS)}; got {interval!r}.")
    if interval == "auto":
        return interval, None
    spec, model = parse(interval), estimate.problem.model
    name, options = spec.name.lower(), [*spec.values, *(value for _, value in spec.keywords)]
    if name not in METHODS:
        raise SpecError(f"There is no interval method {spec.name!r}. {suggest(name, METHODS)}")
    if options:
        named = len(options) == 1 and all(key == "replications" for key, _ in spec.keywords)
        if not (
            name == "bootstrap" and named and isinstance(options[0], int) and 99 <= options[0] <= MOST_REPLICATIONS
        ):
            raise SpecError(f"The only option is bootstrap(replications=N), with N from 99 to {MOST_REPLICATIONS:,}.")
    while estimate.intervals_from:
        estimate = estimate.intervals_from[0]
    if name in ("credible", "hpd") and not isinstance(estimate, BayesEstimate):
        raise SpecError(f"interval={name!r} needs a posterior. Use method='bayes', or interval='auto'.")
    if name in ("conditional", "profile", "wald") and not isinstance(estimate, LikelihoodEstimate):
        raise SpecError(f"interval={name!r} goes with method='mle'. Use interval='auto' or 'bootstrap'.")
    if name == "conditional" and (model.terms or not model.distribution.pivotal):
        raise SpecError("Conditional intervals need a log-location-scale family and no covariates. Use 'profile'.")
    if name in ("profile", "wald") and model.free_threshold and not model.distribution.regular:
        raise SpecError(
            f"The likelihood of {model.distribution.name} is not smooth at its peak, so {name} intervals do not "
            "apply. Use interval='auto'."
        )
    return name, options[0] if options else None


def choose_intervals(interval: str, estimate: Estimate, estimator: Estimator) -> Intervals:
    """The method named or, for "auto", the most exact one that applies."""
    name, replications = check_interval(interval, estimate)
    if name == "none":
        return NoIntervals(len(estimate.ok))
    if estimate.intervals_from and name != "bootstrap":
        return Borrowed(
            choose_intervals(interval, *estimate.intervals_from), estimate.intervals_from[1].spec, estimate.ok
        )
    if isinstance(estimate, BayesEstimate) and name != "bootstrap":
        return (HighestDensity if name == "hpd" else Credible)(estimate.posterior_for, estimate.ok)
    if isinstance(estimate, LikelihoodEstimate):
        name = _for_likelihood(estimate) if name == "auto" else name
        if name != "bootstrap":
            return Conditional(estimate) if name == "conditional" else (Wald if name == "wald" else Profile)(estimate)
    return Bootstrap(estimate, estimator, replications or 1999)


def _for_likelihood(estimate: LikelihoodEstimate) -> str:
    model = estimate.problem.model
    # With late entry the likelihood levels off as the spread grows, and the flat prior gives no proper posterior.
    pivotal = model.distribution.pivotal and not model.terms and "truncated" not in estimate.problem.sample.kinds
    if model.free_threshold and not model.distribution.regular:
        return "conditional" if pivotal else "bootstrap"
    if Wald(estimate).trustworthy():
        return "wald"
    return "conditional" if pivotal else "profile"
