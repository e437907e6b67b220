"""Parts made from plain functions and from SciPy's distributions."""

from lifeframe.model.adapters.estimator import as_estimator
from lifeframe.model.adapters.functions import as_loss, as_prior
from lifeframe.model.adapters.scipy_stats import from_scipy

__all__ = ["as_estimator", "as_loss", "as_prior", "from_scipy"]
