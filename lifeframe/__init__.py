"""Lifetime distributions from small, censored samples. Importing this package adds `df.life` and `series.life`."""

import importlib as _importlib
from typing import TYPE_CHECKING as _TYPE_CHECKING

from lifeframe import accessor as _accessor  # noqa: F401
from lifeframe import datasets
from lifeframe.errors import (
    DataError,
    FormulaError,
    LifeframeError,
    LifeframeWarning,
    NoEstimateError,
    PluginError,
    SpecError,
)
from lifeframe.results.compare import compare
from lifeframe.results.fit import Fit
from lifeframe.results.fitting import fit
from lifeframe.results.frozen import distribution
from lifeframe.results.grouped import GroupedFit
from lifeframe.results.nonparametric import nonparametric

# These load on first use, so that a plain fit starts quickly.
_ON_DEMAND = {
    "load": "lifeframe.results.saving",
    "read": "lifeframe.data.reader",
    "register": "lifeframe.registry.register",
    "sample_size": "lifeframe.studies.sample_size",
    "simulate": "lifeframe.studies.simulate",
}

if _TYPE_CHECKING:
    from lifeframe.data.reader import read
    from lifeframe.registry.register import register
    from lifeframe.results.saving import load
    from lifeframe.studies.sample_size import sample_size
    from lifeframe.studies.simulate import simulate
else:

    def __getattr__(name: str) -> object:
        if name not in _ON_DEMAND:
            raise AttributeError(f"module 'lifeframe' has no attribute {name!r}")
        return getattr(_importlib.import_module(_ON_DEMAND[name]), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]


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
    "compare",
    "datasets",
    "distribution",
    "fit",
    "load",
    "nonparametric",
    "read",
    "register",
    "sample_size",
    "simulate",
]
