"""Build a tilescape level in Unreal Engine 5.4 or later, from the manifest beside this file.

This follows Unreal's documented Python API, and has NOT been run in the engine.

Python cannot create a landscape, so run this twice, with Tools > Execute Python Script:

1. The first run makes the water, the roads, the trees and the material M_landscape.
2. In Landscape mode, import the heights with that material and the settings in the log. Give each
   of its layers a weight-blended layer info.
3. The second run puts the landscape in its place, and paints its layers and holes.

A run keeps the materials and the foliage types that are there, so you may edit them. To plant your
own trees, give each foliage type another mesh, 1 m tall.
"""

import csv
import json
import re
from pathlib import Path
from typing import Any

import unreal

FOLDER = Path(__file__).resolve().parent
MANIFEST = json.loads((FOLDER / "manifest.json").read_text("utf-8"))
SCENE, SETTINGS = MANIFEST["scene"], MANIFEST["settings"]
NAME = re.sub(r"\W", "_", FOLDER.name)
CONTENT = f"/Game/Tilescape/{NAME}"
EAST, SOUTH = SCENE["position"]

ACTORS = unreal.get_editor_subsystem(unreal.EditorActorSubsystem)
WORLD = unreal.get_editor_subsystem(unreal.UnrealEditorSubsystem).get_editor_world()
TOOLS = unreal.AssetToolsHelpers.get_asset_tools()
GRAPH, RENDERING = unreal.MaterialEditingLibrary, unreal.RenderingLibrary


def asset(name: str, kind: Any, factory: Any = None) -> tuple[Any, bool]:
    """Return the asset of that name, and whether it is new."""
    if unreal.EditorAssetLibrary.does_asset_exist(f"{CONTENT}/{name}"):
        return unreal.EditorAssetLibrary.load_asset(f"{CONTENT}/{name}"), False
    return TOOLS.create_asset(name, CONTENT, kind, factory), True


def add_node(material: Any, kind: Any, column: int, row: int, **properties: Any) -> Any:
    node = GRAPH.create_material_expression(material, kind, -300 * column, 200 * row)
    node.set_editor_properties(properties)
    return node


def add_colour(material: Any, colour: list[int], row: int) -> Any:
    linear = unreal.LinearColor(*(((value / 255 + 0.055) / 1.055) ** 2.4 for value in colour), 1)
    return add_node(material, unreal.MaterialExpressionConstant3Vector, 2, row, constant=linear)


def finish_material(material: Any, colour: Any, roughness: float) -> None:
    if colour:
        GRAPH.connect_material_property(colour, "", unreal.MaterialProperty.MP_BASE_COLOR)
    node = add_node(material, unreal.MaterialExpressionConstant, 1, -1, r=roughness)
    GRAPH.connect_material_property(node, "", unreal.MaterialProperty.MP_ROUGHNESS)
    GRAPH.recompile_material(material)


def make_landscape_material() -> None:
    material, is_new = asset("M_landscape", unreal.Material, unreal.MaterialFactoryNew())
    if not is_new:
        return
    total, kind = None, unreal.MaterialExpressionLandscapeLayerWeight
    for row, layer in enumerate(SCENE["materials"]):
        node = add_node(material, kind, 1, row, parameter_name=layer["name"])
        colour = add_colour(material, layer["colour"], row)
        GRAPH.connect_material_expressions(colour, "", node, "Layer")
        if total:
            GRAPH.connect_material_expressions(total, "", node, "Base")
        total = node
    if "holes" in SCENE["tiles"][0]:
        material.set_editor_property("blend_mode", unreal.BlendMode.BLEND_MASKED)
        mask = add_node(material, unreal.MaterialExpressionLandscapeVisibilityMask, 1, -2)
        GRAPH.connect_material_property(mask, "", unreal.MaterialProperty.MP_OPACITY_MASK)
    finish_material(material, total, 1.0)


def make_mesh(shape: dict[str, Any]) -> Any:
    name = shape["name"]
    material, is_new = asset(f"M_{name}", unreal.Material, unreal.MaterialFactoryNew())
    if is_new:
        material.set_editor_properties(
            {"two_sided": True, "used_with_instanced_static_meshes": True}
        )
        finish_material(material, add_colour(material, shape["colour"], 0), shape["roughness"])
    mesh, is_new = asset(f"SM_{name}", unreal.StaticMesh)
    if is_new:
        mesh.add_material(material)
    description = unreal.StaticMesh.create_static_mesh_description(mesh)
    group, corners = description.create_polygon_group(), []
    for kind, *numbers in map(str.split, (FOLDER / shape["file"]).read_text("utf-8").splitlines()):
        if kind == "v":
            east, up, south = map(float, numbers)
            vertex = description.create_vertex()
            description.set_vertex_position(
                vertex, unreal.Vector(100 * east, 100 * south, 100 * up)
            )
            corners.append(description.create_vertex_instance(vertex))
            description.set_vertex_instance_uv(corners[-1], unreal.Vector2D(east, south))
        else:
            description.create_triangle(group, [corners[int(number) - 1] for number in numbers])
    mesh.build_from_static_mesh_descriptions([description], fast_build=False)
    return mesh


def add_surfaces() -> None:
    for actor in ACTORS.get_all_level_actors():
        if isinstance(actor, unreal.StaticMeshActor) and actor.actor_has_tag(CONTENT):
            ACTORS.destroy_actor(actor)
    for surface in SCENE["surfaces"]:
        corner = unreal.Vector(100 * EAST, 100 * SOUTH, 0)
        actor = ACTORS.spawn_actor_from_object(make_mesh(surface), corner)
        actor.set_actor_label(f"{NAME} {surface['name']}")
        actor.set_editor_property("tags", [CONTENT])
        if surface["name"] != "roads":
            actor.static_mesh_component.set_collision_profile_name("NoCollision")


def add_scatter() -> None:
    foliage, (west, north) = {}, MANIFEST["first_cell"]
    for kind in SCENE["kinds"]:
        name, factory = kind["name"], unreal.FoliageType_InstancedStaticMeshFactory()
        foliage[name], is_new = asset(f"FT_{name}", unreal.FoliageType_InstancedStaticMesh, factory)
        if is_new:
            foliage[name].set_editor_property("mesh", make_mesh(kind))
        unreal.InstancedFoliageActor.remove_all_instances(WORLD, foliage[name])
    for tile in SCENE["tiles"] if foliage else ():
        transforms: dict[str, list[Any]] = {}
        with (FOLDER / tile["scatter"]).open(encoding="utf-8", newline="") as rows:
            for row in csv.DictReader(rows):
                x, y, z, size, turn = (float(row[key]) for key in ("x", "y", "z", "size", "turn"))
                place = unreal.Vector(100 * (x - west + EAST), 100 * (north - y + SOUTH), 100 * z)
                scale = unreal.Vector(size, size, size)
                transform = unreal.Transform(place, unreal.Rotator(yaw=turn), scale)
                transforms.setdefault(row["kind"], []).append(transform)
        for name, some in transforms.items():
            unreal.InstancedFoliageActor.add_instances(WORLD, foliage[name], some)


def import_texture(file: str, is_colour: bool = False) -> Any:
    task = unreal.AssetImportTask()
    place = {"filename": str(FOLDER / file), "destination_path": f"{CONTENT}/Maps"}
    task.set_editor_properties({**place, "automated": True, "replace_existing": True})
    TOOLS.import_asset_tasks([task])
    (texture,) = task.get_objects()
    texture.set_editor_property("virtual_texture_streaming", False)
    if not is_colour:
        exact = unreal.TextureCompressionSettings.TC_VECTOR_DISPLACEMENTMAP
        texture.set_editor_properties(
            {"srgb": False, "compression_settings": exact, "never_stream": True}
        )
    return texture


def paint(landscape: Any, layer: str, files: list[str]) -> None:
    """Draw a layer's tiles side by side on a render target, which the landscape can read."""
    textures = [import_texture(file) for file in files]
    # Textures are built in the background, and until then they draw as a placeholder.
    unreal.SystemLibrary.execute_console_command(WORLD, "Editor.AsyncAssetCompilationFinishAll")
    (width, height), bytes_of_rgba = MANIFEST["size"], unreal.TextureRenderTargetFormat.RTF_RGBA8
    target = RENDERING.create_render_target2d(WORLD, width, height, bytes_of_rgba)
    canvas, _, context = RENDERING.begin_draw_canvas_to_render_target(WORLD, target)
    size, start = unreal.Vector2D(*MANIFEST["tile_size"]), unreal.Vector2D(0, 0)
    for tile, texture in zip(SCENE["tiles"], textures, strict=True):
        corner = unreal.Vector2D(tile["column"], tile["row"])
        canvas.draw_texture(texture, corner, size, start, blend_mode=unreal.BlendMode.BLEND_OPAQUE)
    RENDERING.end_draw_canvas_to_render_target(WORLD, context)
    if not landscape.landscape_import_weightmap_from_render_target(target, layer):
        unreal.log_warning(f"{layer} was not painted: give it a layer info, and run this again")
    RENDERING.release_render_target2d(target)


def finish_landscape(landscape: Any) -> None:
    landscape.set_actor_location(unreal.Vector(*SETTINGS["Location"]), False, True)
    landscape.set_actor_scale3d(unreal.Vector(*SETTINGS["Scale"]))
    tiles = SCENE["tiles"]
    for number, layer in enumerate(SCENE["materials"]):
        paint(landscape, layer["name"], [tile["materials"][number] for tile in tiles])
    if "holes" in tiles[0]:
        paint(landscape, "__LANDSCAPE_VISIBILITY__", [tile["holes"] for tile in tiles])


def find_landscape() -> Any:
    """Return the landscape that has this level's material, or that had it in an earlier run."""
    material, _ = asset("M_landscape", unreal.Material)
    for actor in ACTORS.get_all_level_actors():
        is_landscape = isinstance(actor, unreal.Landscape)
        if is_landscape and (actor.landscape_material == material or actor.actor_has_tag(CONTENT)):
            actor.set_editor_property("tags", list({CONTENT, *map(str, actor.tags)}))
            return actor
    return None


def main() -> None:
    make_landscape_material()
    add_surfaces()
    add_scatter()
    for tile in SCENE["tiles"]:
        for name in tile.keys() & {"colour", "flow"}:
            import_texture(tile[name], is_colour=name == "colour")
    if landscape := find_landscape():
        finish_landscape(landscape)
    else:
        heights = FOLDER / SCENE["tiles"][0]["height"]
        unreal.log(f"Import {heights} with {CONTENT}/M_landscape and {SETTINGS}. Then run again.")
    unreal.EditorAssetLibrary.save_directory(CONTENT)


if __name__ == "__main__":
    main()
