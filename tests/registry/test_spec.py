import math
import warnings

import pytest

from lifeframe import SpecError
from lifeframe.registry.spec import DEEPEST, LONGEST, Spec, is_name, parse


def test_a_spec_holds_numbers_words_text_lists_and_specs():
    found = parse(" acme.mix(-1/4, inf, [1, 2e3], on=TRUE, label='a(b', none=None, base=gamma(2, rate=+3)) ")
    inner = Spec("gamma", (2,), (("rate", 3),))
    keywords = (("on", True), ("label", "a(b"), ("none", None), ("base", inner))
    assert found == Spec("acme.mix", (-0.25, math.inf, (1, 2000.0)), keywords)


@pytest.mark.parametrize(
    "text",
    [
        *("", "3", "'mle'", "linex(a=0.5", "linex(a=)", "a.b.c", "f(1)(2)", "f(2**9)", "f(1/0)", "f(-x)", "f(1j)"),
        *("f(*x)", "f(**x)", "f(x for x in y)", "f(lambda: 1)", "f(b'x')", "f(f'{x}')", "f\0", "f(\ud800)"),
        "f(" + "9" * 400 + ")",
        "f(" + "-" * 1900 + "1)",
    ],
    ids=lambda text: ascii(text[:20]),
)
def test_anything_else_is_refused(text):
    with pytest.raises(SpecError, match="Cannot read the spec"):
        parse(text)


def test_nothing_is_run(tmp_path):
    with pytest.raises(SpecError):
        parse(f"open({str(tmp_path / 'made')!r}, 'w').close()")
    assert not list(tmp_path.iterdir())


def test_an_option_given_twice_is_refused():
    with pytest.raises(SpecError, match="'a' of linex is given twice"):
        parse("linex(a=1, a=2)")


def nested(depth, inner="1"):
    return "f(" * depth + inner + ")" * depth


def test_nesting_is_limited_whatever_brackets_are_inside_text():
    assert parse(nested(DEEPEST, repr("(" * 20))).name == "f"
    hidden = f"f({')' * 20!r}, {nested(DEEPEST)})"
    for text in (nested(DEEPEST + 1), nested(600), nested(1, "[" * DEEPEST + "]" * DEEPEST), hidden):
        with pytest.raises(SpecError, match=f"more than {DEEPEST} levels"):
            parse(text)


def test_length_is_limited():
    with pytest.raises(SpecError, match="the limit is 2,000"):
        parse("x" * (LONGEST + 1))


def test_python_says_nothing_about_escapes():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert parse(r"f('\d')").values == ("\\d",)
    assert not caught


def test_a_name_is_whatever_parses_as_itself():
    assert all(map(is_name, ["mle", "burr12", "fréchet", "_x"]))
    assert not any(map(is_name, ["", "2p", "a-b", "a.b", "lambda", "None", "inf", "True", "ﬁt", None]))
