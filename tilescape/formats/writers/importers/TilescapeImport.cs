// Builds a tilescape level in Unity 2021.3 or later.
//
// This follows Unity's scripting reference, and has NOT been run in the engine.
//
// Copy it once to Assets/Editor, choose a command under Tools > Tilescape, and pick an export's
// manifest.json. The assets go into a new folder under Assets/Tilescape. To plant your own trees,
// give the prefabs there another mesh, 1 m tall.

using System;
using System.Collections.Generic;
using System.Globalization;
using System.IO;
using System.Linq;
using UnityEditor;
using UnityEngine;
using UnityEngine.Rendering;

public class TilescapeImport
{
#pragma warning disable 649 // JsonUtility sets these fields.
    [Serializable] class Manifest { public double[] spacing, first_cell, height_range; public int[] tile_size; public Level scene; }
    [Serializable] class Level { public double[] position; public Thing[] materials, surfaces, kinds; public Tile[] tiles; }
    [Serializable] class Thing { public string name, file; public int[] colour; public float roughness; }
    [Serializable] class Tile { public int column, row; public string height, colour, holes, scatter; public string[] materials; }
#pragma warning restore 649

    readonly string folder, assets;
    readonly Manifest manifest;
    readonly int cells;
    readonly Vector3 size;
    readonly RenderPipelineAsset pipeline = GraphicsSettings.currentRenderPipeline;

    [MenuItem("Tools/Tilescape/Import a level with its materials")]
    static void WithMaterials() => Import(false);

    [MenuItem("Tools/Tilescape/Import a level with its colour map")]
    static void WithColourMap() => Import(true);

    static void Import(bool useColourMap)
    {
        string path = EditorUtility.OpenFilePanel("Pick a tilescape manifest", "", "json");
        if (path != "") new TilescapeImport(path).Build(useColourMap);
    }

    TilescapeImport(string path)
    {
        folder = Path.GetDirectoryName(path);
        manifest = JsonUtility.FromJson<Manifest>(File.ReadAllText(path));
        cells = manifest.tile_size[0] - 1;
        double relief = manifest.height_range[1] - manifest.height_range[0];
        size = new Vector3((float)(cells * manifest.spacing[0]), (float)relief, (float)(cells * manifest.spacing[1]));
        if (!AssetDatabase.IsValidFolder("Assets/Tilescape")) AssetDatabase.CreateFolder("Assets", "Tilescape");
        assets = AssetDatabase.GUIDToAssetPath(AssetDatabase.CreateFolder("Assets/Tilescape", Path.GetFileName(folder)));
    }

    void Build(bool useColourMap)
    {
        Level level = manifest.scene;
        var root = new GameObject(Path.GetFileName(folder));
        root.transform.position = new Vector3((float)level.position[0], 0, (float)-level.position[1]);
        TerrainLayer[] layers = level.materials.Select(MaterialLayer).ToArray();
        TreePrototype[] trees = level.kinds.Select(Prototype).ToArray();
        foreach (Tile tile in level.tiles)
        {
            string name = Path.GetFileNameWithoutExtension(tile.height);
            // An asset keeps its splat maps only if it exists before they are set.
            TerrainData data = Save(new TerrainData { heightmapResolution = cells + 1, size = size }, name + ".asset");
            data.SetHeights(0, 0, Heights(tile));
            data.alphamapResolution = cells;
            if (!string.IsNullOrEmpty(tile.colour) && (useColourMap || layers.Length == 0))
                data.terrainLayers = new[] { Layer(ReadImage(tile.colour), Path.GetFileNameWithoutExtension(tile.colour), new Vector2(size.x, size.z)) };
            else if (layers.Length > 0)
            {
                data.terrainLayers = layers;
                data.SetAlphamaps(0, 0, Weights(tile, layers.Length));
            }
            if (!string.IsNullOrEmpty(tile.holes)) data.SetHoles(0, 0, Surface(tile));
            data.treePrototypes = trees;
            if (!string.IsNullOrEmpty(tile.scatter)) data.SetTreeInstances(Trees(tile).ToArray(), true);

            GameObject terrain = Terrain.CreateTerrainGameObject(data);
            terrain.name = name;
            terrain.GetComponent<Terrain>().allowAutoConnect = true;
            terrain.transform.SetParent(root.transform, false);
            terrain.transform.localPosition = new Vector3(
                (float)(tile.column * manifest.spacing[0]), (float)manifest.height_range[0], (float)(-(tile.row + cells) * manifest.spacing[1]));
        }
        foreach (Thing surface in level.surfaces) Shape(surface).transform.SetParent(root.transform, false);
        Undo.RegisterCreatedObjectUndo(root, "Import a level");
        AssetDatabase.SaveAssets();
    }

    // These arrays are over [z, x], from the south. So are a RAW file and an image's pixels.
    float[,] Heights(Tile tile)
    {
        var heights = new float[cells + 1, cells + 1];
        using (var file = new BinaryReader(File.OpenRead(Path.Combine(folder, tile.height))))
            for (int z = 0; z <= cells; z++)
                for (int x = 0; x <= cells; x++) heights[z, x] = file.ReadUInt16() / 65535f;
        return heights;
    }

    float[,,] Weights(Tile tile, int count)
    {
        var weights = new float[cells, cells, count];
        Color32[] pixels = null;
        for (int layer = 0; layer < count; layer++)
        {
            if (layer % 4 == 0) pixels = Pixels(tile.materials[layer / 4]);
            for (int at = 0; at < pixels.Length; at++) weights[at / cells, at % cells, layer] = pixels[at][layer % 4] / 255f;
        }
        return weights;
    }

    bool[,] Surface(Tile tile)
    {
        var surface = new bool[cells, cells];
        Color32[] pixels = Pixels(tile.holes);
        for (int at = 0; at < pixels.Length; at++) surface[at / cells, at % cells] = pixels[at].r > 127;
        return surface;
    }

    // A row is x, y, z, kind, size and turn. A tree's position is a share of its terrain's size.
    IEnumerable<TreeInstance> Trees(Tile tile)
    {
        double west = manifest.first_cell[0] + tile.column * manifest.spacing[0];
        double south = manifest.first_cell[1] - (tile.row + cells) * manifest.spacing[1];
        foreach (string[] row in File.ReadLines(Path.Combine(folder, tile.scatter)).Skip(1).Select(line => line.Split(',')))
            yield return new TreeInstance
            {
                position = new Vector3((float)(Number(row[0]) - west) / size.x, 0, (float)(Number(row[1]) - south) / size.z),
                prototypeIndex = Array.FindIndex(manifest.scene.kinds, kind => kind.name == row[3]),
                widthScale = (float)Number(row[4]),
                heightScale = (float)Number(row[4]),
                rotation = (float)(Number(row[5]) * Math.PI / 180),
                color = new Color32(255, 255, 255, 255),
                lightmapColor = new Color32(255, 255, 255, 255),
            };
    }

    TerrainLayer MaterialLayer(Thing material)
    {
        var texture = new Texture2D(4, 4);
        texture.SetPixels32(Enumerable.Repeat(ColourOf(material), 16).ToArray());
        return Layer(texture, "material_" + material.name, new Vector2(4, 4));
    }

    TerrainLayer Layer(Texture2D texture, string name, Vector2 metres)
    {
        // A terrain takes the alpha for smoothness.
        texture.SetPixels32(texture.GetPixels32().Select(pixel => new Color32(pixel.r, pixel.g, pixel.b, 0)).ToArray());
        texture.Apply();
        var layer = new TerrainLayer { diffuseTexture = Save(texture, name + ".asset"), tileSize = metres };
        return Save(layer, name + ".terrainlayer");
    }

    TreePrototype Prototype(Thing kind)
    {
        // Without a group of levels of detail, Unity would not turn the trees.
        GameObject tree = Shape(kind);
        tree.AddComponent<LODGroup>().SetLODs(new[] { new LOD(0.003f, tree.GetComponents<Renderer>()) });
        GameObject prefab = PrefabUtility.SaveAsPrefabAsset(tree, assets + "/" + kind.name + ".prefab");
        UnityEngine.Object.DestroyImmediate(tree);
        return new TreePrototype { prefab = prefab };
    }

    GameObject Shape(Thing shape)
    {
        var vertices = new List<Vector3>();
        var triangles = new List<int>();
        foreach (string line in File.ReadLines(Path.Combine(folder, shape.file)))
        {
            double[] numbers = line.Split(' ').Skip(1).Select(Number).ToArray();
            // The file's Z is south, and its triangles are anticlockwise.
            if (line[0] == 'v') vertices.Add(new Vector3((float)numbers[0], (float)numbers[1], (float)-numbers[2]));
            else triangles.AddRange(numbers.Reverse().Select(number => (int)number - 1));
        }
        var mesh = new Mesh { indexFormat = IndexFormat.UInt32, vertices = vertices.ToArray(), triangles = triangles.ToArray() };
        mesh.uv = vertices.Select(vertex => new Vector2(vertex.x, vertex.z)).ToArray();
        mesh.RecalculateNormals();
        var material = new Material(pipeline != null ? pipeline.defaultMaterial.shader : Shader.Find("Standard"));
        material.color = ColourOf(shape);
        material.enableInstancing = true;
        material.SetFloat(pipeline != null ? "_Smoothness" : "_Glossiness", 1 - shape.roughness);
        var made = new GameObject(shape.name);
        made.AddComponent<MeshFilter>().sharedMesh = Save(mesh, shape.name + ".asset");
        made.AddComponent<MeshRenderer>().sharedMaterial = Save(material, shape.name + ".mat");
        return made;
    }

    // Reads the file itself, since Unity's import would shrink and compress it.
    Texture2D ReadImage(string file)
    {
        var loaded = new Texture2D(2, 2);
        loaded.LoadImage(File.ReadAllBytes(Path.Combine(folder, file)));
        var texture = new Texture2D(loaded.width, loaded.height) { wrapMode = TextureWrapMode.Clamp };
        texture.SetPixels32(loaded.GetPixels32());
        UnityEngine.Object.DestroyImmediate(loaded);
        return texture;
    }

    Color32[] Pixels(string file)
    {
        Texture2D texture = ReadImage(file);
        Color32[] pixels = texture.GetPixels32();
        UnityEngine.Object.DestroyImmediate(texture);
        return pixels;
    }

    T Save<T>(T asset, string name) where T : UnityEngine.Object
    {
        AssetDatabase.CreateAsset(asset, assets + "/" + name);
        return asset;
    }

    static Color32 ColourOf(Thing thing) => new Color32((byte)thing.colour[0], (byte)thing.colour[1], (byte)thing.colour[2], 255);

    static double Number(string text) => double.Parse(text, CultureInfo.InvariantCulture);
}
