import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import trimesh
from hypothesis import given, settings
from hypothesis import strategies as st

import tilescape as ts
from tests.exporting.worlds import CELL, assert_within, png
from tilescape.exporting import meshes
from tilescape.formats.writers import glb

VALIDATOR = Path(sys.prefix, "gltf/node_modules/gltf-validator")


def load(path):
    (mesh,) = trimesh.load(path, process=False).geometry.values()
    return mesh


def cells_of(mesh):
    """Return the row and the column of each vertex."""
    return np.rint(mesh.vertices[:, [2, 0]] / CELL).astype(int)


def drawn(mesh, shape):
    """Return the mesh's height over every cell, or NaN where it has none."""
    heights = np.full(shape, np.nan)
    for corners, tops in zip(cells_of(mesh)[mesh.faces], mesh.triangles[..., 1], strict=True):
        low, high = corners.min(axis=0), corners.max(axis=0) + 1
        cells = np.mgrid[low[0] : high[0], low[1] : high[1], 1:2].reshape(3, -1)
        shares = np.linalg.solve(np.vstack([corners.T, np.ones(3)]), cells)
        inside = (shares > -1e-9).all(axis=0)
        heights[cells[0, inside], cells[1, inside]] = tops @ shares[:, inside]
    return heights


def assert_one_sheet(mesh, rows, columns):
    """The triangles face up, cover the rectangle once, and end only at its border."""
    upward = mesh.triangles_cross[:, 1] / 2
    assert upward.min() > 0
    assert upward.sum() == pytest.approx((rows - 1) * (columns - 1) * CELL**2)
    edges, uses = np.unique(mesh.edges_sorted, axis=0, return_counts=True)
    assert uses.max() <= 2
    middles = cells_of(mesh)[edges[uses == 1]].mean(axis=1)
    assert ((middles == 0) | (middles == (rows - 1, columns - 1))).any(axis=1).all()


def test_a_mesh_is_within_its_error_and_has_normals(placed, tmp_path):
    manifest = placed.export(tmp_path / "w.glb", "glb", max_error=25.0)
    mesh, heights = load(tmp_path / "w.glb"), placed.read()
    assert len(mesh.faces) == manifest["triangles"] < heights.size / 20
    assert_within(drawn(mesh, heights.shape), heights, 25)
    assert_one_sheet(mesh, *heights.shape)
    south, east = np.gradient(heights.astype(float), CELL)
    normals = np.dstack([-east, np.ones_like(east), -south])[*cells_of(mesh).T]
    assert_within(mesh.vertex_normals, normals / np.linalg.norm(normals, axis=1)[:, None], 1e-5)


@settings(max_examples=8)
@given(st.integers(2, 60), st.integers(2, 60), st.sampled_from([0.5, 8.0, 1e9]))
def test_blocks_are_sewn_without_a_crack(placed, tmp_path_factory, columns, rows, error):
    path = tmp_path_factory.getbasetemp() / "sewn.glb"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(meshes, "BLOCK", 20)
        placed.export(path, "glb", window=(5, 9, columns, rows), max_error=error)
    mesh = load(path)
    assert_one_sheet(mesh, rows, columns)
    assert_within(drawn(mesh, (rows, columns)), placed.read()[9:, 5:][:rows, :columns], error)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_voids_are_holes(holed, tmp_path, monkeypatch):
    monkeypatch.setattr(meshes, "BLOCK", 80)
    holed.export(tmp_path / "w.glb", "glb", max_error=10.0)
    mesh = load(tmp_path / "w.glb")
    assert np.isfinite(mesh.vertices).all()
    assert_within(drawn(mesh, (100, 150)), holed.read(), 10)


def texels(mesh):
    """Return the texture, and the pixel under each vertex. trimesh counts V from the bottom."""
    image = np.asarray(mesh.visual.material.baseColorTexture)
    return image, (mesh.visual.uv * (1, -1) + (0, 1))[:, ::-1] * image.shape[:2] - 0.5


def test_the_texture_is_the_colour_map_and_each_vertex_is_on_its_own_pixel(layered, tmp_path):
    layered.export(tmp_path / "w.glb", "glb", window=(9, 20, 90, 70))
    layered.export(tmp_path / "w.png", "colour", window=(9, 20, 90, 70))
    mesh = load(tmp_path / "w.glb")
    image, places = texels(mesh)
    assert np.array_equal(image, png(tmp_path / "w.png")[..., :3])
    assert_within(places, cells_of(mesh), 1e-4)
    assert "color" not in mesh.visual.vertex_attributes


def test_too_large_a_texture_is_an_overviews_in_the_same_place(layered, tmp_path, monkeypatch):
    monkeypatch.setattr(meshes, "LARGEST_TEXTURE", 50)
    layered.export(tmp_path / "w.glb", "glb", window=(9, 20, 90, 70))
    layered.export(tmp_path / "w.png", "colour", level=1, window=(4, 10, 46, 35))
    mesh = load(tmp_path / "w.glb")
    image, places = texels(mesh)
    assert np.array_equal(image, png(tmp_path / "w.png")[..., :3])
    assert_within(places, (cells_of(mesh) + np.array([0.5, 1.5])) / 2 - 0.5, 1e-4)


@settings(max_examples=5)
@given(st.integers(4, 52), st.integers(4, 52), st.sampled_from([0.5, 8.0]), st.randoms())
def test_tiles_of_any_levels_of_detail_meet_without_a_crack(
    placed, tmp_path_factory, columns, rows, error, random
):
    folder = tmp_path_factory.getbasetemp() / "tiles"
    options = {"window": (5, 9, columns, rows), "max_error": error, "tile_size": 16, "lods": 3}
    manifest = placed.export(folder, "glb", **options)
    heights, chosen = placed.read()[9:, 5:][:rows, :columns], []
    for x, y in np.ndindex(*manifest["tiles"]):
        lod = random.randrange(3)
        mesh = load(folder / f"tile_{x}_{y}_LOD{lod}.glb")
        assert np.nanmax(abs(drawn(mesh, heights.shape) - heights)) <= error * 4**lod * 1.001
        assert cells_of(mesh).min(axis=0).tolist() == [16 * y, 16 * x]
        assert len(texels(mesh)[0]) == -(-(np.ptp(cells_of(mesh)[:, 0]) + 1) >> lod)
        chosen.append(mesh)
    corners = np.concatenate([mesh.triangles.reshape(-1, 3) for mesh in chosen])
    vertices, faces = np.unique(corners, axis=0, return_inverse=True)
    assert_one_sheet(trimesh.Trimesh(vertices, faces.reshape(-1, 3), process=False), rows, columns)


def test_tiles_keep_their_holes_and_get_coarser(holed, tmp_path):
    manifest = holed.export(tmp_path, "glb", tile_size=64, max_error=10.0, lods=3)
    assert manifest["lod_triangles"][2] < manifest["lod_triangles"][0] / 2
    for lod in 0, 2:
        sheets = [drawn(load(path), (100, 150)) for path in tmp_path.glob(f"*_LOD{lod}.glb")]
        assert_within(np.fmax.reduce(sheets), holed.read(), 10 * 4**lod)
    # A coarse tile is true just inside its border too, or a step there would look like a crack.
    errors = abs(drawn(load(tmp_path / "tile_0_0_LOD2.glb"), (100, 150)) - holed.read())
    assert errors[1:64, [1, 63]].max() < 20


@pytest.mark.skipif(not (shutil.which("node") and VALIDATOR.exists()), reason="make installs it")
def test_the_khronos_validator_finds_no_fault(holed, tmp_path):
    holed.export(tmp_path / "a.glb", "glb", max_error=10.0)
    holed.export(tmp_path / "b.glb", "glb", max_error=10.0, without=["colour"])
    holed.export(tmp_path, "glb", max_error=10.0, tile_size=100, lods=2)
    code = """
    const [validator, ...files] = process.argv.slice(1);
    const check = (file) => require(validator).validateBytes(new Uint8Array(fs.readFileSync(file)));
    Promise.all(files.map(check)).then((all) => console.log(JSON.stringify(all)));
    """
    output = subprocess.check_output(["node", "-e", code, VALIDATOR, *tmp_path.glob("*.glb")])
    found = [report["issues"] for report in json.loads(output)]
    assert [(one["numErrors"], one["numWarnings"]) for one in found] == [(0, 0)] * 6, found


def test_without_a_texture_snow_is_white_and_grass_green(layered, tmp_path):
    layered.export(tmp_path / "w.glb", "glb", without=["colour"])
    mesh = load(tmp_path / "w.glb")
    colours, at = mesh.visual.vertex_attributes["color"], tuple(cells_of(mesh).T)
    assert colours[layered.read("snow")[at] > 0.99].min() > 200
    assert set(colours[layered.read("grass")[at] > 0.99, :3].argmax(axis=1)) == {1}
    assert mesh.visual.material.metallicFactor == 0


def test_a_mesh_too_large_for_the_format_is_refused(torus, tmp_path, monkeypatch):
    monkeypatch.setattr(glb, "MOST_BYTES", 5000)
    with pytest.raises(ts.InputError, match="raise --max-error"):
        torus.export(tmp_path / "w.glb", "glb")
    assert not list(tmp_path.iterdir())
