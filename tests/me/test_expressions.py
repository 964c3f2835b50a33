import math
import random

import pytest
import sympy

from cobra_mp.errors import InputError
from cobra_mp.me._expressions import Formulas

MU = 0.37


def value(text):
    return Formulas([text], {"mu"}, lambda position: "It").at(MU)[0]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-0.5 - 3e-4*(mu + 0.3915)/mu", -0.5 - 3e-4 * (MU + 0.3915) / MU),
        ("mu**3.9036/(mu**3.9036 + .1)", MU**3.9036 / (MU**3.9036 + 0.1)),
        ("-mu**2", -(MU**2)),
        ("2**-mu*3", 2**-MU * 3),
        ("2^3^mu", 2**3**MU),
        ("8/4/2 - 1 - 1", -1),
        ("\t+ MU * -2 ", MU * -2),
        ("-inf", -math.inf),
    ],
)
def test_values_equal_pythons_to_the_last_digit(text, expected):
    assert value(text) == expected


def test_expressions_of_one_shape_keep_their_own_numbers():
    formulas = Formulas(["2*mu", 7, "3*mu", "2*mu", "mu", "1/4"], {"mu"}, str)
    assert formulas.at(10.0).tolist() == [20, 7, 30, 20, 10, 0.25]
    assert formulas.varies.tolist() == [True, False, True, True, True, False]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("__import__('os').getcwd()", "'__import__' is not allowed"),
        ("mu.real", "'.' is not allowed"),
        ("exp(mu)", "'exp' is not allowed"),
        ("0,5*mu", "',' is not allowed"),
        ("2 mu", "an operator is missing"),
        ("mu*", "ends too early"),
        ("", "ends too early"),
        ("(mu", "ends too early"),
        ("mu)", "not opened"),
        ("1e999*mu", "outside the range"),
        ("1e-999*mu", "outside the range"),
        ("(" * 200 + "mu" + ")" * 200, "nests more than 100"),
        ("mu+" * 10**6 + "1", "longer than 10000"),
    ],
    ids=range(13),
)
def test_anything_but_arithmetic_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        value(text)


def test_a_tower_of_powers_has_no_value_and_takes_no_time():
    assert math.isnan(value("9**9**9**9**mu"))


def test_fuzzed_expressions_agree_with_sympy_or_are_refused():
    rng = random.Random(0)
    pieces = ["mu", "mu", "2.5", "0.7", "+", "-", "*", "/", "**", "(", ")"]
    compared = 0
    for _ in range(6000):
        text = " ".join(rng.choices(pieces, k=rng.randint(1, 9)))
        try:
            ours = value(text)
        except InputError:
            continue
        if math.isfinite(ours) and compared < 200:
            theirs = complex(sympy.sympify(text.replace("mu", repr(MU))))
            assert ours == pytest.approx(theirs, rel=1e-11), text
            compared += 1
    assert compared == 200
