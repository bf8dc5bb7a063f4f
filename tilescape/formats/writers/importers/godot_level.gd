@tool
extends EditorScript
## Builds a tilescape level with Terrain3D 1.0 and Godot 4.3 or later.
##
## This follows their documentation and source, and has NOT been run in the engine.
##
## Put this whole folder in your project, open a 3D scene, open this script and choose File > Run.
## Then save the scene. To plant your own trees, give each of the terrain's mesh assets another
## scene, 1 m tall.

## Terrain3D multiplies its textures by the colour map, so with that map they are left white.
## Set this to false before you give the materials textures of your own.
const USE_COLOUR_MAP := true

var folder: String
var manifest: Dictionary
var scene: Dictionary
## It is 1, unless the spacing is beyond Terrain3D's limits. Then all is scaled alike.
var zoom: float
var corner: Vector3


func _run() -> void:
	var root := get_scene()
	if root == null:
		push_error("Open a 3D scene first")
		return
	folder = get_script().resource_path.get_base_dir()
	manifest = JSON.parse_string(FileAccess.get_file_as_string(folder.path_join("manifest.json")))
	scene = manifest["scene"]
	zoom = clampf(manifest["spacing"][0], 0.25, 100.0) / manifest["spacing"][0]
	corner = Vector3(scene["position"][0], 0, scene["position"][1]) * zoom

	var terrain := Terrain3D.new()
	add_node(terrain, folder.get_file(), root)
	terrain.change_region_size(int(manifest["settings"]["Region Size"]))
	add_textures(terrain)
	add_meshes(terrain)
	for tile: Dictionary in scene["tiles"]:
		add_regions(terrain, tile)
	# Regions are placed at a spacing of 1, where their positions are exact.
	terrain.vertex_spacing = manifest["spacing"][0] * zoom
	for tile: Dictionary in scene["tiles"]:
		if tile.has("scatter"):
			add_scatter(terrain, tile["scatter"])
	for surface: Dictionary in scene["surfaces"]:
		var node := read_shape(surface)
		node.position = corner
		node.scale = Vector3.ONE * zoom
		add_node(node, surface["name"], root)
	save_regions(terrain)


func add_node(node: Node, label: String, root: Node) -> void:
	node.name = label
	root.add_child(node, true)
	node.owner = root


func colour_of(thing: Dictionary) -> Color:
	return Color(thing["colour"][0] / 255.0, thing["colour"][1] / 255.0, thing["colour"][2] / 255.0)


func has_colour_map() -> bool:
	return USE_COLOUR_MAP and scene["tiles"][0].has("colour")


func add_textures(terrain: Terrain3D) -> void:
	var white := Image.create_empty(4, 4, true, Image.FORMAT_RGBA8)
	white.fill(Color.WHITE)
	for id: int in scene["materials"].size():
		var material: Dictionary = scene["materials"][id]
		var asset := Terrain3DTextureAsset.new()
		asset.name = material["name"]
		asset.albedo_texture = ImageTexture.create_from_image(white)
		asset.albedo_color = Color.WHITE if has_colour_map() else colour_of(material)
		terrain.assets.set_texture(id, asset)
	terrain.material.world_background = Terrain3DMaterial.NONE
	terrain.material.show_checkered = false
	terrain.material.show_colormap = scene["materials"].is_empty()


func add_meshes(terrain: Terrain3D) -> void:
	for id: int in scene["kinds"].size():
		var node := read_shape(scene["kinds"][id])
		var packed := PackedScene.new()
		packed.pack(node)
		node.free()
		var asset := Terrain3DMeshAsset.new()
		asset.name = scene["kinds"][id]["name"]
		asset.scene_file = packed
		asset.set_lod_range(0, 2000.0 * zoom)
		terrain.assets.set_mesh_asset(id, asset)


func add_regions(terrain: Terrain3D, tile: Dictionary) -> void:
	var images: Array[Image] = []
	images.resize(Terrain3DRegion.TYPE_MAX)
	images[Terrain3DRegion.TYPE_HEIGHT] = read_image(tile["height"])
	if tile.has("control"):
		images[Terrain3DRegion.TYPE_CONTROL] = read_image(tile["control"])
	if has_colour_map():
		images[Terrain3DRegion.TYPE_COLOR] = read_image(tile["colour"])
	var first: Vector3 = (corner / (manifest["spacing"][0] * zoom)).round()
	var place := first + Vector3(tile["column"], 0, tile["row"])
	terrain.data.import_images(images, place, 0.0, zoom)


## Reads the file itself, since Godot's import would compress the bits of a control map.
func read_image(file: String) -> Image:
	return Image.load_from_file(ProjectSettings.globalize_path(folder.path_join(file)))


func read_shape(shape: Dictionary) -> MeshInstance3D:
	var builder := SurfaceTool.new()
	builder.begin(Mesh.PRIMITIVE_TRIANGLES)
	for line in FileAccess.get_file_as_string(folder.path_join(shape["file"])).split("\n", false):
		var numbers := line.substr(2).split_floats(" ")
		if line.begins_with("v"):
			builder.set_uv(Vector2(numbers[0], numbers[2]))
			builder.add_vertex(Vector3(numbers[0], numbers[1], numbers[2]))
		else:
			# Godot's triangles are clockwise.
			for at: int in [0, 2, 1]:
				builder.add_index(int(numbers[at]) - 1)
	builder.generate_normals()
	var material := StandardMaterial3D.new()
	material.albedo_color = colour_of(shape)
	material.roughness = shape["roughness"]
	builder.set_material(material)
	var node := MeshInstance3D.new()
	node.mesh = builder.commit()
	return node


func add_scatter(terrain: Terrain3D, file: String) -> void:
	var lines := FileAccess.get_file_as_string(folder.path_join(file)).split("\n", false)
	for id: int in scene["kinds"].size():
		var kind := ",%s," % scene["kinds"][id]["name"]
		var transforms: Array[Transform3D] = []
		for line in lines:
			if line.contains(kind):
				transforms.append(transform_of(line.split(",")))
		if not transforms.is_empty():
			terrain.instancer.add_transforms(id, transforms)


## A row is x, y, z, kind, size and turn.
func transform_of(row: PackedStringArray) -> Transform3D:
	var east: float = row[0].to_float() - manifest["first_cell"][0]
	var south: float = manifest["first_cell"][1] - row[1].to_float()
	var turned := Basis(Vector3.UP, -deg_to_rad(row[5].to_float()))
	var place := corner + Vector3(east, row[2].to_float(), south) * zoom
	return Transform3D(turned.scaled(Vector3.ONE * row[4].to_float() * zoom), place)


func save_regions(terrain: Terrain3D) -> void:
	var regions := folder.path_join("terrain_data")
	DirAccess.make_dir_recursive_absolute(regions)
	terrain.data.calc_height_range(true)
	terrain.data.save_directory(regions)
	terrain.data_directory = regions
