import random

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sift_ros.core import SettingError
from sift_ros.pipeline.models import model_for
from test.pipeline.helpers import settings

SIGNALS = {"force": "/f.data", "speed": "/v.data", "x": "/x.data"}


def model_of(*equations, signals=SIGNALS, **more):
    return model_for(settings({"signals": signals, "equations": list(equations), **more}))


def row_of(model, **values):
    row = model.open(None).push([values[name] for name in model.names])
    return row.regressor, row.measurement


def test_terms_may_stand_on_either_side_and_parameters_in_brackets():
    model = model_of("2 * force - a * x = -(a - b) * speed ** 2 / 4 + c + sqrt(abs(x)) + b")
    phi, y = row_of(model, force=5.0, speed=2.0, x=-9.0)
    assert model.parameter_names == ("a", "b", "c")
    assert_allclose(phi, [[-9 - 1, 1 + 1, 1]])
    assert_allclose(y, [10 - 3])


def test_equations_share_parameters():
    model = model_of("m * speed = force", "x = k * force + m * exp(speed)")
    phi, y = row_of(model, force=5.0, speed=1.0, x=2.0)
    assert model.parameter_names == ("m", "k")
    assert_allclose(phi, [[1, 0], [np.e, 5]])
    assert_allclose(y, [5, 2])


@pytest.mark.parametrize(
    ("text", "place", "cause"),
    [
        ("force = x + a * b * speed", 13, "a \\* b is a product of two parameters"),
        ("force = (a + x) * (speed + b)", 9, "product of two parameters"),
        ("force = sin(a * x)", 9, "parameter a is inside the function sin"),
        ("force = der(m * speed)", 9, "inside the function der"),
        ("force = x / a", 13, "denominator"),
        ("force = x ** a", 9, "in a power"),
        ("force = a * sine(x)", 13, "did you mean sin"),
        ("force = a * __import__('os')", 13, "a call of __import__ is not allowed"),
        ("force = a * np.sin(x)", 13, "attribute"),
        ("µ * x = force.real", 9, "attribute"),
        ("force = a * x[0]", 13, "index"),
        ("force = a * sin(x, x)", 13, "one argument"),
        ("force = a * sin", 13, "is a function"),
        ("force = a * x^2", 14, "write a power as \\*\\*"),
        ("force = a * x # + b", 15, "'#' is not allowed"),
        ("force = a * 'x'", 13, "not allowed"),
        ("force = a * (x > 0)", 14, "comparison"),
        ("force = lambda * x", 9, "lambda cannot be a name"),
        ("force = a x", 11, "every operator"),
        ("force = a * (x", 13, "brackets"),
        ("force == a * x", 8, "exactly one ="),
        ("force = a * 9**9**9", 13, "not a finite number"),
        ("force = a * x / (2 - 2)", 9, "divides by zero"),
        ("force = a * der(der(der(der(der(x)))))", 13, "nested more than 4"),
        ("force = a * " + "(" * 500 + "x" + ")" * 500, 43, "nested"),
        ("force = a * " + "-" * 1500 + "x", None, "nested"),
        ("force = a" + " + x" * 100_000, 2001, "longer than"),
        ("force = mass * der(sped)", 16, "sped is not in model.signals; did you mean speed"),
        ("force = drag * Speed", 9, "did you mean speed"),
        ("force = a * sin(2 * pi * x)", 13, "write 3.14159"),
        ("forse = mass * speed", None, "did you mean force"),
        ("force = a * x + sped", None, "did you mean speed"),
        ("force = 2 * speed", None, "no parameter"),
        ("a * force = b * speed", None, "all zeros would solve it"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_what_is_not_allowed_is_refused_with_its_place_and_cause(text, place, cause):
    with pytest.raises(SettingError, match=cause) as refusal:
        model_of(text)
    assert place is None or f"equation 1, at character {place} " in str(refusal.value)
    assert len(str(refusal.value)) < 400


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        ({"equations": "y = a * x"}, "needs model.signals"),
        ({"signals": SIGNALS}, "model.equations is not"),
        ({"signals": {"sin": "/a.b"}, "equations": "1 = a"}, "'sin' cannot stand"),
        ({"signals": {"x": "/a.b", "y": "/a.b"}, "equations": "y = a * x"}, "two names"),
        ({"signals": SIGNALS, "equations": "x = a", "outputs": "/a.b"}, "another kind of model"),
        ({"signals": SIGNALS, "equations": "x = a * der(x)", "held": "x"}, "model.held has x"),
        ({"signals": SIGNALS, "equations": "x = a", "delay": [1, 2]}, "one value for each of"),
    ],
)
def test_settings_that_do_not_go_together_are_refused(model, cause):
    with pytest.raises(SettingError, match=cause):
        model_for(settings(model))


def test_a_lone_parameter_that_looks_like_a_signal_is_pointed_out():
    (caveat,) = model_of("force = a * speed + b * x + sped").caveats()
    assert "did you mean the signal speed" in caveat


def test_the_identity_does_not_depend_on_spacing():
    identity = model_of("force = a * x").identity()
    assert identity == model_of("force=(a)*x").identity() != model_of("force = 2*a*x").identity()


def expression(rng, depth):
    if not depth or rng.random() < 0.2:
        return rng.choice(["x", "speed", "x", "speed", "a", "b", "2", "0.5"])
    if rng.random() < 0.25:
        return f"{rng.choice(['sin', 'cos', 'tanh', 'abs', '-'])}({expression(rng, depth - 1)})"
    return f"({expression(rng, depth - 1)} {rng.choice('++--**/')} {expression(rng, depth - 1)})"


def test_the_rows_of_random_equations_agree_with_pythons_own_arithmetic():
    rng, accepted = random.Random(0), 0
    values = {"force": 0.7, "speed": -1.3, "x": 0.37, "a": 1.9, "b": -0.6}
    names = values | {"sin": np.sin, "cos": np.cos, "tanh": np.tanh}
    for _ in range(600):
        left, right = f"force + {expression(rng, 2)}", expression(rng, 3)
        try:
            model = model_of(f"{left} = {right}")
            expected = eval(f"{left} - {right}", dict(names))
        except (SettingError, ZeroDivisionError):
            continue
        phi, y = row_of(model, **values)
        assert_allclose(
            y - phi @ [values[name] for name in model.parameter_names], expected, 0, 1e-9
        )
        accepted += 1
    assert accepted > 100


def test_no_damaged_equation_does_more_than_raise_a_setting_error():
    rng, outcomes = random.Random(1), set()
    pieces = [
        *"()[]{}*/+-=.,:;'\"\\@%!<>~ \n\0é\U0001d465",
        "**",
        "der(",
        "sign(",
        "1e400",
        "9" * 400,
        "1j",
    ]
    pieces += ["lambda", "if", "x", "a", "sqrt(", "exp(", "0", "True", "f'{", "...", "\ud800"]
    for _ in range(1500):
        text = list("force = a * der(speed) + b * sign(der(x)) + sqrt(x) / speed + c")
        for _ in range(rng.randint(1, 3)):
            place = rng.randrange(len(text))
            text[place : place + rng.randint(0, 2)] = [
                rng.choice(pieces) * rng.choice([1, 1, 1, 200])
            ]
        try:
            model = model_of("".join(text), period=0.1, bandwidth=2.0)
        except SettingError:
            outcomes.add("refused")
            continue
        samples = np.random.default_rng(0).normal(size=(80, len(model.names)))
        assert all(np.isfinite(part).all() for part in model.open(0.1).rows(samples))
        outcomes.add("accepted")
    assert outcomes == {"refused", "accepted"}
