import io
import json
import pickle
import zipfile
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest

import spatcop as sc
from spatcop.io.saved.archive import VERSION


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    frame = pd.DataFrame(np.random.default_rng(0).uniform(size=(12, 3)), columns=["x", "w", "z"])
    model = sc.CopulaField(
        sc.Exponential(0.2), copula=sc.ChiSquareCopula(), marginal=sc.Beta(3), coef=[0, 1, 0.5]
    ).with_params(precision=sc.Free())
    fit = model.fit("z ~ center(w) + soil", "x", data=frame.assign(soil=["a", "b"] * 6))
    sc.save(fit, path := tmp_path_factory.mktemp("saved") / "fit.spatcop")
    return path


@pytest.fixture
def edited(original, tmp_path):
    """Loads a well-formed zip file with one field of the record, or some members, replaced."""

    def load(where=(), value=None, **replaced):
        with zipfile.ZipFile(original) as zipped:
            members = {name: zipped.read(name) for name in zipped.namelist()}
        record = inner = json.loads(members["fit.json"])
        if where:
            for key in where[:-1]:
                inner = inner[key]
            inner[where[-1]] = value
        members["fit.json"] = json.dumps(record)
        members |= {f"{name}.npy": content for name, content in replaced.items()}
        with zipfile.ZipFile(tmp_path / "edited", "w", zipfile.ZIP_DEFLATED) as zipped:
            for name, content in members.items():
                if content is not None:
                    zipped.writestr(name, content)
        return sc.load(tmp_path / "edited")

    return load


def npy(array):
    np.save(buffer := io.BytesIO(), array)
    return buffer.getvalue()


def test_a_file_that_was_zipped_again_loads(original, edited):
    assert edited(["later_remark"], 1).summary() == sc.load(original).summary()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "it is empty"),
        (b"x,y,zinc\n1,2,3\n", "another kind of file"),
        (pickle.dumps({"a": 1}), "a pickle"),
        (b"PK\x05\x06" + bytes(18), "zip file without fit.json"),
    ],
)
def test_a_foreign_file(content, cause, tmp_path):
    (tmp_path / "file").write_bytes(content)
    with pytest.raises(sc.InputError, match=f"is not a saved fit: .*{cause}"):
        sc.load(tmp_path / "file")


@pytest.mark.parametrize("name", ["absent", "."])
def test_no_file(name, tmp_path):
    with pytest.raises(sc.InputError, match="Cannot read"):
        sc.load(tmp_path / name)


@pytest.mark.parametrize("share", [0.01, 0.5, 0.999])
def test_a_truncated_file(share, original, tmp_path):
    content = original.read_bytes()
    (tmp_path / "cut").write_bytes(content[: int(share * len(content))])
    with pytest.raises(sc.InputError, match="is damaged: it ends too early"):
        sc.load(tmp_path / "cut")


def test_no_changed_byte_gives_another_fit(original, tmp_path):
    content, expected, refused = original.read_bytes(), sc.load(original), 0
    for position in range(0, len(content), 23):
        changed = bytearray(content)
        changed[position] ^= 1 << position % 8
        (tmp_path / "changed").write_bytes(changed)
        try:
            fit = sc.load(tmp_path / "changed")
        except sc.InputError:
            refused += 1
        else:  # a date or the like, in the zip file's own headers
            assert fit.summary() == expected.summary()
            np.testing.assert_array_equal(fit.residuals(), expected.residuals())
    assert refused > 0.8 * len(content) / 23


@pytest.mark.parametrize(
    ("where", "value", "cause"),
    [
        (["version"], VERSION + 1, "is newer than this spatcop.*Upgrade"),
        (["format"], "other", "another program"),
        (["kind"], "bivariate", "names 'bivariate'.*upgrade"),
        (["model", "type"], "os.system", "names 'os.system'"),
        (["model", "type"], "vector_path", "names 'vector_path'"),
        (["model", "_bandwidth"], 1, "names '_bandwidth'"),
        (["model", "marginal"], {"type": "ScipyMarginal", "dist": "test"}, "names 'test'"),
        (["model", "marginal", "support"], [0.5, 1], "damaged.*inside the support"),
        (["model", "copula", "reflected"], "no", "damaged.*'reflected'"),
        (["method"], {"type": "Free"}, "damaged.*'method'"),
        (["params", "precision"], -1, "damaged.*precision must lie"),
        (["params"], {}, "damaged.*free parameters"),
        (["loglik"], float("nan"), "damaged.*NaN"),
        (["design", "formula", "learned"], {}, "damaged.*no longer gives"),
    ],
)
def test_a_changed_field(where, value, cause, edited):
    with pytest.raises(sc.InputError, match=cause):
        edited(where, value)


def test_a_field_of_any_wrong_type_raises_nothing_but_an_input_error(original, edited):
    def places(value, where):
        items = value.items() if isinstance(value, dict) else enumerate(value[:2])
        for key, item in items:
            yield [*where, key]
            if isinstance(item, dict | list):
                yield from places(item, [*where, key])

    with zipfile.ZipFile(original) as zipped:
        everywhere = list(places(json.loads(zipped.read("fit.json")), []))
    assert len(everywhere) > 60
    for number, where in enumerate(everywhere):
        value = [None, "x", [], {}, -1, [[1]]][number % 6]
        with suppress(sc.InputError):
            assert "Log-likelihood" in edited(where, value).summary()


@pytest.mark.parametrize(
    "content",
    [
        None,
        npy(np.ones(5)),
        npy(np.full(12, np.nan)),
        npy(np.array([{}] * 12)),
        npy(np.ones(12)).replace(b"(12,)   ", b"(99999,)"),
    ],
    ids=["absent", "short", "nan", "pickled", "overstated"],
)
def test_a_changed_array(content, edited):
    with pytest.raises(sc.InputError, match="is damaged"):
        edited(values=content)


@pytest.mark.parametrize(
    "code",
    [
        "open('marker', 'w')",
        "center(open('marker', 'w'))",
        "np.save('marker', w)",
        "w.to_csv('marker')",
        "I(w, open('marker', 'w'))",
        "scale(w, center=np.save('marker', w))",
        "[open('marker', 'w') for k in w]",
        "(lambda: open('marker', 'w'))()",
        'f\'{open("marker", "w")}\'',
        "`open`('marker', 'w')",
        "np.log.__class__",
        "center(w, _state=w)",
        "scale(w, '\"')",
        'scale(w, "\'")',
        "w[0]",
        "w; w",
    ],
)
def test_no_code_in_a_formula_is_run(code, edited, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    formula = ["design", "formula"]
    with pytest.raises(sc.InputError, match="nothing in it was run"):
        edited([*formula, "terms", 1, 0], {"expression": code})
    with pytest.raises(sc.InputError, match="nothing in it was run"):
        edited([*formula, "learned"], {code: {}})
    with pytest.raises(sc.InputError, match="is damaged"):
        edited([*formula, "terms", 1, 0], {"column": code})
    assert [path.name for path in tmp_path.iterdir()] == ["edited"]


def test_an_array_whose_header_is_left_open(edited):
    with pytest.raises(sc.InputError, match=r"damaged: design\.npy has a header"):
        edited(design=npy(np.zeros((12, 3))).replace(b"}", b"(", 1))
