"""`df.life` and `series.life`."""

from typing import Any

import pandas as pd

from lifeframe.results.fitting import Table, fit


@pd.api.extensions.register_dataframe_accessor("life")
@pd.api.extensions.register_series_accessor("life")
class Life:
    """Lifetime estimation on this table. Each method is the function of the same name in `lifeframe`."""

    def __init__(self, data: Table) -> None:
        self._data = data

    def fit(self, distribution: Any, formula: str | None = None, **settings: Any) -> Any:
        """Fit a distribution. See `lifeframe.fit` for method, prior, loss, fixed, weights, by and the rest."""
        return fit(self._data, distribution, formula, **settings)

    def compare(self, distributions: Any = None, formula: str | None = None, **settings: Any) -> pd.DataFrame:
        """Fit several distributions and rank them by AICc. See `lifeframe.compare`."""
        from lifeframe.results.compare import compare

        return compare(self._data, distributions, formula, **settings)

    def nonparametric(self, formula: str | None = None, **settings: Any) -> pd.DataFrame:
        """The Kaplan-Meier or Turnbull estimate of reliability. See `lifeframe.nonparametric`."""
        from lifeframe.results.nonparametric import nonparametric

        return nonparametric(self._data, formula, **settings)
