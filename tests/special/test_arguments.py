"""What the three functions share: broadcasting, refusals and indifference to global settings."""

import decimal
import inspect

import numpy as np
import pytest

from spatcop.core.errors import InputError
from spatcop.special import appell_f4, kampe_de_feriet, log_appell_f4

every_function = pytest.mark.parametrize("function", [appell_f4, log_appell_f4, kampe_de_feriet])


def call(function, **changes):
    arguments = dict.fromkeys(inspect.signature(function).parameters, 0.125)
    return function(**arguments | changes)


@every_function
def test_shapes(function):
    assert isinstance(call(function), float)
    assert call(function, x=np.empty((0, 3))).shape == (0, 3)
    a, x = [1, 2], [-0.1, 0, 0.2]
    expected = [[call(function, a=i, x=j) for j in x] for i in a]
    assert call(function, a=np.c_[a], x=x).tolist() == expected
    with pytest.raises(InputError, match=r"a \(2,\).*x \(3,\)"):
        call(function, a=a, x=x)


@every_function
@pytest.mark.parametrize("bad", [np.nan, np.inf, -1000.5, 1j, "one", None])
def test_a_bad_argument_is_named(function, bad):
    for name in inspect.signature(function).parameters:
        with pytest.raises(InputError, match=f"^{name} must"):
            call(function, **{name: bad})


@every_function
def test_variables_of_one_are_refused(function):
    with pytest.raises(InputError, match=r"y must lie in \(-1, 1\)"):
        call(function, x=0, y=-1)


@pytest.mark.parametrize(
    ("function", "name"),
    [(appell_f4, "c1"), (log_appell_f4, "c2"), (kampe_de_feriet, "d"), (kampe_de_feriet, "e")],
)
@pytest.mark.parametrize("pole", [0, -3])
def test_poles_are_refused(function, name, pole):
    with pytest.raises(InputError, match=f"{name} must not be zero or a negative whole number"):
        call(function, **{name: [1, pole]})


@every_function
@pytest.mark.parametrize("x", [0.9, -0.9])
def test_global_settings_change_nothing(function, x):
    expected = call(function, x=x, y=1e-300)
    strict = decimal.Context(prec=3, Emax=5, traps=[decimal.Inexact, decimal.FloatOperation])
    with decimal.localcontext(strict), np.errstate(all="raise"):
        assert call(function, x=x, y=1e-300) == expected


def test_cancellation_beyond_the_last_precision_is_refused(monkeypatch):
    monkeypatch.setattr("spatcop.special._continuation.DIGITS", (10, 20))
    with pytest.raises(InputError, match="cannot be computed accurately"):
        appell_f4(-20.5, 3, 3, 1, 0.999, 0)
