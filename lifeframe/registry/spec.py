"""The grammar that names a part or a quantity: `name` or `name(value, option=value)`. It is parsed, never run."""

import ast
import itertools
import math
from functools import lru_cache
from typing import Any, NamedTuple

from lifeframe.errors import SpecError

LONGEST, DEEPEST = 2000, 8
_WORDS = {"inf": math.inf, "true": True, "false": False}


class Spec(NamedTuple):
    """A name with its arguments: numbers, booleans, strings, None, tuples of them, or further specs."""

    name: str
    values: tuple[Any, ...] = ()
    keywords: tuple[tuple[str, Any], ...] = ()


@lru_cache(maxsize=512)
def parse(text: str) -> Spec:
    if len(text) > LONGEST:
        raise SpecError(f"This spec has {len(text):,} characters; the limit is {LONGEST:,}.")
    if max(itertools.accumulate((c in "([") - (c in ")]") for c in text), default=0) > DEEPEST:
        raise SpecError(f"This spec nests more than {DEEPEST} levels deep, which is the limit.")
    try:
        found = _value(ast.parse(text.strip(), mode="eval").body)
    except (SyntaxError, ValueError, ArithmeticError, RecursionError, MemoryError):
        found = None
    if not isinstance(found, Spec):
        raise SpecError(
            f"Cannot read the spec {text!r}. Write a name, or a name with options such as linex(a=0.5); "
            "an option is a number, a word, quoted text or another spec."
        )
    return found


def _name(node: ast.expr) -> str:
    match node:
        case ast.Name(id=name):
            return name
        case ast.Attribute(value=ast.Name(id=plugin), attr=name):
            return f"{plugin}.{name}"
    raise ValueError


def _number(node: ast.expr) -> float:
    value = _value(node)
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError
    return value


def _value(node: ast.expr) -> Any:
    match node:
        case ast.Constant(value=str() | bool() | None):
            return node.value
        case ast.Constant(value=int() | float() as number):
            return number if abs(number) < 2**53 else float(number)
        case ast.UnaryOp(op=ast.USub() | ast.UAdd()):
            return -_number(node.operand) if isinstance(node.op, ast.USub) else _number(node.operand)
        case ast.BinOp(op=ast.Div()):
            return _number(node.left) / _number(node.right)
        case ast.List() | ast.Tuple():
            return tuple(map(_value, node.elts))
        case ast.Name(id=word) if word.lower() in _WORDS:
            return _WORDS[word.lower()]
        case ast.Call():
            keywords = {keyword.arg: _value(keyword.value) for keyword in node.keywords if keyword.arg}
            if len(keywords) < len(node.keywords):
                raise ValueError
            return Spec(_name(node.func), tuple(map(_value, node.args)), tuple(keywords.items()))
    return Spec(_name(node))
