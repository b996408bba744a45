import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from spanwatch.config.formulas import evaluate, names_in, parsed


@pytest.mark.parametrize(
    ("formula", "result"),
    [
        ("thermistor(2221)", 31.98),
        ("thermistor(2221, 1.4051e-3, 2.369e-4, 1.019e-7)", 31.98),
        ("digits(3000)", 9000),
        ("2 * a^2 + 1", 19),
        ("2 × a² − R₀", 14),
        ("-a**2", -9),
        ("1000 * sin(radians(30)) / max(a, 5)", 100),
        ("degrees(atan(1)) + ln(exp(1)) + abs(-pi)", 49.14),
    ],
)
def test_arithmetic_is_as_on_a_calibration_sheet(formula, result):
    assert evaluate(formula, {"a": 3, "R0": 4}) == pytest.approx(result, abs=0.01)


@pytest.mark.parametrize("formula", ["a / 0", "sqrt(-a)", "thermistor(a - 3)", "a ** (a * 1e3)"])
def test_what_has_no_result_is_no_number(formula):
    assert not math.isfinite(evaluate(formula, {"a": 3}))


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("value + " * 200 + "1", "characters long"),
        ("-" * 900 + "value", "deep"),
        ("(" * 400 + "value" + ")" * 400, "check its brackets"),
        ("9 ** 9 ** 9 ** 9", "power over 100"),
        ("((value ** 10) ** 10) ** 10", "power over 100"),
        ("1" + "0" * 400, "too large"),
        ("__import__('os')", "no function"),
        ("value.real", "only numbers, names"),
        ("[value for value in a]", "only numbers, names"),
        ("0,5 * value", "decimal mark is a point"),
        ("termistor(ohms)", "write thermistor"),
        ("G (value - R0)", r"put \* before the bracket"),
        ("digits(a, b)", "takes 1 argument"),
        ("", "cannot be read"),
    ],
)
def test_anything_else_is_refused_with_its_cure(formula, words):
    with pytest.raises(ValueError, match=words):
        parsed(formula)


@given(st.lists(st.sampled_from([*"+-*/^(),.'\0", "**", "a", "9", "1e308", "min", "ln", " "])))
def test_any_text_is_refused_or_gives_a_number(parts):
    try:
        names = names_in(formula := "".join(parts))
    except ValueError:
        return
    assert evaluate(formula, dict.fromkeys(names, 2.0)).shape == ()
