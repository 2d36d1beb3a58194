"""Rasters in xarray and NetCDF mean what the CF conventions say."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import spatcop as sc

pyproj = pytest.importorskip("pyproj")
pytestmark = pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")

UTM = "EPSG:32631"
MODEL = sc.GaussianField(sc.Exponential(2e4, nugget=0.1), sill=1)
AXES = {"y": 5.75e6 - 1e4 * np.arange(3), "x": 6.1e5 + 1e4 * np.arange(4)}
HEIGHT = 10.0 + np.arange(12).reshape(3, 4)
GAP = np.arange(12).reshape(3, 4) == 1


def located(table, coords, crs):
    table.attrs = {"coords": coords, "crs": crs}
    return table


@pytest.fixture(scope="module")
def fit():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.uniform([6e5, 57e5, 0], [6.5e5, 57.6e5, 30], (40, 3)))
    table.columns = ["x", "y", "height"]
    table["z"] = 0.1 * table["height"] + rng.normal(size=40)
    return MODEL.fit("z ~ height", data=located(table, ["x", "y"], UTM))


def as_a_map(fit, heights):
    """From plain arrays, indexed [x, y] with y rising."""
    x, y = np.meshgrid(AXES["x"], AXES["y"])
    mean = fit.krige(np.c_[x.ravel(), y.ravel()], np.nan_to_num(heights).ravel()).mean
    return np.where(np.isnan(heights), np.nan, mean.reshape(3, 4))[::-1].T


def stored(code, dtype, scale=1, offset=0):
    return np.where(GAP, code, np.rint((HEIGHT - offset) / scale)).astype(dtype)


PACKED = {"scale_factor": 0.1, "add_offset": 5.0}
CODED = {
    "fill": (stored(-32768, "i2"), {"_FillValue": -32768}),
    "rounded": (stored(-999.9, "f4"), {"missing_value": -999.9}),
    "several": (stored(-2, "i2"), {"missing_value": [-1, -2]}),
    "packed": (stored(-9, "i2", 0.1, 5), {"_FillValue": -9, **PACKED}),
    "range": (stored(254, "i2", 0.1, 5), {"valid_range": np.int16([0, 200]), **PACKED}),
    "range in units": (stored(254, "i2", 0.1, 5), {"valid_range": [0.0, 25.0], **PACKED}),
    "least": (stored(-1, "f8"), {"valid_min": 10}),
    "most": (stored(22, "f4"), {"valid_max": 21}),
    "unwritten": (stored(9.969209968386869e36, "f4"), {}),
    "unsigned": (
        stored(255, "u1", 0.1).view("i1"),
        {"_Unsigned": "true", "_FillValue": np.int8(-1), "scale_factor": 0.1},
    ),
}


@pytest.mark.parametrize("case", CODED)
def test_declared_gaps_and_packing_are_heeded_as_targets_and_as_data(case, fit):
    cells, attrs = CODED[case]
    layer = xr.DataArray(cells, AXES, name="height", attrs=attrs)
    heights = np.where(GAP, np.nan, HEIGHT)
    for targets in layer, layer.to_dataset(), layer.rename(None).expand_dims(band=[1]):
        assert_allclose(fit.krige(targets).mean, as_a_map(fit, heights))
    grid = sc.Grid([(6.1e5, 6.4e5), (5.73e6, 5.75e6)], (4, 3), mask=~GAP[::-1].T)
    assert_allclose(fit.krige(grid, layer).mean, as_a_map(fit, heights))
    with pytest.warns(sc.SpatcopWarning, match="dropped 1 of 12"):
        assert_allclose(MODEL.fit("height", data=layer, missing="drop").data.y, HEIGHT[~GAP])


@pytest.mark.parametrize("case", [case for case in CODED if case != "several"])
def test_and_in_a_file_however_it_is_opened(case, fit, tmp_path):
    import netCDF4

    cells, attrs = CODED[case]
    with netCDF4.Dataset(path := tmp_path / "dem.nc", "w") as file:
        for name, axis in AXES.items():
            file.createDimension(name, len(axis))
            file.createVariable(name, "f8", (name,))[:] = axis
        fill = attrs.get("_FillValue")
        layer = file.createVariable("height", cells.dtype, ("y", "x"), fill_value=fill)
        layer.set_auto_maskandscale(False)
        layer[:] = cells
        for key in attrs.keys() - {"_FillValue"}:
            layer.setncattr(key, np.float32(attrs[key]) if key == "missing_value" else attrs[key])
    assert_allclose(sc.read_table(path)["height"], HEIGHT[~GAP])
    for decode in True, False:
        with xr.open_dataset(path, mask_and_scale=decode) as opened:
            assert_allclose(fit.krige(opened).mean, as_a_map(fit, np.where(GAP, np.nan, HEIGHT)))


def test_integers_that_were_never_written(tmp_path):
    import netCDF4

    with netCDF4.Dataset(path := tmp_path / "part.nc", "w") as file:
        file.createDimension("site", 4)
        file.createVariable("count", "i2", ("site",))[:3] = [1, 2, 3]
    assert sc.read_table(path)["count"].tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    ("cells", "attrs", "message"),
    [
        (HEIGHT / 7, {"scale_factor": 0.1}, "already in their units"),
        (HEIGHT, {"valid_range": [20, 300]}, "most values of 'height' lie outside"),
        (stored(-9999, "i2"), {}, "holds -9999"),
    ],
)
def test_doubtful_attributes_and_undeclared_codes_are_named(cells, attrs, message, fit):
    with pytest.warns(sc.SpatcopWarning, match=message):
        fit.krige(xr.DataArray(cells, AXES, name="height", attrs=attrs))


@pytest.mark.filterwarnings("ignore:Use `@` matmul")  # rioxarray's own use of affine
def test_rioxarray_without_masking(fit, tmp_path):
    rioxarray = pytest.importorskip("rioxarray")
    layer = xr.DataArray(stored(-9, "i2", 0.1, 5), AXES, attrs={"_FillValue": -9, **PACKED})
    layer.rio.write_crs(UTM).rio.to_raster(path := tmp_path / "dem.tif")
    wanted = as_a_map(fit, np.where(GAP, np.nan, HEIGHT))
    for options in {}, {"masked": True}, {"mask_and_scale": True}:
        with rioxarray.open_rasterio(path, **options) as opened:
            assert_allclose(fit.krige(opened).mean, wanted)
    assert_allclose(fit.krige(sc.read_table(path)).mean, wanted.T[::-1][~GAP])


def read_back(dataset, tmp_path):
    dataset.to_netcdf(tmp_path / "layer.nc")
    return sc.read_table(tmp_path / "layer.nc")


@pytest.mark.parametrize(
    ("east", "north"),
    [
        ({"units": "degree_east"}, {"units": "degree_north"}),
        ({"units": "degreesE"}, {"units": "degree_N"}),
        ({"standard_name": "longitude"}, {"standard_name": "latitude"}),
    ],
)
def test_every_spelling_of_degrees(east, north, tmp_path):
    axes = {"a": ("a", [50.0, 51, 52], north), "b": ("b", [3.0, 4, 5, 6], east)}
    table = read_back(xr.Dataset({"t": (("a", "b"), HEIGHT)}, axes), tmp_path)
    assert table.attrs == {"coords": ["b", "a"], "crs": "EPSG:4326"}


@pytest.mark.parametrize("named", ["utm", "wgs: lat lon utm: x y"])
def test_a_layer_names_its_own_grid_mapping(named, tmp_path):
    layers = {"wgs": ((), 0, pyproj.CRS(4326).to_cf()), "utm": ((), 0, pyproj.CRS(UTM).to_cf())}
    layers["t"] = (("y", "x"), HEIGHT, {"grid_mapping": named})
    true = {"lon": (("y", "x"), HEIGHT / 4), "lat": (("y", "x"), 40 + HEIGHT)}
    dataset = xr.Dataset(layers, AXES | true)
    assert read_back(dataset, tmp_path).attrs == {"coords": ["x", "y"], "crs": UTM}
    assert MODEL.fit("t", data=dataset).data.crs == UTM


def test_true_longitudes_are_not_in_a_rotated_crs(tmp_path):
    pole = {"grid_north_pole_latitude": 39.25, "grid_north_pole_longitude": -162.0}
    mapping = ((), 0, {"grid_mapping_name": "rotated_latitude_longitude", **pole})
    true = {
        "lon": (("j", "i"), HEIGHT, {"units": "degrees_east"}),
        "lat": (("j", "i"), 40 + HEIGHT, {"units": "degrees_north"}),
    }
    layers = {"t": (("j", "i"), HEIGHT, {"grid_mapping": "pole"}), "pole": mapping}
    assert read_back(xr.Dataset(layers, true), tmp_path).attrs["crs"] == "EPSG:4326"


def test_times_in_months_and_values_in_days(tmp_path):
    month = ("T", [0.5], {"units": "months since 1960-01-01"})
    frost = (("T", "y", "x"), HEIGHT[None], {"units": "days"})
    table = read_back(xr.Dataset({"frost": frost}, AXES | {"T": month}), tmp_path)
    assert table["frost"].tolist() == HEIGHT.ravel().tolist()


@pytest.mark.parametrize("linked", [True, False])
def test_cell_bounds_add_no_sites(linked, fit):
    dataset = xr.Dataset({"height": (("y", "x"), HEIGHT)}, AXES)
    for name, axis in AXES.items():
        edges = f"{name}_edges" if linked else f"{name}_bnds"
        dataset[edges] = ((name, "side"), axis[:, None] + [-5e3, 5e3])
        dataset[name].attrs = {"bounds": edges} if linked else {}
    dataset = dataset.assign_coords(side=[0, 1])
    assert MODEL.fit("height", data=dataset).n_sites == 12
    assert_allclose(fit.krige(dataset).mean, as_a_map(fit, HEIGHT))


def in_unit(units, metres, mapping=None):
    axes = {name: (name, axis / metres, {"units": units}) for name, axis in AXES.items()}
    extra = {"crs": ((), 0, mapping)} if mapping else {}
    return xr.Dataset({"height": (("y", "x"), HEIGHT)}, axes | extra)


@pytest.mark.parametrize(("units", "metres"), [("km", 1e3), ("feet", 0.3048), ("100 m", 100)])
@pytest.mark.parametrize("mapping", ["none", "wkt", "parameters"])
@pytest.mark.slow
def test_axes_in_another_unit_are_converted(units, metres, mapping, fit, tmp_path):
    attrs = pyproj.CRS(UTM).to_cf() if mapping != "none" else None
    if mapping == "parameters":
        del attrs["crs_wkt"]
        attrs["false_easting"] /= metres
    raster, wanted = in_unit(units, metres, attrs), as_a_map(fit, HEIGHT)
    for targets in raster, read_back(raster, tmp_path):
        found = fit.krige(targets).to_frame().round({"x": 2, "y": 2}).sort_values(["x", "y"])
        assert_allclose(found["mean"], wanted.ravel(), rtol=1e-6)
    assert_array_equal(sc.Rasters(raster).at(located_nodes())["height"], HEIGHT.ravel())


def located_nodes():
    x, y = np.meshgrid(AXES["x"], AXES["y"])
    return located(pd.DataFrame({"x": x.ravel(), "y": y.ravel()}), ["x", "y"], UTM)


@pytest.mark.parametrize("has_crs", [False, True])
def test_a_saved_fit_in_kilometres_takes_targets_in_metres(has_crs, tmp_path):
    mapping = pyproj.CRS(UTM).to_cf() if has_crs else None
    model = sc.GaussianField(sc.Exponential(20), sill=1)
    sc.save(model.fit("height", data=in_unit("km", 1e3, mapping)), tmp_path / "km.spatcop")
    kriged = sc.load(tmp_path / "km.spatcop").krige(in_unit("m", 1, mapping))
    assert_allclose(kriged.mean, HEIGHT[::-1].T)


def test_single_precision_axes_make_a_map(fit):
    axes = {"y": np.float32(5.75e6 + 10.3 * np.arange(3)), "x": np.float32(AXES["x"])}
    assert fit.krige(xr.DataArray(HEIGHT, axes, name="height")).mean.shape == (4, 3)


def test_a_raster_in_another_crs_loses_only_its_gaps(fit):
    axes = {"lat": [51.5, 51.6, 51.7], "lon": [4.6, 4.7, 4.8, 4.9]}
    layer = xr.DataArray(stored(-1, "i2"), axes, name="height", attrs={"_FillValue": -1})
    lon, lat = np.meshgrid(axes["lon"], axes["lat"])
    change = pyproj.Transformer.from_crs(4326, UTM, always_xy=True)
    places = np.column_stack(change.transform(lon[~GAP], lat[~GAP]))
    assert_allclose(fit.krige(layer).mean, fit.krige(places, HEIGHT[~GAP]).mean)


@pytest.mark.parametrize("lazy", [False, True])
def test_a_map_carries_its_georeferencing(lazy, fit, tmp_path):
    rasterio, _ = pytest.importorskip("rasterio"), pytest.importorskip("rioxarray")
    grid = sc.Grid([(6.1e5, 6.4e5), (5.73e6, 5.75e6)], (4, 3))
    for call in fit.krige, fit.predict:
        dataset = call(grid, HEIGHT[::-1].T, lazy=lazy).to_xarray()
        assert dataset["mean"].rio.crs.to_epsg() == 32631
        assert read_back(dataset, tmp_path).attrs == {"coords": ["x", "y"], "crs": UTM}
        with rasterio.open(f"netcdf:{tmp_path / 'layer.nc'}:mean") as image:
            assert image.crs.to_epsg() == 32631
            assert_allclose(
                np.ravel(list(image.sample(grid.coords))), as_a_map(fit, HEIGHT).ravel()
            )


def test_covariates_whose_axes_have_other_names_are_matched_by_place(fit):
    """Square, so that taking it by position would go unrefused."""
    axes = {"northing": AXES["y"], "easting": AXES["x"][:3]}
    layer = xr.DataArray(stored(-1, "i2")[:, :3], axes, attrs={"_FillValue": -1})
    grid = sc.Grid([(6.1e5, 6.3e5), (5.73e6, 5.75e6)], 3)
    wanted = as_a_map(fit, np.where(GAP, np.nan, HEIGHT))[:3]
    for X in layer, layer.expand_dims(band=[1]), layer.to_dataset(name="height"):
        assert_allclose(fit.krige(grid, X).mean, wanted)


def test_a_bare_column_is_decoded_too():
    values = xr.DataArray(stored(-9, "i2", 0.1, 5).ravel(), attrs={"_FillValue": -9, **PACKED})
    with pytest.warns(sc.SpatcopWarning, match="dropped 1 of 12"):
        fit = MODEL.fit(values, located_nodes().to_numpy(), missing="drop")
    assert_allclose(fit.data.y, HEIGHT[~GAP])
