"""Sites that are repeated, degenerate, mistaken or on the sphere."""

import numpy as np
import pytest
from hard_inputs.cases import COORDS, X, baseline, each_family, freed, pairs

import spatcop as sc


@each_family
@pytest.mark.parametrize("offset", [0, 1e-9])
def test_repeated_sites_need_a_nugget(truth, offset):
    coords = np.vstack([COORDS, COORDS[:20] + offset])
    noisy = truth.with_params(nugget=0.2)
    y = noisy.simulate(coords, seed=1)
    for call in (
        lambda: freed(truth).fit(y, coords, method=pairs(truth, 10)),
        lambda: truth.simulate(coords),
    ):
        with pytest.raises(sc.InputError, match=r"rows \d+ and 2\d\d.*nugget.*average"):
            call()
    model = freed(truth).with_params(nugget=sc.Free())
    fit, backwards = (model.fit(y[::step], coords[::step], method=pairs(truth)) for step in (1, -1))
    assert fit.params["nugget"] == pytest.approx(0.2, abs=0.15)
    assert fit.loglik == backwards.loglik
    assert fit.krige(coords[:1]).variance > 0


@each_family
def test_degenerate_data_are_explained(truth):
    y, model = baseline(truth)[0], freed(truth)
    covariates = [
        ((y, COORDS, np.column_stack([X, 3 - 2 * X])), r"\['x1', 'x2'\] are collinear"),
        ((y, COORDS, np.zeros(200)), "collinear"),
    ]
    if "Intercept" in truth.parameters:
        model = model.with_params(coef=sc.Free())
    else:
        model, covariates = model.with_params(nu=sc.Free()), [((y, COORDS, X), "covariates")]
    for arguments, message in [
        ((y, np.ones((200, 2))), "same place"),
        ((np.full(200, 0.5), COORDS), "y is constant"),
        *covariates,
        ((y[:2], COORDS[:2]), "2 sites cannot determine"),
        ((y[:0], COORDS[:0]), "no complete rows"),
    ]:
        with pytest.raises(sc.InputError, match=message):
            model.fit(*arguments, method=pairs(truth, 10))
    with pytest.raises(sc.InputError, match="no two sites lie within"):
        model.fit(y, COORDS, method=pairs(truth, None, cutoff=1e-6))
    with pytest.warns(sc.SpatcopWarning, match="using 5 neighbours, not 10"):
        assert truth.fit(y[:6], COORDS[:6], method=pairs(truth, 10)).n_pairs == 30


@each_family
def test_a_transect_in_any_form(truth):
    line = 20 * COORDS[:, 0]
    y = truth.simulate(line, seed=1)
    forms = [line, line[:, None], np.column_stack([line, np.full(200, 7)])]
    fits = [freed(truth).fit(y, form, method=pairs(truth)) for form in forms]
    assert [fit.loglik for fit in fits] == pytest.approx([fits[0].loglik] * 3, abs=1e-7)
    assert fits[0].krige([3.0]).mean == pytest.approx(fits[2].krige([3.0, 7]).mean, rel=1e-5)


@pytest.mark.parametrize(
    ("metric", "coords", "hint"),
    [
        ("greatcircle", COORDS * 1e5, 'metres, use metric="euclidean"'),
        ("chordal", COORDS + np.array([30, 120]), "swapped"),
        ("greatcircle", COORDS[:, 0], "longitude and latitude"),
        ("euclidean", COORDS.T, "transposed"),
        ("euclidean", np.tile(COORDS, 2), "1, 2 or 3 columns"),
    ],
)
def test_mistaken_coordinates_get_a_hint(metric, coords, hint):
    model = sc.GaussianField(sc.Exponential(1, metric=metric), sill=1, coef=0)
    for call in (lambda: model.fit(X, coords), lambda: model.simulate(coords)):
        with pytest.raises(sc.InputError, match=hint):
            call()


def test_longitudes_in_either_convention():
    east = np.array([(lon, lat) for lon in np.arange(175, 185, 0.7) for lat in range(60, 70)])
    west = np.where(east > 180, east - 360, east)
    model = sc.GaussianField(sc.Exponential(metric="greatcircle"))
    y = model.with_params(scale=100, sill=1, coef=0).simulate(east, seed=0)
    first, second = (model.fit(y, coords, method=sc.Pairwise(3)) for coords in (east, west))
    assert first.loglik == pytest.approx(second.loglik, abs=1e-7)
    assert first.krige([181, 65.5]).mean == pytest.approx(second.krige([-179, 65.5]).mean)
    with pytest.raises(sc.InputError, match="rows 0 and 1"):
        first.model.simulate([[10, 90], [-70, 90], [0, 0]])
