import numpy as np
import pandas as pd
import pytest
from formulaic import Formula

import spatcop as sc
from spatcop.data.inputs.design import parsed_sides

NAMES = [f"a{k}" for k in range(30)]
FRAME = pd.DataFrame(
    np.random.default_rng(0).uniform(size=(1200, 33)), columns=["x", "y", "z", *NAMES]
)
TEN = " + ".join(NAMES[:10])


@pytest.mark.parametrize(
    ("terms", "limit"),
    [
        (f"({TEN})**9", "limit of 500 terms"),
        (f"({TEN})^1000000000", "limit of 500 terms"),
        (" * ".join(NAMES), "limit of 500 terms"),
        (" + ".join(f"b{k}" for k in range(501)), "limit of 500 terms"),
        (":".join(f"C({name} > 0.5)" for name in NAMES), "limit is 1,000"),
        ("C(a0)", "1,200 coefficients or more"),
        ("bs(a0, df=40):bs(a1, df=40)", "1,601 coefficients or more"),
        ("bs(a0, df=10**9)", "limit of df is 1,000"),
        ("poly(a0, 100000)", "limit of degree is 50"),
        ("I(a0 + 9**9**9)", "not a finite number"),
        ("C(a0, levels=[1] * 10**10)", "arithmetic on a list"),
        ("a0 + " * 5000 + "a1", "limit is 20,000"),
    ],
    ids=lambda text: text[:20],
)
def test_a_formula_past_a_limit_is_refused(terms, limit):
    with pytest.raises(sc.InputError, match=limit):
        sc.GaussianField(sc.Exponential()).fit(f"z ~ {terms}", ["x", "y"], data=FRAME)


@pytest.mark.parametrize(
    "terms", ["(c + a + b + d)**3 - a:b", "(a + b)^5", "(a + b:c) * (d + a) / e", "0 + 2:a:(b + c)"]
)
def test_terms_come_in_formulaics_own_order(terms):
    expected = Formula(f"z ~ {terms}").rhs
    assert list(map(str, parsed_sides(f"z ~ {terms}")[1])) == list(map(str, expected))


def test_a_high_power_of_few_terms_is_no_larger_than_their_product():
    assert len(parsed_sides("z ~ (a + b + c)**1000000")[1]) == 2**3
