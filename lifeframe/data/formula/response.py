"""The left side: from `Surv` or `Progressive` to the interval in which each unit failed."""

from dataclasses import dataclass

import numpy as np

from lifeframe.data.formula import limits
from lifeframe.data.formula.events import read_events
from lifeframe.data.formula.expressions import observe, require
from lifeframe.data.formula.scope import Scope
from lifeframe.data.formula.syntax import Node, bind
from lifeframe.data.formula.values import Value
from lifeframe.errors import DataError, FormulaError, suggest
from lifeframe.numerics.arrays import Array

_FORMS = {
    "right": "Surv(time, event)",
    "left": 'Surv(time, event, type="left")',
    "interval2": 'Surv(lower, upper, type="interval2")',
    "interval": 'Surv(time, time2, event, type="interval")',
    "counting": "Surv(entry, exit, event)",
}
_CORRECT = "Correct it, or leave the row out."


@dataclass
class Response:
    """For every row of the table, the ends and entry time that `Sample` describes, and a progressive removal."""

    lower: Array
    upper: Array
    label: str
    unit: str | None
    entry: Array | None = None
    removed: Array | None = None


def read_response(scope: Scope, left: Node) -> Response:
    """Evaluate the left side. Rows that lack a value are recorded as gaps in the scope."""
    clock = _Clock(scope)
    if left.calls("Surv"):
        response = _surv(scope, clock, left)
    elif left.calls("Progressive"):
        arguments = bind(left, ("time", "removed"), 2)
        time = clock.read(arguments["time"])
        removed = read_counts(scope, arguments["removed"], "The number removed")
        scope.columns.refuse(removed % 1 > 0, "The number removed is not whole", "Give a count of units.", removed)
        response = Response(time, time, _label(arguments["time"], scope), clock.unit, removed=removed)
    else:
        time = clock.read(left)
        response = Response(time, time, _label(left, scope), clock.unit)
    if clock.unit:
        scope.notes.append(f"Times are in {clock.unit}.")
    return response


def read_counts(scope: Scope, node: Node, what: str) -> Array:
    """Numbers of units."""
    value = require(scope, node)
    if value.kind == "date" or value.unit:
        raise DataError(f"{what} must be a count of units, but {node.text} holds times.")
    counts: Array = scope.number(value, node).data
    scope.columns.refuse(counts < 0, f"{what}, {node.text}, is negative", _CORRECT, counts)
    problem = f"{what}, {node.text}, is over the limit of {limits.COUNT:g}"
    scope.columns.refuse(counts > limits.COUNT, problem, _CORRECT, counts)
    return counts


def check_times(scope: Scope, response: Response, used: Array | None) -> None:
    """Refuse impossible times in the rows `used` (None for all)."""
    lower, upper, entry, name = response.lower, response.upper, response.entry, response.label
    if entry is None and lower.min() > 0 and lower.max() < np.inf and (upper is lower or (lower <= upper).all()):
        return
    faults = [
        (lower < 0, f"The time {name} is negative", _CORRECT, lower),
        (upper < 0, f"The time {name} is negative", _CORRECT, upper),
        (
            lower == np.inf,
            f"The time {name} is infinite",
            "Give a unit still running its age so far, as censored.",
            None,
        ),
        (lower > upper, "The interval starts after it ends", "Put the earlier time first.", None),
        (
            upper == 0,
            f"A failure has the time {name} = 0",
            "A lifetime must be positive: leave out units dead on arrival, or give them as left-censored at the "
            "first time they were checked.",
            None,
        ),
    ]
    if entry is not None:
        remedy = "Both count from the unit's age 0, and a unit fails after it enters."
        faults += [
            (entry < 0, "The entry time is negative", _CORRECT, entry),
            ((entry > lower) | (entry >= upper), f"The entry time is not before {name}", remedy, None),
        ]
    for bad, problem, remedy, shown in faults:
        scope.columns.refuse(bad if used is None else bad & used, problem, remedy, shown)


class _Clock:
    """Reads the times of one response, all in the unit of the first duration among them."""

    def __init__(self, scope: Scope) -> None:
        self.scope = scope
        self.unit: str | None = None

    def read(self, node: Node) -> Array:
        return self._times(require(self.scope, node), node)

    def read_end(self, node: Node) -> Array:
        """An interval's end, for which an empty cell is no gap."""
        return self._times(observe(self.scope, node)[0], node)

    def _times(self, value: Value, node: Node) -> Array:
        if value.kind == "date":
            raise DataError(f"{node.text} holds dates, not lifetimes. Subtract the start, as in {node.text} - start.")
        if value.kind == "logical":
            raise DataError(f"{node.text} holds true and false, not times. The order is Surv(time, event).")
        value = self.scope.number(value, node)
        self.unit = self.unit or value.unit
        times: Array = (value.converted(self.unit) if self.unit else value).data
        return times


def _label(node: Node, scope: Scope) -> str:
    return (scope.columns.match(node.value) if node.kind == "name" else None) or node.text


def _form(left: Node, arguments: dict[str, Node]) -> str:
    given = ("time2" in arguments) + ("event" in arguments)
    if "type" not in arguments:
        return "counting" if given == 2 else "right"
    form = arguments["type"].value
    if arguments["type"].kind != "literal" or form not in _FORMS:
        raise FormulaError(f"The type in {left.text} must be a known one, in quotes. {suggest(str(form), _FORMS)}")
    if given != (2 if form in ("interval", "counting") else 1) and (form, given) != ("right", 0):
        other = f" or {_FORMS['interval2']}" if form == "interval" else ""
        raise FormulaError(f"{left.text} has the wrong number of arguments. Write {_FORMS[form]}{other}.")
    return str(form)


def _surv(scope: Scope, clock: _Clock, left: Node) -> Response:
    arguments = bind(left, ("time", "time2", "event", "type", "entry"), 1)
    form, first, late = _form(left, arguments), arguments["time"], arguments.get("entry")
    last = arguments.get("event") or arguments.get("time2")
    if form == "counting":
        if late is not None:
            raise FormulaError(f"{left.text} gives the entry time twice. Write {_FORMS[form]}.")
        late, first = first, arguments["time2"]
    name = _label(first, scope)
    if last is None:
        lower = upper = clock.read(first)
    elif form == "interval2":
        lower, upper = _two_ends(scope, clock, first, last)
        name = f"{name} to {_label(last, scope)}"
    elif form == "interval":
        lower, upper = _coded_ends(scope, clock, first, arguments["time2"], last)
    else:
        time, failed = clock.read(first), read_events(scope, last)
        if form == "left":
            lower, upper = np.where(failed | (time == np.inf), time, 0.0), time
        else:
            lower, upper = time, np.where(failed, time, np.inf)
    entry = None if late is None else clock.read(late)
    if entry is not None:
        # A unit found failed is known to have been working when it entered.
        lower = np.where((lower == 0) & (upper > 0) & (upper < np.inf) & (entry > 0) & (entry < upper), entry, lower)
    return Response(lower, upper, name, clock.unit, entry)


def _two_ends(scope: Scope, clock: _Clock, start: Node, end: Node) -> tuple[Array, Array]:
    lower, upper = clock.read_end(start), clock.read_end(end)
    no_start, no_end = ~(lower > -np.inf), ~(upper < np.inf)
    if (neither := no_start & no_end).any():
        scope.gaps[f"both {start.text} and {end.text}"] = neither
    return np.where(no_start, 0.0, lower), np.where(no_end, np.inf, upper)


def _coded_ends(scope: Scope, clock: _Clock, start: Node, end: Node, event: Node) -> tuple[Array, Array]:
    time, time2, code = clock.read(start), clock.read_end(end), scope.number(require(scope, event), event).data
    scope.columns.refuse(
        ~(np.isin(code, (0, 1, 2, 3)) | np.isnan(code)),
        f"{event.text} has an unknown code",
        "Use 0 for right-censored, 1 for a failure, 2 for left-censored and 3 for an interval.",
        code,
    )
    if (unfinished := (code == 3) & np.isnan(time2)).any():
        scope.gaps[end.text] = unfinished
    return np.where((code == 2) & (time < np.inf), 0.0, time), np.select([code == 0, code == 3], [np.inf, time2], time)
