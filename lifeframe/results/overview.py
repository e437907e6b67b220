"""What a printed fit says: the same facts for the terminal, Jupyter, the console and the report."""

import html
import math
import textwrap
import warnings
from collections.abc import Container, Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from lifeframe.errors import LifeframeWarning

if TYPE_CHECKING:
    from lifeframe.results.fitted import Fitted

_CENSORED = {"right": "right-censored", "left": "left-censored", "interval": "interval-censored"}


def number(value: Any, digits: int = 6) -> str:
    """A number to so many significant digits, or more where it would pass for 1; anything else as it is."""
    if not isinstance(value, float):
        return str(value)
    if 1e-13 < 1 - value < 1e-3:  # a high reliability keeps three digits of its distance from 1
        digits = max(digits, 2 - math.floor(math.log10(1 - value)))
    return f"{value:.{digits}g}"


def percent(share: float) -> str:
    return f"{100 * share:.10g}%"


def b_life(p: float) -> str:
    """A quantile under the name that engineers give it."""
    return f"B{percent(p)[:-1]}"


def unused_name(name: str, taken: Container[Any]) -> str:
    while name in taken:
        name += "_"
    return name


def labelled(labels: Mapping[str, Any], columns: Mapping[str, Any]) -> dict[str, Any]:
    """The user's own columns, then a result's. A name that both have gains an underscore on the user's side."""
    table: dict[str, Any] = {}
    for name, values in labels.items():
        table[unused_name(name, {*columns, *labels, *table}) if name in columns else name] = values
    return {**table, **columns}


def idle_columns(fit: "Fitted", bound: str) -> list[str]:
    """The columns of a table of estimates that say nothing, for want of intervals or of one of their ends."""
    return (
        ["se", "lower", "upper"] if fit.interval == "none" else {"lower": ["upper"], "upper": ["lower"]}.get(bound, [])
    )


def printable(text: object) -> str:
    """Text with control characters spelt out, so that a table's names cannot drive a terminal."""
    whole = str(text)
    if whole.isprintable():
        return whole
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in whole)


def group_name(key: object) -> str:
    return f"({', '.join(map(str, key))})" if isinstance(key, tuple) else str(key)


def title(fit: "Fitted") -> str:
    return f"{fit._call.distribution.spec} fitted by {fit._call.method.spec}"


def counts(fit: "Fitted") -> dict[str, float]:
    """Units of each kind, and rows dropped."""
    sample = fit._sample
    kinds = {"failed": "exact", **{word: kind for kind, word in _CENSORED.items()}, "left-truncated": "truncated"}
    found = {word: float(sample.count(kind).sum()) for word, kind in kinds.items()}
    return {"units": float(sample.size.sum()), **found, "dropped": fit._frame.dropped}


def _data(fit: "Fitted") -> str:
    n = {word: f"{count:,.10g}" for word, count in counts(fit).items()}
    censored = [f"{n[word]} {word}" for word in _CENSORED.values() if n[word] != "0"] or ["0 censored"]
    late = f"; {n['left-truncated']} entered late" if n["left-truncated"] != "0" else ""
    rows = "row" if n["dropped"] == "1" else "rows"
    return f"{n['units']} units: {n['failed']} failed, {', '.join(censored)}{late}; {n['dropped']} {rows} dropped"


def _interval(fit: "Fitted", level: float | None, bound: str) -> str:
    if fit.interval == "none":
        return "none"
    one_sided = f"one-sided {bound} bound, {fit.interval.removeprefix('equal-tailed ')}"
    return f"{percent(fit._call.level if level is None else level)} {fit.interval if bound == 'both' else one_sided}"


def facts(fit: "Fitted", level: float | None = None, bound: str = "both") -> dict[str, str]:
    """How the fit was made, by label."""
    frame, model, solution = fit._frame, fit._model, fit._solution
    family, group = model.distribution, getattr(fit, "_group", None)
    meaning = family.parametrisation
    if model.terms and family.time_scale:
        scale = family.time_scale
        power = "" if scale.unit == 1 else f"{scale.unit} × "
        name = scale.name if scale.domain == "real" else f"ln {scale.name}"
        meaning = f"{meaning}; {name} = {power}Σ coefficient × term".lstrip("; ")
    found = {
        "formula": frame.formula,
        "weights": frame.weights or "",
        "groups": f"{solution.count:,} by {', '.join(frame.by)}" if frame.by and group is None else "",
        "group": ""
        if group is None or frame.groups is None
        else f"{', '.join(frame.by)} = {group_name(frame.groups[group])}",
        "model": meaning,
        "fixed": ", ".join(f"{name} = {value:g}" for name, value in model.fixed.items()),
        "data": _data(fit),
        "unit": frame.unit or "",
        **solution.settings(),
        "interval": _interval(fit, level, bound),
    }
    if solution.count == 1:
        criteria = ", ".join(f"{name} {fit._criterion(name.lower())[0]:.6g}" for name in ("AIC", "AICc", "BIC"))
        found["log likelihood"] = f"{solution.loglik[0]:.7g} ({criteria})"
    return {label: text for label, text in found.items() if text}


def notes(fit: "Fitted") -> list[str]:
    """Remarks on how the table was read that are not warnings."""
    return [note for note in fit._frame.notes if note not in fit.warnings]


def _table(fit: Any) -> pd.DataFrame:
    with warnings.catch_warnings():  # they are printed below the table
        warnings.simplefilter("ignore", LifeframeWarning)
        table: pd.DataFrame = fit.summary() if isinstance(fit.params, pd.Series) else fit.params
    return table.rename(index=_spelt, columns=_spelt)  # before the columns are measured


def _spelt(key: Any) -> Any:
    return printable(key) if isinstance(key, str) else key


def as_text(fit: "Fitted") -> str:
    table, listed = _table(fit), facts(fit)
    indent = max(map(len, listed)) + 2
    lines = [title(fit)]
    for label, text in listed.items():
        first = f"  {printable(label):<{indent}}"
        lines.append(textwrap.fill(printable(text), 100, initial_indent=first, subsequent_indent=" " * (indent + 2)))
    shown = table.rename_axis(None) if table.index.name == "parameter" else table
    lines += ["", *map(printable, shown.to_string(float_format=number, max_rows=40).splitlines())]
    remarks = [f"Note: {note}" for note in notes(fit)] + [f"Warning: {message}" for message in fit.warnings]
    return "\n".join(lines + [""] * bool(remarks) + [textwrap.fill(printable(remark), 100) for remark in remarks])


def as_html(fit: "Fitted") -> str:
    table, left = _table(fit), ' style="text-align:left"'
    rows = "".join(
        f"<tr><th{left}>{html.escape(k)}</th><td{left}>{html.escape(v)}</td></tr>" for k, v in facts(fit).items()
    )
    remarks = [("Note", note) for note in notes(fit)] + [("Warning", message) for message in fit.warnings]
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p><strong>{html.escape(title(fit))}</strong></p>'
        f"<table>{rows}</table>{table.to_html(float_format=number, max_rows=40, border=0)}"
        + "".join(f"<p><strong>{kind}:</strong> {html.escape(text)}</p>" for kind, text in remarks)
        + "</div>"
    )
