"""Saved fits: the columns used, the call and the estimates, as JSON. Loading fits again and checks the estimates."""

import os
from dataclasses import fields, replace
from importlib.metadata import version
from typing import Any

import numpy as np

from lifeframe.data.frame import Frame, build_frame
from lifeframe.errors import DataError, LifeframeError, warn
from lifeframe.registry.discovery import blaming
from lifeframe.results.fit import Fit
from lifeframe.results.fitted import Fitted
from lifeframe.results.grouped import GroupedFit
from lifeframe.results.saving import calls, document, estimates, tables

__all__ = ["load", "save"]


def save(fit: Fitted, path: str | os.PathLike[str]) -> None:
    """Write a fit. One that `load` could not bring back is refused, and any file already there is left alone."""
    frame = fit._frame
    call, parts = calls.encode(fit._call, frame)
    content = {
        "written_by": f"lifeframe {version('lifeframe')}",
        "call": call,
        "parts": parts,
        "group": getattr(fit, "_group", None),
        "notes": list(frame.notes),
        "estimates": estimates.encode(fit),
        "table": tables.encode(frame.table),
    }
    _check_rebuilds(frame, content)
    document.write(path, content)


@blaming
def load(path: str | os.PathLike[str]) -> Fit | GroupedFit:
    """The fit that `fit.save` wrote. Nothing in the file is run or unpickled.

    The model is fitted again to the stored columns, with the stored seed. If that does not give the stored
    estimates, as may happen with another version of a plugin, a warning states both.
    """
    content = document.read(path)
    with document.decoding(path):
        calls.require_parts(content["parts"], path)
        call, frame = calls.decode(content["call"]), _frame(content)
        stored, group, writer = estimates.decode(content["estimates"]), content["group"], content["written_by"]
        if group is not None and (frame.groups is None or group not in range(len(frame.groups))):
            raise ValueError(f"there is no group {group!r}")
    fit = GroupedFit(frame, call) if frame.by and group is None else Fit(frame, call, group)
    if change := estimates.change(stored, fit):
        fit._warnings.append(
            f"Fitting {path} again does not give the estimates that {writer} saved: {change}. The new ones are "
            "used. To get the old ones, install the versions that the file names."
        )
    for message in fit.warnings:
        warn(message)
    return fit


def _frame(content: dict[str, Any]) -> Frame:
    call = content["call"]
    frame = build_frame(tables.decode(content["table"]), call["formula"], weights=call["weights"], by=call["by"])
    return replace(frame, notes=tuple(map(str, content["notes"])))  # they include how a formula was guessed


def _check_rebuilds(frame: Frame, content: dict[str, Any]) -> None:
    """The time to find that the stored columns do not give back the sample is while the user still has the table."""
    remedy = "Convert the columns to numbers, text or dates, name each in the formula, and fit again."
    try:
        again = _frame(content)
    except LifeframeError as error:
        raise DataError(f"This fit cannot be saved, as its columns would not load ({error}) {remedy}") from error
    pairs = [(getattr(frame.sample, field.name), getattr(again.sample, field.name)) for field in fields(frame.sample)]
    pairs += [(frame.codes, again.codes), (frame.terms, again.terms)]
    if not all(np.array_equal(old, new) for old, new in pairs):
        raise DataError(f"This fit cannot be saved, as its columns would load as other data. {remedy}")
