import numpy as np
import pytest
import rasterio
from rasterio.transform import Affine

import tilescape as ts
from tests.helpers import assert_same_bits, heights, reference_file, rough, write_tiff


def test_values_come_in_one_for_one_with_their_place(tmp_path):
    values = rough((70, 90))
    write_tiff(tmp_path / "dem.tif", values)
    (tmp_path / "r.toml").write_text('[source]\nkind = "file"\npath = "dem.tif"')
    world = ts.build(tmp_path / "r.toml", tile=32)
    assert_same_bits(world.height.values, values)
    assert (float(world.x[0]), float(world.y[0])) == (500_015, 4_799_985)
    assert_same_bits(
        ts.File(path=tmp_path / "dem.tif").at(world.x, world.y.values[:, None]), values
    )


def test_nodata_scale_offset_feet_and_south_up_are_honoured(tmp_path):
    stored = np.array([[10, 20], [-9999, 40]], np.int16)
    path = write_tiff(tmp_path / "d.tif", stored, Affine(5, 0, 0, 0, 5, 100), nodata=-9999)
    with rasterio.open(path, "r+") as file:
        file.scales, file.offsets, file.units = [0.5], [100], ["ft"]
    world = ts.build({"source": ts.File(path=path)})
    np.testing.assert_allclose(world.height, np.array([[np.nan, 120], [105, 110]]) * 0.3048)
    assert world.y.values.tolist() == [107.5, 102.5]


def test_a_world_crops_the_file(tmp_path):
    source = ts.File(path=write_tiff(tmp_path / "dem.tif", rough((70, 90))))
    assert_same_bits(heights(source, size=(9, 8), origin=(20, 5)), rough((70, 90))[5:13, 20:29])
    for world, field in ({"size": (91, 1)}, "world.size"), ({"origin": (0, 70)}, "world.origin"):
        with pytest.raises(ts.InputError, match=field):
            ts.build({"world": world, "source": source})


def test_a_finer_cell_interpolates_a_parabola_exactly_and_keeps_voids_their_size(tmp_path):
    row, column = np.indices((30, 40)) + 0.5
    values = (column**2 - 3 * row).astype(np.float32)
    values[-1, -1] = np.nan
    fine = heights(ts.File(path=write_tiff(tmp_path / "dem.tif", values)), cell_size=10)
    row, column = (np.indices((90, 120)) + 0.5) / 3
    np.testing.assert_allclose(fine[6:-9, 6:-9], (column**2 - 3 * row)[6:-9, 6:-9], atol=1e-3)
    assert np.isnan(fine).sum() == 9


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"crs": "EPSG:4326", "transform": Affine(0.01, 0, 5, 0, -0.01, 45)}, "in degrees"),
        ({"crs": "EPSG:2227"}, "foot"),
        ({"transform": Affine(30, 0, 0, 0, -20, 0)}, "30 by 20"),
        ({"transform": Affine(30, 2, 0, 2, -30, 0)}, "rotated"),
        ({"transform": None, "crs": None}, "cell size"),
    ],
)
def test_a_grid_that_would_be_misread_is_refused(tmp_path, options, message):
    path = write_tiff(tmp_path / "dem.tif", rough((8, 8)), **options)
    with pytest.raises(ts.InputError, match=rf"source\.path: .*dem\.tif .*{message}"):
        ts.load({"source": {"kind": "file", "path": str(path)}})


@pytest.mark.parametrize("keep", [0, 6, 20_000])
def test_a_truncated_file_is_refused_before_any_work(tmp_path, keep):
    path = write_tiff(tmp_path / "dem.tif", rough((200, 200)))
    path.write_bytes(path.read_bytes()[:keep])
    with pytest.raises(ts.InputError, match="damaged"):
        ts.bake({"source": {"kind": "file", "path": str(path)}}, tmp_path / "w.zarr")
    assert not (tmp_path / "w.zarr").exists()


def test_real_mountains_erode_alike_in_any_tiles_and_render(command, tmp_path):
    (tmp_path / "r.toml").write_text(
        f"[source]\nkind = 'file'\npath = '{reference_file('mackay.tif')}'\n"
        "[[steps]]\nkind = 'thermal'\n[[steps]]\nkind = 'hydraulic'\n"
    )
    assert command("bake", "r.toml", "-o", "a.zarr", "--tile", 200)[0] == 0
    assert command("bake", "r.toml", "-o", "b.zarr", "--tile", 1024)[0] == 0
    assert_same_bits(ts.open("a.zarr").compute(), ts.open("b.zarr").compute())
    assert (tmp_path / "a-view.png").read_bytes() == (tmp_path / "b-view.png").read_bytes()
    assert float(ts.open("a.zarr").height.mean()) == pytest.approx(2258.5, abs=5)
