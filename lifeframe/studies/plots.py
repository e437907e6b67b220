"""The plots of a simulation study and of a sample size."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter, NullLocator

from lifeframe.errors import SpecError
from lifeframe.results.plots.canvas import COLOURS, INK, MARKERS, clipped, figure_of, finish, new_axes

MOST_PANELS = 24
_LINES = ("-", "--", ":", "-.")


def _plain_log(axis: Any, values: Any) -> None:
    """Label a logarithmic axis with plain numbers, as densely as its span allows."""
    span = np.log10(np.max(values) / np.min(values))
    ticks = MaxNLocator(5) if span < 0.7 else LogLocator(subs=(1.0, 2.0, 5.0) if span < 3 else (1.0,))
    axis.set_major_locator(ticks)
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def plot_study(panels: list[tuple[str, str, pd.DataFrame]], figure: str, words: str, ax: Axes | None) -> Axes:
    """One figure against n, a line for each method, in panels of (target, setting, rows). Returns the first Axes."""
    if len(panels) > (MOST_PANELS if ax is None else 1):
        raise SpecError(
            f"This plot has {len(panels):,} panels, and {'ax= takes one' if ax else f'the limit is {MOST_PANELS}'}. "
            "Choose some with where=, such as where={'target': 'scale'}."
        )
    first = new_axes(ax)
    axes, sheet = [first], figure_of(first)
    if len(panels) > 1:
        columns = len({target for target, _, _ in panels})
        columns = columns if 1 < columns <= 4 else min(4, math.ceil(math.sqrt(len(panels))))
        grid = sheet.add_gridspec(math.ceil(len(panels) / columns), columns)
        sheet.set_size_inches(3.6 * columns, 2.7 * grid.nrows + 1.0)
        first.remove()
        axes = [sheet.add_subplot(grid[k]) for k in range(len(panels))]
    for each, (target, setting, table) in zip(axes, panels, strict=True):
        keys = _against_n(each, table, figure)
        if len(panels) == 1:
            finish(
                each,
                target + f" at {setting}" * bool(setting),
                "n",
                words,
                keys,
                ["Bars: two Monte Carlo standard errors."],
            )
        else:
            each.set_title("\n".join(clipped(line, 48) for line in (target, setting) if line), loc="left", fontsize=9)
            each.set_xlabel("n", fontsize=9)
            each.tick_params(labelsize=8)
            each.grid(True, alpha=0.25)
    if len(panels) > 1:
        sheet.suptitle(f"{words}, with two Monte Carlo standard errors", fontsize=11)
        labels = [clipped(label, 32) for _, label in keys]
        across = max(1, min(len(keys), int(38 * columns / (max(map(len, labels)) + 9))))
        sheet.legend([key for key, _ in keys], labels, loc="outside lower center", ncols=across, frameon=False)
    return axes[0]


def _against_n(ax: Axes, table: pd.DataFrame, figure: str) -> list[tuple[Any, str]]:
    keys, values = [], table[figure][np.isfinite(table[figure])]
    logged = figure not in ("mean", "bias", "coverage") and len(values) > 0 and bool((values > 0).all())
    for k, (label, rows) in enumerate(table.groupby("method", sort=False)):
        rows = rows.sort_values("n")
        value, reach = rows[figure].where(np.isfinite(rows[figure])), 2 * rows[f"{figure}_se"]
        below = np.minimum(reach, 0.9 * value) if logged else reach
        style: dict[str, Any] = {
            "color": COLOURS[k % 8],
            "marker": MARKERS[k % 8],
            "linestyle": _LINES[(k + k // 8) % 4],
        }
        if value.notna().any():
            bars = ax.errorbar(rows["n"], value, [below, reach], markersize=5, markerfacecolor="none", lw=1.2, **style)
            keys.append((bars.lines[0], str(label)))
        else:
            keys.append((ax.plot([], [], **style)[0], f"{label} (none)"))
    sizes = sorted(set(table["n"]))
    ax.set_xscale("log")
    ax.set_xlim(sizes[0] / 1.15, sizes[-1] * 1.15)
    if len(sizes) <= 8:
        ax.set_xticks(sizes, list(map(str, sizes)))
        ax.xaxis.set_minor_locator(NullLocator())
    else:
        _plain_log(ax.xaxis, sizes)
    if logged:
        ax.set_yscale("log")
        _plain_log(ax.yaxis, ax.get_ylim())
    return keys


def plot_cost(table: pd.DataFrame, n: int, title: str, ax: Axes | None) -> Axes:
    ax = new_axes(ax)
    best, rows = table[table["n"] == n].iloc[0], table[np.isfinite(table["cost"])]
    rows = rows[rows["n"] <= max(3 * n, n + 10)]
    names = {"cost": "total cost", "risk": "expected posterior risk", "sampling_cost": "sampling cost"}
    keys: list[tuple[Any, str]] = [
        (ax.plot(rows["n"], rows[column], _LINES[k], color=COLOURS[k], lw=1.3 + (k == 0))[0], name)
        for k, (column, name) in enumerate(names.items())
    ]
    keys.append((ax.plot(n, best["cost"], "o", color=INK)[0], f"best: n = {n:,}"))
    close = rows["n"][rows["within_noise"]]
    if len(close) > 1:
        band = ax.axvspan(close.min(), close.max(), color=INK, alpha=0.12, lw=0)
        keys.append((band, f"within noise: {close.min():,} to {close.max():,}"))
    ax.set_ylim(0, min(2.2 * best["cost"], 1.1 * rows["cost"].max()))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    finish(ax, title, "n", "cost, in the unit of the loss", keys, [])
    return ax


def plot_unit_cost(table: pd.DataFrame, given: tuple[float, int], title: str, ax: Axes | None) -> Axes:
    ax, rows = new_axes(ax), table.sort_values("unit_cost")
    keys: list[tuple[Any, str]] = [(ax.plot(rows["unit_cost"], rows["n"], ".-", color=COLOURS[0])[0], "best n")]
    if (rows["n_high"] > rows["n_low"]).any():
        band = ax.fill_between(rows["unit_cost"], rows["n_low"], rows["n_high"], color=COLOURS[0], alpha=0.2, lw=0)
        keys.append((band, "within noise"))
    keys.append((ax.plot(*given, "o", color=INK)[0], f"unit cost {given[0]:g}: n = {given[1]:,}"))
    ax.set_xscale("log")
    _plain_log(ax.xaxis, ax.get_xlim())
    ax.set_ylim(bottom=0)
    finish(ax, title, "unit cost", "n", keys, [])
    return ax
