"""Build a tilescape level in Blender 3.4 or later, from the manifest beside this file.

    blender --python import_level.py

Or open it in the Text Editor, and choose Run Script. All goes into a new collection, with X east
and Y north. To plant your own trees, give the objects named after the kinds another mesh, 1 m tall.
"""

import csv
import json
from pathlib import Path
from typing import Any

import bpy
import numpy as np

TEXT = getattr(bpy.context.space_data, "text", None)
FOLDER = Path(bpy.path.abspath(TEXT.filepath) if TEXT else __file__).resolve().parent
MANIFEST = json.loads((FOLDER / "manifest.json").read_text("utf-8"))
SCENE = MANIFEST["scene"]
COLLECTION = bpy.data.collections.new(FOLDER.name)


def add_object(name: str, vertices: Any, faces: Any, parent: Any, is_smooth: bool = False) -> Any:
    mesh, (count, corners) = bpy.data.meshes.new(name), faces.shape
    mesh.vertices.add(len(vertices))
    mesh.vertices.foreach_set("co", vertices.astype(np.float32).ravel())
    mesh.loops.add(faces.size)
    mesh.loops.foreach_set("vertex_index", faces.astype(np.int32).ravel())
    mesh.polygons.add(count)
    mesh.polygons.foreach_set("loop_start", np.arange(count, dtype=np.int32) * corners)
    if bpy.app.version < (3, 6):
        mesh.polygons.foreach_set("loop_total", np.full(count, corners, np.int32))
    mesh.polygons.foreach_set("use_smooth", np.full(count, is_smooth))
    mesh.update(calc_edges=True)
    made = bpy.data.objects.new(name, mesh)
    made.parent = parent
    COLLECTION.objects.link(made)
    return made


def add_material(owner: Any, colour: list[int], roughness: float) -> tuple[Any, Any]:
    """Return its node tree and its shader. The colour is sRGB."""
    material = bpy.data.materials.new(owner.name)
    material.use_nodes = True
    shader = next(node for node in material.node_tree.nodes if node.type == "BSDF_PRINCIPLED")
    linear = [((value / 255 + 0.055) / 1.055) ** 2.4 for value in colour]
    material.diffuse_color = shader.inputs["Base Color"].default_value = (*linear, 1)
    shader.inputs["Roughness"].default_value = roughness
    specular = shader.inputs.get("Specular") or shader.inputs["Specular IOR Level"]
    specular.default_value = 0.3 * (1 - roughness)
    owner.data.materials.append(material)
    return material.node_tree, shader


def load_image(file: str, is_colour: bool = False) -> Any:
    image = bpy.data.images.load(str(FOLDER / file))
    if not is_colour:
        image.colorspace_settings.name, image.alpha_mode = "Non-Color", "CHANNEL_PACKED"
    return image


def read_values(file: str) -> Any:
    """Return an image's first channel, from its southern row."""
    image = load_image(file)
    pixels = np.empty((image.size[1], image.size[0], image.channels), np.float32)
    image.pixels.foreach_get(pixels.ravel())
    bpy.data.images.remove(image)
    return pixels[..., 0].copy()


def add_terrain(tile: dict[str, Any], root: Any) -> None:
    heights, (across, down) = read_values(tile["height"]), MANIFEST["spacing"]
    rows, columns = heights.shape
    row, column = np.indices(heights.shape, np.float32).reshape(2, -1)
    vertices = np.stack([column * across, (row + 1 - rows) * down, heights.ravel()], axis=1)
    first = np.arange(heights.size, dtype=np.int32).reshape(rows, columns)[:-1, :-1].reshape(-1, 1)
    faces = first + np.array([0, 1, columns + 1, columns], np.int32)
    if "holes" in tile:
        faces = faces[(read_values(tile["holes"]).ravel() < 0.5)[faces].all(axis=1)]
    terrain = add_object("terrain", vertices, faces, root, is_smooth=True)
    uvs = np.stack([(column + 0.5) / columns, (row + 0.5) / rows], axis=1)
    terrain.data.uv_layers.new().data.foreach_set("uv", uvs[faces].ravel())

    # The colour map is connected. The other maps wait beside it, for a shader of your own.
    tree, shader = add_material(terrain, [128, 128, 128], 1.0)
    files = tile.get("colour"), tile.get("flow"), *tile.get("materials", ())
    for number, file in enumerate(filter(None, files)):
        node, is_colour = tree.nodes.new("ShaderNodeTexImage"), file == tile.get("colour")
        node.image, node.extension = load_image(file, is_colour), "EXTEND"
        node.location = -400, 300 - 300 * number
        if is_colour:
            tree.links.new(node.outputs["Color"], shader.inputs["Base Color"])
            tree.nodes.active = node


def add_shape(shape: dict[str, Any], parent: Any) -> None:
    lines = [line.split() for line in (FOLDER / shape["file"]).read_text("utf-8").splitlines()]
    east, up, south = np.array([line[1:] for line in lines if line[0] == "v"], float).T
    faces = np.array([line[1:] for line in lines if line[0] == "f"], int) - 1
    made = add_object(shape["name"], np.stack([east, -south, up], axis=1), faces, parent)
    add_material(made, shape["colour"], shape["roughness"])


def add_scatter(file: str, root: Any) -> None:
    """Blender puts an instance on each face of a mesh, with the face's width and its turn."""
    points: dict[str, list[list[float]]] = {kind["name"]: [] for kind in SCENE["kinds"]}
    with (FOLDER / file).open(encoding="utf-8", newline="") as rows:
        for row in csv.DictReader(rows):
            points[row["kind"]].append([float(row[key]) for key in ("x", "y", "z", "size", "turn")])
    for kind in SCENE["kinds"]:
        if not points[kind["name"]]:
            continue
        x, y, z, size, turn = np.array(points[kind["name"]]).T[..., None]
        corners = x + 1j * y - complex(*MANIFEST["first_cell"])
        square = np.array([-1 - 1j, 1 - 1j, 1 + 1j, -1 + 1j]) / 2
        corners = corners + size * np.exp(-1j * np.radians(turn)) * square
        vertices = np.stack(np.broadcast_arrays(corners.real, corners.imag, z), axis=-1)
        faces = np.arange(corners.size).reshape(-1, 4)
        holder = add_object(f"{kind['name']} points", vertices.reshape(-1, 3), faces, root)
        holder.instance_type, holder.use_instance_faces_scale = "FACES", True
        holder.show_instancer_for_render = holder.show_instancer_for_viewport = False
        add_shape(kind, holder)


def see_as_far_as(metres: float) -> None:
    areas = (area for screen in bpy.data.screens for area in screen.areas)
    views = [area.spaces.active for area in areas if area.type == "VIEW_3D"]
    for view in *views, *bpy.data.cameras:
        view.clip_end = max(view.clip_end, metres)
        view.clip_start = max(view.clip_start, metres / 100_000)


def main() -> None:
    bpy.context.scene.collection.children.link(COLLECTION)
    root = bpy.data.objects.new(FOLDER.name, None)
    root.location = SCENE["position"][0], -SCENE["position"][1], 0
    COLLECTION.objects.link(root)
    (tile,) = SCENE["tiles"]
    add_terrain(tile, root)
    for surface in SCENE["surfaces"]:
        add_shape(surface, root)
    if "scatter" in tile:
        add_scatter(tile["scatter"], root)
    see_as_far_as(3 * np.multiply(MANIFEST["size"], MANIFEST["spacing"]).max())


if __name__ == "__main__":
    main()
