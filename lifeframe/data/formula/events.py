"""Which rows are failures, however the event column is coded."""

from collections.abc import Iterable

import numpy as np

from lifeframe.data.formula.expressions import require
from lifeframe.data.formula.scope import Scope
from lifeframe.data.formula.syntax import Node
from lifeframe.data.formula.values import Value, label, listing, read_numbers
from lifeframe.errors import DataError
from lifeframe.numerics.arrays import Array


def _vocabulary(failed: str, survived: str) -> dict[str, bool]:
    return dict.fromkeys(failed.split(), True) | dict.fromkeys(survived.split(), False)


OUTCOMES = _vocabulary(
    "f fail fails failed failure broken dead death died deceased event",
    "s c susp suspend suspended suspension cens censor censored rightcensored running working alive survived "
    "surviving survivor unfailed notfailed",
)
# T and F are left out: F would mean a failure beside S, and the opposite beside T.
ANSWERS = _vocabulary("true yes y", "false no n")


def word(text: str) -> str:
    """Only the letters and digits, in lower case."""
    return "".join(filter(str.isalnum, text.casefold()))


def suggests_censoring(name: str) -> bool:
    """Whether a column's name says that it marks the units that did not fail."""
    return any(stem in word(name) for stem in ("cens", "susp", "surviv", "alive", "running"))


def read_events(scope: Scope, node: Node) -> Array:
    """True for a failure. Rows with no value are recorded as gaps."""
    value = require(scope, node)
    if value.kind in ("text", "factor"):
        value = _from_words(scope, value, node)
        if value.kind == "factor":
            return np.asarray(value.data == 1)
    elif value.kind not in ("number", "logical") or value.unit:
        raise DataError(f"{node.text} holds times, not events. Write Surv(time, event), with 1 for a failure.")
    codes = value.data
    failed = codes == 1
    if np.count_nonzero(codes) > np.count_nonzero(failed):  # something besides 0 and 1, if only a gap
        found = np.unique(codes[~np.isnan(codes)])
        if len(found) and found[-1] == 2 and set(found[:3]) <= {1, 2}:
            scope.notes.append(f"{node.text} is read in R's coding: 2 is a failure, 1 is censored.")
            return np.asarray(codes == 2)
        if not set(found[:3]) <= {0, 1}:
            raise _unclear(scope, node, map(label, found[:1000]), ~np.isnan(codes) & ~failed & (codes != 0))
    if node.kind == "name" and suggests_censoring(node.value):
        scope.warnings.append(
            f"{node.text} is read as the event: 1, true or yes is a failure. It may mark the censored units "
            f"instead: say which are failures, as in !{node.text} or {node.text} == 1."
        )
    return np.asarray(failed)


def _from_words(scope: Scope, value: Value, node: Node) -> Value:
    """Numbers when the text spells them, a logical for yes and no, and a factor of 0 and 1 for outcomes."""
    used = np.unique(value.data[~value.missing]).astype(int)
    value = value.recoded(value.levels[place] for place in used)
    numbers = read_numbers(value.levels)
    if not np.isnan(numbers).any():
        return Value("number", value.by_level(numbers))
    words = [word(level) for level in value.levels]
    for kind, vocabulary in (("factor", OUTCOMES), ("logical", ANSWERS)):
        if vocabulary.keys() >= set(words):
            meanings = [
                f"{level!r} is {'a failure' if vocabulary[each] else 'censored'}"
                for level, each in zip(value.levels, words, strict=True)
            ]
            scope.notes.append(f"In {node.text}, {listing(meanings)}.")
            return Value(kind, value.by_level([vocabulary[each] for each in words]))
    best = max((OUTCOMES, ANSWERS, {"0": False, "1": True}), key=lambda known: sum(each in known for each in words))
    raise _unclear(scope, node, map(repr, value.levels), value.by_level([each not in best for each in words]) == 1)


def _unclear(scope: Scope, node: Node, found: Iterable[str], odd: Array) -> DataError:
    values = list(found)
    return DataError(
        f"It is unclear which values of {node.text} are failures: it holds {listing(values)} (see "
        f"{scope.columns.rows(np.flatnonzero(odd))}). Code it as 1 and 0 or F and S, or say which with a comparison "
        f"such as {node.text} == {values[-1]}."
    )
