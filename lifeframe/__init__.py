"""Lifetime distributions from small, censored samples. Importing this package adds `df.life` and `series.life`."""

from lifeframe import accessor as _accessor  # noqa: F401
from lifeframe import datasets
from lifeframe.data.reader import read
from lifeframe.errors import (
    DataError,
    FormulaError,
    LifeframeError,
    LifeframeWarning,
    NoEstimateError,
    PluginError,
    SpecError,
)
from lifeframe.results.fit import Fit
from lifeframe.results.fitting import fit
from lifeframe.results.frozen import distribution
from lifeframe.results.grouped import GroupedFit

__version__ = "0.1.0"
__all__ = [
    "DataError",
    "Fit",
    "FormulaError",
    "GroupedFit",
    "LifeframeError",
    "LifeframeWarning",
    "NoEstimateError",
    "PluginError",
    "SpecError",
    "datasets",
    "distribution",
    "fit",
    "read",
]
