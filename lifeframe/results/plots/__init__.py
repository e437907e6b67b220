"""Plots of a fit. Importing this package imports matplotlib."""

from lifeframe.results.plots.canvas import literal, new_axes, save_figure

__all__ = ["literal", "new_axes", "save_figure"]
