"""Run the import scripts: Blender's for real, and Unreal's and Unity's against stand-ins."""

import json
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path
from unittest.mock import MagicMock

import numpy as np
import pytest
from gdtoolkit.parser import parser

from tests.exporting.landscapes import unity_land, unity_map
from tests.exporting.worlds import assert_within, obj, png, trees

WINDOW = 5, 10, 145, 100
LOOK_AROUND = """
import bpy, json, sys
from mathutils import Vector

def corners(one):
    return [[*(one.matrix_world @ vertex.co)] for vertex in one.data.vertices]

graph = bpy.context.evaluated_depsgraph_get()
ground = bpy.data.objects["terrain"]
nodes = ground.data.materials[0].node_tree.nodes
image = nodes["Principled BSDF"].inputs["Base Color"].links[0].from_node.image
uvs, meshes = ground.data.uv_layers[0].data, ("terrain", "sea", "lakes", "rivers", "roads")
seen = {
    "faces": len(ground.data.polygons),
    "lowest_normal": min(face.normal.z for face in ground.data.polygons),
    "pixels": list(image.pixels),
    "uvs": [[loop.vertex_index, *uvs[loop.index].uv] for loop in ground.data.loops],
    "trees": [
        [*matrix.translation, *matrix.to_3x3() @ Vector((0, 1, 1)), one.object.name]
        for one in graph.object_instances if one.is_instance for matrix in [one.matrix_world]
    ],
    **{name: corners(bpy.data.objects[name]) for name in meshes},
}
json.dump(seen, open(sys.argv[-1], "w"))
"""


def assert_same_rows(actual, expected, error):
    """Compare rows whose first two columns are places, in any order."""
    actual, expected = np.array(actual, float), np.array(expected, float)
    nearest = np.linalg.norm(actual[:, :2] - expected[:, None, :2], axis=-1).argmin(axis=1)
    assert len(actual) == len(expected) > 0
    assert_within(actual[nearest], expected, error)
    return nearest


@pytest.mark.skipif(not shutil.which("blender"), reason="needs Blender")
def test_blender_builds_the_terrain_its_texture_the_water_and_the_trees(living, tmp_path):
    manifest = living.export(tmp_path, "blender", window=WINDOW)
    run = "--python-exit-code", "1", "--python", tmp_path / "import_level.py"
    look = "--python-expr", LOOK_AROUND, "--", tmp_path / "seen.json"
    subprocess.run(["blender", "--background", "--factory-startup", *run, *look], check=True)
    seen, heights = json.loads((tmp_path / "seen.json").read_text()), living.read()[10:, 5:]

    x, y, z = np.array(seen["terrain"]).T
    row, column = np.rint(-y / 4).astype(int), np.rint(x / 4).astype(int)
    assert_within(np.array([x, y]), np.array([4 * column, -4 * row]), 1e-4)
    assert np.array_equal(z, np.nan_to_num(heights, nan=manifest["void_height"])[row, column])
    assert seen["faces"] == 144 * 99 - 5 * 8
    assert seen["lowest_normal"] > 0
    vertex, u, v = np.array(seen["uvs"]).T
    shown = np.reshape(seen["pixels"], (100, 145, 4))[(v * 100).astype(int), (u * 145).astype(int)]
    colours = png(tmp_path / "colour.png")[row, column][vertex.astype(int)]
    assert_within(shown[:, :3] * 255, colours, 0.01)

    for name in "sea", "lakes", "rivers", "roads":
        east, up, south = obj(tmp_path / f"{name}.obj")[0].T
        assert_within(np.array(seen[name]).T, np.array([east, -south, up]), 1e-3)

    listed, (west, north) = trees(tmp_path, manifest), manifest["first_cell"]
    size, turn = listed["size"], np.radians(listed.turn)
    expected = listed.x - west, listed.y - north, listed.z, size * np.sin(turn), size * np.cos(turn)
    order = assert_same_rows(
        [one[:6] for one in seen["trees"]], np.transpose([*expected, size]), 2e-3
    )
    assert [seen["trees"][n][6] for n in order] == list(listed.kind)


def test_unreals_script_places_all_in_centimetres(living, tmp_path, monkeypatch):
    manifest = living.export(tmp_path, "unreal", window=WINDOW, fit="resample", tile_size=128)
    unreal = MagicMock(Vector=lambda *xyz: xyz, Vector2D=lambda *xy: xy, Rotator=lambda yaw: [yaw])
    unreal.Landscape = type("Landscape", (MagicMock,), {})
    unreal.StaticMeshActor = type("StaticMeshActor", (), {})
    unreal.Transform = lambda place, turn, scale: [*place, *turn, *scale]
    unreal.EditorAssetLibrary.does_asset_exist.return_value = False
    unreal.AssetImportTask().get_objects.return_value = [MagicMock()]
    canvas, landscape = MagicMock(), unreal.Landscape()
    unreal.RenderingLibrary.begin_draw_canvas_to_render_target.return_value = canvas, None, None
    unreal.get_editor_subsystem().get_all_level_actors.return_value = [landscape]
    monkeypatch.setitem(sys.modules, "unreal", unreal)
    runpy.run_path(str(tmp_path / "import_level.py"), run_name="__main__")

    scene, settings = manifest["scene"], manifest["settings"]
    assert landscape.set_actor_location.call_args.args[0] == tuple(settings["Location"])
    assert landscape.set_actor_scale3d.call_args.args[0] == tuple(settings["Scale"])
    painted = landscape.landscape_import_weightmap_from_render_target.call_args_list
    names = [material["name"] for material in scene["materials"]]
    assert [call.args[1] for call in painted] == [*names, "__LANDSCAPE_VISIBILITY__"]
    corners = {call.args[1] for call in canvas.draw_texture.call_args_list}
    assert corners == {(tile["column"], tile["row"]) for tile in scene["tiles"]}
    moves = unreal.StaticMesh.create_static_mesh_description().set_vertex_position.call_args_list
    sea = obj(tmp_path / "sea.obj")[0]
    assert_within(
        np.array([call.args[1] for call in moves[: len(sea)]]), 100 * sea[:, [0, 2, 1]], 1e-6
    )
    calls = unreal.InstancedFoliageActor.add_instances.call_args_list
    listed, (west, north) = trees(tmp_path, manifest), manifest["first_cell"]
    expected = 100 * (listed.x - west), 100 * (north - listed.y), 100 * listed.z, listed.turn
    planted = [one for call in calls for one in call.args[2]]
    assert_same_rows(planted, np.transpose([*expected, *[listed["size"]] * 3]), 1e-4)


def flattened(value, path=""):
    """Yield `path=value` for all in some JSON. A list or a table has its length."""
    is_plain = not isinstance(value, dict | list)
    yield f"{path}={value if is_plain else len(value)}"
    if not is_plain:
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from flattened(item, f"{path}/{key}")


@pytest.mark.skipif(not shutil.which("mcs"), reason="needs Mono's C# compiler")
def test_unitys_script_compiles_and_builds_terrains_from_the_south_west(living, tmp_path):
    manifest = living.export(tmp_path, "unity", window=WINDOW, fit="resample", tile_size=65)
    surface, shares = (unity_map(tmp_path, manifest, name) for name in ("holes", "materials1"))
    (tmp_path / "manifest.json").write_text("\n".join(flattened(manifest)))
    for path in tmp_path.glob("*.png"):
        pixels = np.atleast_3d(png(path))[::-1]
        path.write_bytes(np.tile(pixels, 4)[..., :4].tobytes())
    sources = tmp_path / manifest["scene"]["script"], Path(__file__).with_name("unity_stand_in.cs")
    options = "-warnaserror", f"-out:{tmp_path / 'import.exe'}"
    subprocess.run(["mcs", *options, *sources], check=True)
    text = subprocess.check_output(["mono", tmp_path / "import.exe", tmp_path / "manifest.json"])
    seen = {
        name: np.array(
            [line.split()[1:] for line in text.decode().splitlines() if line.startswith(name)],
            float,
        )
        for name in ("height", "cell", "tree", "sea")
    }

    metres, step, (across, down) = unity_land(tmp_path, manifest)
    depth = (len(metres) - 1) * down
    x, y, z = seen["height"].T
    at = np.rint((depth - z) / down).astype(int), np.rint(x / across).astype(int)
    assert len(set(zip(*at, strict=True))) == metres.size
    assert_within(y, metres[at], step)
    x, is_surface, z, share = seen["cell"].T
    at = ((depth - z) // down).astype(int), (x // across).astype(int)
    assert np.array_equal(is_surface * 255, surface[at])
    assert_within(share * 255, shares[at][:, 1], 1e-3)
    east, up, south = obj(tmp_path / "sea.obj")[0].T
    assert_within(seen["sea"].T, np.array([east, up, depth - south]), 1e-3)
    listed, (west, north) = trees(tmp_path, manifest), manifest["first_cell"]
    kinds = listed.kind.map([kind["name"] for kind in manifest["scene"]["kinds"]].index)
    expected = (
        listed.x - west,
        listed.y - north + depth,
        kinds,
        listed["size"],
        np.radians(listed.turn),
    )
    assert_same_rows(seen["tree"], np.transpose(expected), 1e-3)


def test_godots_script_parses_and_asks_only_for_keys_that_the_manifest_has(living, tmp_path):
    living.export(tmp_path, "godot", fit="crop")
    script, manifest = (
        (tmp_path / name).read_text() for name in ("import_level.gd", "manifest.json")
    )
    assert len(list(parser.parse(script).find_data("func_def"))) == script.count("\nfunc ")
    keys = set(re.findall(r'(?:\[|has\()("[\w ]+")', script))
    assert len(keys) > 15
    assert [key for key in keys if f"{key}:" not in manifest] == []
