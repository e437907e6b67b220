"""Plots of a fit. Importing this package imports matplotlib."""

from lifeframe.results.plots.canvas import save_figure
from lifeframe.results.plots.choice import KINDS, plot, plot_comparison

__all__ = ["KINDS", "plot", "plot_comparison", "save_figure"]
