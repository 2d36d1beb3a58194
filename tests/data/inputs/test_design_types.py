"""A formula gives the same numbers whatever type its columns are stored in."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import spatcop as sc
from spatcop.data.inputs.design import design_of_formula

RNG = np.random.default_rng(0)
A, B = RNG.integers(60, 120, (2, 30)).astype(float)
FRAME = pd.DataFrame({"x": RNG.uniform(size=30), "y": RNG.uniform(size=30), "a": A, "b": B})
FRAME["z"], FRAME["soil"] = RNG.normal(size=30), np.resize(["clay", "peat", "sand"], 30)
TYPES = ["int8", "uint8", "int16", "int64", "Int8", "int8[pyarrow]", "float16", "float32"]


def evaluated(formula, frame, coef):
    model = sc.GaussianField(sc.Exponential(0.2), sill=1, coef=coef)
    return model.fit(formula, ["x", "y"], data=frame, threads=1)


@pytest.mark.parametrize("kind", TYPES)
def test_arithmetic_is_in_double_precision(kind):
    frame = FRAME.astype({"a": kind, "b": kind})
    formula = "I(a * b) ~ I(a**11) + I(a - b) + np.log(a) + I(a**-1) + a:b"
    expected = np.column_stack([A**0, A**11, A - B, np.log(A), 1 / A, A * B])
    design = design_of_formula(formula, frame)
    y, matrix = design.sides(frame)
    np.testing.assert_array_equal(y, A * B)
    np.testing.assert_allclose(matrix, expected, rtol=1e-14)
    np.testing.assert_allclose(design.matrix(frame, None), expected, rtol=1e-14)


def test_a_raster_of_int16_gives_the_map_of_its_numbers():
    fit = evaluated("z ~ I(a**2)", FRAME, [0, 1e-6])
    axes = {"y": [0.2, 0.8], "x": [0.2, 0.8]}
    maps = [
        fit.krige(xr.Dataset({"a": (("y", "x"), np.full((2, 2), a))}, axes)).mean
        for a in (np.int16(1800), 0.0)
    ]
    np.testing.assert_allclose(np.subtract(*maps), 1800**2 * 1e-6)


def test_whole_numbers_stay_whole_as_classes_and_as_bits():
    zone, wet = np.arange(30) % 4, np.arange(30) % 5 == 0
    frame = FRAME.assign(zone=zone.astype("int8"), flags=zone.astype("uint8"), wet=wet)
    design = design_of_formula(
        "z ~ C(zone // 2) + I((flags & 2) * 200) + C(wet) + I(wet + wet)", frame
    )
    assert design.names[1::2] == ("C(zone // 2)[T.1]", "C(wet)[T.True]")
    expected = np.column_stack([zone**0, zone // 2, 400 * (zone >= 2), wet, 2 * wet])
    for table in (frame, frame.astype({"zone": float, "flags": float})):
        np.testing.assert_array_equal(design.matrix(table, None), expected)


def test_a_class_with_no_rows_gets_no_coefficient():
    frame = FRAME.assign(soil=pd.Categorical(FRAME["soil"], ["bog", "clay", "peat", "sand"]))
    assert design_of_formula("z ~ C(soil)", frame).names[1:] == (
        "C(soil)[T.peat]",
        "C(soil)[T.sand]",
    )


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("term", ["soil", "C(soil)", "Q('soil')", "a:C(soil, Sum)", "I(soil)"])
def test_a_new_class_is_refused_though_warnings_are_ignored(term):
    design = design_of_formula(f"z ~ {term}", FRAME)
    with pytest.raises(sc.InputError, match=r"not in the data of the fit: 'loam'.*'clay'"):
        design.matrix(FRAME.replace("sand", "loam"), None)


def test_a_class_outside_the_stated_levels_is_refused():
    with pytest.raises(sc.InputError, match="not among its levels: 'sand'"):
        design_of_formula("z ~ C(soil, levels=['peat', 'clay'])", FRAME)


@pytest.mark.parametrize(
    "term", ["I(a - a.mean())", "I(a / np.max(a))", "C(a > a.median())", "I(center(a) * center(a))"]
)
def test_a_term_that_pools_rows_is_refused_at_new_sites(term):
    fit = evaluated(f"z ~ {term}", FRAME, [0, 1])
    with pytest.raises(sc.InputError, match="depends on the other rows"):
        fit.model.mean(FRAME[:3])


def test_functions_that_formulaic_gets_wrong(tmp_path):
    frame = FRAME.rename(columns={"a": "depth m"})
    sc.save(evaluated("z ~ center(Q('depth m'))", frame, [0, 1]), tmp_path / "fit.spatcop")
    mean = sc.load(tmp_path / "fit.spatcop").model.mean(frame[:3])
    np.testing.assert_allclose(mean, A[:3] - A.mean())
    np.testing.assert_allclose(
        design_of_formula("z ~ exp10(x)", FRAME).sides(FRAME)[1][:, 1], 10 ** FRAME["x"]
    )
