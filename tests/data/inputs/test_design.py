import numpy as np
import pandas as pd
import pytest

import spatcop as sc
from spatcop.data.inputs.design_quoting import quoted

RNG = np.random.default_rng(0)
FRAME = pd.DataFrame(RNG.uniform(1, 2, (40, 4)), columns=["e", "n", "z", "w"])
FRAME["soil"] = RNG.choice(["clay", "peat", "sand"], 40)
ODD_NAMES = [
    "zinc (ppm)",
    "a`b",
    "it's",
    'x"] or 1 / 0 or ["',
    "__import__('os').getcwd()",
    "back\\",
    "a ~ b",
    "a:b",
    "two\nlines",
    "class",
    "np",
    "center",
    "µg/m³",
]


def evaluated(formula, frame, coef):
    model = sc.GaussianField(sc.Exponential(0.2), sill=1, coef=coef)
    return model.fit(formula, ["e", "n"], data=frame)


@pytest.mark.parametrize("name", ODD_NAMES)
def test_a_quoted_name_is_only_a_name(name):
    frame, written = FRAME.rename(columns={"w": name}), quoted(name)
    formula = f"z ~ {written} + center({written}) + np.log({written})"
    fit = evaluated(formula, frame, [0, 1, 10, 100])
    w = FRAME["w"].to_numpy()
    expected = w + 10 * (w - w.mean()) + 100 * np.log(w)
    np.testing.assert_allclose(fit.model.mean(frame[:3]), expected[:3])
    names = ["Intercept", name, f"center({written})", f"np.log({written})"]
    assert list(fit.model.parameters)[:4] == names
    response = evaluated(f"{written} ~ soil", frame, [0, 0, 0])
    np.testing.assert_array_equal(response.residuals(), w)


def test_names_that_differ_only_in_punctuation_keep_their_own_means():
    frame = FRAME.assign(**{"a b": FRAME["w"], "a_b": 5 * FRAME["w"] ** 2})
    fit = evaluated("z ~ center(`a b`) + center(a_b)", frame, [0, 1, 0])
    np.testing.assert_allclose(fit.model.mean(frame[:3]), FRAME["w"][:3] - FRAME["w"].mean())


def test_classes_that_arrive_as_numbers_are_still_classes():
    frame = FRAME.assign(zone=pd.Categorical(np.arange(40) % 3 + 1))
    model = evaluated("z ~ zone", frame, [0, 10, 100]).model
    np.testing.assert_array_equal(model.mean(pd.DataFrame({"zone": [1, 2, 3]})), [0, 10, 100])


def test_text_in_place_of_numbers_is_refused():
    model = evaluated("z ~ w + soil", FRAME, [0, 1, 2, 3]).model
    with pytest.raises(sc.InputError, match="w must"):
        model.mean(pd.DataFrame({"w": ["high"], "soil": ["clay"]}))


@pytest.mark.parametrize(
    ("formula", "cause"),
    [("z ~ sqrt(w)", r"np\.sqrt"), ("z ~ w | soil", "one part"), ("z ~ center(`w 2`)", "'w 2'")],
)
def test_a_mistaken_formula_is_explained(formula, cause):
    with pytest.raises(sc.InputError, match=cause):
        evaluated(formula, FRAME, [0, 1])
