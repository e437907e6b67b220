"""The distributions, priors, losses, estimators and example data that everyday work needs."""

from lifeframe.plugin import Parts, hookimpl
from lifeframe_standard import distributions, examples, losses, priors
from lifeframe_standard.bayesian import Bayes, EBayes, Hierarchical
from lifeframe_standard.classical import MaximumLikelihood, Moments, RankRegression, Spacings


@hookimpl
def lifeframe_distributions() -> Parts:
    return distributions.ALL


@hookimpl
def lifeframe_priors() -> Parts:
    return priors.ALL


@hookimpl
def lifeframe_losses() -> Parts:
    return losses.ALL


@hookimpl
def lifeframe_estimators() -> Parts:
    return [MaximumLikelihood, Moments, Spacings, RankRegression, Bayes, EBayes, Hierarchical]


@hookimpl
def lifeframe_datasets() -> Parts:
    return examples.ALL
