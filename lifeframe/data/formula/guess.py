"""A formula for a table that came without one. Where the columns leave doubt, it is proposed and not used."""

import re
from collections.abc import Collection

import numpy as np

from lifeframe.data.formula.columns import Columns, copy_of
from lifeframe.data.formula.events import OUTCOMES, suggests_censoring, word
from lifeframe.data.formula.syntax import quote
from lifeframe.data.formula.values import Value, from_column, listing, read_numbers
from lifeframe.errors import DataError, FormulaError


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_TIME = _words(
    "t time times life lives lifetime lifetimes duration ttf futime seconds minutes hours hrs days weeks months "
    "years cycles revolutions miles mileage km"
)
_EVENT = _words("e event events status state fail failed failure dead death died observed outcome delta fustat")
_FILLER = _words("is has unit indicator flag")
_COUNT = _words("n count counts qty quantity freq frequency weights units failures")
_REMOVED = _words("removed removals withdrawn")
_ENTRY = _words("entry entered start truncation")
_LABEL = _words("id serial index unnamed")


def _parts(name: str) -> set[str]:
    return set(re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold()))


def _glimpse(columns: Columns, place: int) -> Value:
    """The kind of a column, from its first values and without keeping a copy of it."""
    series = columns.series(place)
    if isinstance(series.dtype, np.dtype) and series.dtype.kind in "iuf":
        return Value("number", np.empty(0))
    try:
        value = from_column(copy_of(series.dropna().iloc[:200]), "")
    except DataError:
        return Value("text", np.empty(0))
    # Text that is mostly numbers counts as numbers, so that a stray word in it is reported and not passed over.
    numeric = value.kind == "text" and 2 * np.isfinite(read_numbers(value.levels)).sum() > len(value.levels)
    return value._replace(kind="number") if numeric else value


def guess_formula(columns: Columns, taken: Collection[str], weighted: bool) -> tuple[str, list[str]]:
    """The evident formula for the columns not `taken`, and notes on it."""
    free = {name: place for place, name in enumerate(columns.names) if name not in taken}
    if len(free) == 1:
        return f"{quote(next(iter(free)))} ~ 1", []
    values = {name: _glimpse(columns, place) for name, place in free.items()}
    parts = {name: _parts(name) for name in free}
    events = [name for name in free if len(parts[name] - _FILLER) == 1 and parts[name] - _FILLER <= _EVENT]
    dates = [name for name in free if values[name].kind == "date"]
    censoring = [name for name in free if suggests_censoring(name) and not parts[name] & _TIME]
    numeric = [name for name in free if values[name].kind == "number" and name not in events + censoring]
    numeric = [name for name in numeric if not parts[name] & _LABEL or parts[name] & _TIME]
    entries = [name for name in numeric if parts[name] & _ENTRY]
    times = [name for name in numeric if (parts[name] & _TIME or values[name].unit) and name not in entries]
    times = times if len(numeric) > 1 else numeric
    others = [name for name in numeric if name not in times]
    counts = [name for name in others if parts[name] & _COUNT and not weighted]
    removed = [name for name in others if parts[name] & _REMOVED]
    entries = [name for name in entries if name in others]
    outcomes = [name for name in free if name not in events and _holds_outcomes(values[name])]

    time = quote((times or [name for name in numeric if name not in entries] or numeric or ["time"])[0])
    if not numeric and len(dates) > 1:
        time = f"{quote(dates[1])} - {quote(dates[0])}"
    event = quote((events + outcomes)[0]) if events or outcomes else f"{quote(censoring[0])} == 0" if censoring else ""
    left = f"Surv({time}, {event})" if event else time
    if removed:
        left = f"Progressive({time}, {quote(removed[0])})"
    elif entries and event:
        left = f"Surv({quote(entries[0])}, {time}, {event})"

    if len(times) != 1 or (others and not events):
        doubt = f"The times could be any of {listing(numeric)}" if numeric else "No column evidently holds the times"
    elif censoring and not events and not outcomes:
        doubt = f"Tools differ on whether 1 in {censoring[0]!r} marks a failure or a censored unit"
    elif len(events) > 1 or (outcomes and not events):
        doubt = f"The failures may be marked in {listing(events + outcomes)}"
    elif counts or removed or entries or (censoring and not outcomes):
        doubt = f"The column {(counts + removed + entries + censoring)[0]!r} may change what a row means"
    else:
        unused = [name for name in free if name not in times + events]
        return f"{left} ~ 1", [
            "The formula was chosen from the columns" + (f"; it leaves out {listing(unused)}." if unused else ".")
        ]
    weights = f", with weights={counts[0]!r} if that column counts units" if counts else ""
    raise FormulaError(f"{doubt}, so a formula is needed, such as '{left} ~ 1'{weights}.")


def _holds_outcomes(value: Value) -> bool:
    meanings = {OUTCOMES.get(word(level)) for level in value.levels}
    return meanings >= {True, False}
