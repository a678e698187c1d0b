import math
import random

import numpy as np
import pytest

from blockflow.model import limits
from blockflow.model.errors import BlockflowError
from blockflow.model.expressions import FUNCTIONS, evaluate, parse

SCOPE = {"x": 3.0, "zero": 0.0, "v": np.array([1.0, -2.0, 4.0]), "m": np.array([[1.0, 2.0], [3.0, 4.0]]), "ω": 2.0}


@pytest.mark.parametrize(
    ("text", "value"),
    {
        "1 + 2 * 3": 7,
        "10 - 4 - 3": 3,
        "24 / 4 / 2": 3,
        "2^3^2": 512,
        "2**3**2": 512,
        "-2^2": -4,
        "2^-1*4": 2,
        "2 * -x + +1": -5,
        "-7 % 3": 2,
        ".5e1 + 1.": 6,
        "pi * ω": math.tau,
        "eps": 2**-52,
        "-2 * inf": -math.inf,
        "1 / inf + exp(-1000)": 0,
        "not x < 2 and x != 4": 1,
        "1 or 1 and 0": 1,
        "(x >= 3) + (x <= 3) + (x == 3) + (x > 3)": 3,
        "round(2.5) + 10 * round(-0.5)": -7,
        "round(0.49999999999999994)": 0,
        "min(4, x, 5) + max(v)": 7,
        "clip(x, 0, 1) + sign(-x) + abs(-x)": 3,
        "mod(-1, 4) + hypot(3, 4)": 8,
        "atan2(1, -1)": 3 * math.pi / 4,
        "v[2] + m[1][0]": 7,
        "where(zero > 0, 1 / zero, 5)": 5,
        "zero != 0 and 1 / zero > 1": 0,
        "zero == 0 or log(zero) > 1": 1,
        " 1 +\n\t2 ": 3,
    }.items(),
)
def test_a_scalar_expression_gives_the_textbook_value_as_a_float(text, value):
    assert type(evaluate(text, SCOPE)) is float
    assert evaluate(text, SCOPE) == value


@pytest.mark.parametrize("name", [name for name in FUNCTIONS if hasattr(math, name) and FUNCTIONS[name].most == 1])
def test_functions_agree_with_the_math_module(name):
    x = 1.7 if name == "acosh" else 0.7
    assert evaluate(f"{name}({x})", {}) == pytest.approx(getattr(math, name)(x), rel=1e-14)


def test_random_arithmetic_agrees_with_python():
    rng = random.Random(1)

    def text(depth):
        if depth == 0:
            return f"{rng.uniform(1, 2):.3f}"
        form = rng.choice(["{} + {}", "{} - {}", "{} * {}", "{} / {}", "({} + {})", "-{} * {}", "{} * 1.5 ** -({}>1)"])
        return form.format(text(depth - 1), text(rng.randrange(depth)))

    for source in (text(4) for _ in range(300)):
        assert evaluate(source, {}) == pytest.approx(eval(source), rel=1e-10), source


@pytest.mark.parametrize(
    ("text", "value"),
    {
        "2 * v + [1, 1, x]": [3, -3, 11],
        "max(v, 0)": [1, 0, 4],
        "where(v > 0, sqrt(v), 0)": [1, 0, 2],
        "m * [[1, 0], [0, 1]]": [[1, 0], [0, 4]],
        "[m[1], m[0]]": [[3, 4], [1, 2]],
        "[]": [],
    }.items(),
)
def test_lists_work_element_by_element(text, value):
    assert evaluate(text, SCOPE).tolist() == value


def test_the_scope_hides_a_constant_but_not_a_function():
    assert evaluate("e + min(min, 5)", {"e": 1.0, "min": 2.0}) == 3


def test_parsing_gives_free_names_and_postfix_steps():
    parsed = parse("max(a, -pi) ** [2][0]")
    assert parsed.names == {"a", "pi"}
    assert parsed.postfix == (
        *(("name", "a"), ("name", "pi"), ("operator", "neg"), ("call", ("max", 2))),
        *(("number", 2), ("list", 1), ("number", 0), ("index", None), ("operator", "^")),
    )


@pytest.mark.parametrize(
    ("text", "words"),
    {
        "9^9^9^9": "too large",
        "exp(1000)": "too large",
        "1 / (1e308 * 10)": "too large",
        "1e999": "too large",
        "1 / zero": "division by zero",
        "inf / 0": "division by zero",
        "x % 0": "division by zero",
        "0^-1": "division by zero",
        "(1 / zero > 1) + (1 / zero)^0": "division by zero",
        "min(1, 1 / zero)": "division by zero",
        "where(1 / zero, 1, 2)": "division by zero",
        "sqrt(v)": r"sqrt\(-2\) has no real value",
        "(-8)^0.5": "no real value",
        "log(0)": "no real value",
        "inf - inf": "no real value",
        "clip(1, 2, 0)": "no real value",
        "zeros": "did you mean 'zero'",
        "sqr(2)": "did you mean 'sqrt'",
        "sin": r"write sin\(",
        "atan2(1)": "takes 2 arguments",
        "1 < x < 2": "cannot be chained",
        "2 x": "operator at character 3",
        "1,5": "operator at character 2",
        "(1 + 2": "expected '\\)' at the end",
        "": "expected a number",
        "x && 1": "write 'and'",
        "v + [1, 2]": "sizes 2 and 3",
        "m + [1, 2]": "sizes 2 and 2×2",
        "v[3]": "no element 3",
        "v[-1]": "no element -1",
        "v[0.5]": "no element 0.5",
        "x[0]": "must be a list",
        "[1, [2]]": "all numbers",
        "[m]": "two dimensions",
        "__import__('os').system('true')": "unknown function",
        "x.real": "expected an operator",
    }.items(),
)
def test_a_faulty_expression_is_refused_with_its_cause(text, words):
    with pytest.raises(BlockflowError, match=words):
        evaluate(text, SCOPE)


def test_a_long_flat_sum_is_not_nesting():
    assert evaluate("+".join(["1"] * 5000), {}) == 5000


def test_brackets_nest_up_to_the_limit():
    assert evaluate("(0 or 1 and 0 < 1 + 1 * " * limits.NESTING + "1" + ")" * limits.NESTING, {}) == 1


@pytest.mark.parametrize("text", ["(" * 3000, "-" * 3000 + "1", "1^" * 3000 + "1", "abs(" * 2000, "not " * 2000])
def test_deep_nesting_is_refused(text):
    with pytest.raises(BlockflowError, match="nested more than"):
        parse(text)


def test_length_and_work_are_limited():
    with pytest.raises(BlockflowError, match="longer than"):
        parse("1" + " " * limits.EXPRESSION_LENGTH)
    with pytest.raises(BlockflowError, match="more than 10,000,000 numbers"):
        evaluate("[" + ",".join(["big"] * 2000) + "]", {"big": np.zeros(10**6)})
