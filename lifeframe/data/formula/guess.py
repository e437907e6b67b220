"""A formula for a table that came without one. Where the columns leave doubt, it is proposed and not used."""

import re
from collections.abc import Collection, Iterable

import numpy as np

from lifeframe.data.formula.columns import Columns, copy_of
from lifeframe.data.formula.events import ANSWERS, OUTCOMES, suggests_censoring, word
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
_NUMBERING = _words("no nr num number sn")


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


class _Roles:
    """The columns that could play each part, judged by their names and first values."""

    def __init__(self, columns: Columns, places: dict[str, int], weighted: bool) -> None:
        values = {name: _glimpse(columns, place) for name, place in places.items()}
        parts = {name: _parts(name) for name in values}

        def named(words: frozenset[str], among: Iterable[str]) -> list[str]:
            return [name for name in among if parts[name] & words]

        self.values = values
        self.events = [name for name in named(_EVENT, values) if len(parts[name] - _FILLER) == 1]
        self.censoring = [name for name in values if suggests_censoring(name) and not parts[name] & _TIME]
        rest = [name for name in values if name not in self.events + self.censoring]
        self.marks = [name for name in values if name not in self.events and _holds_outcomes(values[name])]
        self.marks += [name for name in rest if _holds_answers(values[name])]
        self.dates = [name for name in rest if values[name].kind == "date"]
        labels = set(named(_LABEL, rest)) - set(named(_TIME, rest))
        self.numeric = [name for name in rest if values[name].kind == "number" and name not in labels]
        self.times = self.numeric
        if len(self.numeric) > 1:
            timely = [name for name in self.numeric if parts[name] & _TIME or values[name].unit]
            self.times = [name for name in timely if not parts[name] & _ENTRY]
        self.others = [name for name in self.numeric if name not in self.times]
        if not named(_TIME, self.times):
            # A column of text named as a time may be the real one, spoilt by units or words.
            self.times = [name for name in named(_TIME, rest) if values[name].kind == "text"] + self.times
        self.counts = [] if weighted else named(_COUNT, self.others)
        self.removed = named(_REMOVED, self.others)
        self.entries = named(_ENTRY, self.others)
        # These only improve a proposal: with no event column by name, any second numeric column is a doubt already.
        unplaced = [] if self.events else [name for name in self.others if name not in self.counts + self.entries]
        self.flags = [name for name in unplaced if set(columns.series(places[name]).dropna().iloc[:200]) == {0, 1}]
        self.unlikely = self.entries + self.flags + named(_NUMBERING, self.others)

    def left_side(self) -> str:
        time = quote((self.times or sorted(self.numeric, key=self.unlikely.__contains__) or ["time"])[0])
        if not self.numeric and len(self.dates) > 1:
            time = f"{quote(self.dates[1])} - {quote(self.dates[0])}"
        if self.removed:
            return f"Progressive({time}, {quote(self.removed[0])})"
        if self.events or self.marks:
            event = quote((self.events + self.marks)[0])
        elif self.censoring:
            noes = [level for level in self.values[self.censoring[0]].levels if ANSWERS.get(word(level)) is False]
            event = f"{quote(self.censoring[0])} == {repr(noes[0]) if noes else 0}"
        elif self.flags:
            event = quote(self.flags[0])
        else:
            return time
        return f"Surv({quote(self.entries[0])}, {time}, {event})" if self.entries else f"Surv({time}, {event})"

    def doubt(self) -> str | None:
        if len(self.times) != 1 or (self.others and not self.events and not self.censoring):
            choices = listing(list(dict.fromkeys(self.times + self.numeric)))
            return f"The times could be any of {choices}" if choices else "No column evidently holds the times"
        if self.censoring and self.censoring[0] not in self.marks:
            return f"Tools differ on whether 1 in {self.censoring[0]!r} marks a failure or a censored unit"
        if len(self.events) > 1 or (self.marks and not self.events):
            return f"The failures may be marked in {listing(self.events + self.marks)}"
        if modifiers := self.counts + self.removed + self.entries:
            return f"The column {modifiers[0]!r} may change what a row means"
        return None


def guess_formula(columns: Columns, taken: Collection[str], weighted: bool) -> tuple[str, list[str]]:
    """The evident formula for the columns not `taken`, and notes on it."""
    free = {name: place for place, name in enumerate(columns.names) if name not in taken}
    if len(free) == 1:
        return f"{quote(next(iter(free)))} ~ 1", []
    roles = _Roles(columns, free, weighted)
    formula = f"{roles.left_side()} ~ 1"
    for name in free:
        # It may be the very column that was meant, so no other is chosen in its place.
        if (mark := columns.unreadable(name)) and from_column(copy_of(columns.series(free[name])), name).kind == "text":
            raise DataError(f"{mark} No formula is chosen while that column is text. Mend it, or give a formula.")
    if doubt := roles.doubt():
        weights = f", with weights={roles.counts[0]!r} if that column counts units" if roles.counts else ""
        raise FormulaError(f'{doubt}, so a formula is needed, such as "{formula}"{weights}.')
    unused = [name for name in free if name not in roles.times + roles.events]
    return formula, ["The formula was chosen from the columns" + (f"; it omits {listing(unused)}." if unused else ".")]


def _holds_answers(value: Value) -> bool:
    return value.kind == "logical" or {ANSWERS.get(word(level)) for level in value.levels} == {True, False}


def _holds_outcomes(value: Value) -> bool:
    """One whole word is enough, as in "failed" beside "in service". A letter is not: F beside M is a sex."""
    words = set(map(word, value.levels)) & OUTCOMES.keys()
    return any(len(each) > 1 for each in words) or {OUTCOMES[each] for each in words} == {True, False}
