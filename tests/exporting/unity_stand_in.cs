// As much of Unity's API as the import script uses. It prints what the script built.
// An image's file must hold plain RGBA bytes from the bottom row, and JSON a `path=value` a line.

using System;
using System.Collections.Generic;
using System.Linq;
using System.Reflection;
using UnityEngine;

namespace UnityEngine.Rendering
{
    public enum IndexFormat { UInt16, UInt32 }
    public class RenderPipelineAsset : Object { public Material defaultMaterial; }
    public static class GraphicsSettings { public static RenderPipelineAsset currentRenderPipeline; }
}

namespace UnityEngine
{
    public class Object { public string name; public static void DestroyImmediate(Object one) { } }
    public struct Vector2 { public float x, y; public Vector2(float x, float y) { this.x = x; this.y = y; } }
    public struct Vector3 { public float x, y, z; public Vector3(float x, float y, float z) { this.x = x; this.y = y; this.z = z; } }
    public struct Color { public static implicit operator Color(Color32 bytes) => new Color(); }
    public struct Color32
    {
        public byte r, g, b, a;
        public Color32(byte r, byte g, byte b, byte a) { this.r = r; this.g = g; this.b = b; this.a = a; }
        public byte this[int index] => new[] { r, g, b, a }[index];
    }
    public enum TextureWrapMode { Repeat, Clamp }
    public class Texture2D : Object
    {
        public int width, height;
        public TextureWrapMode wrapMode;
        Color32[] pixels;
        public Texture2D(int width, int height) { this.width = width; this.height = height; }
        public void SetPixels32(Color32[] given) { if (given.Length != width * height) throw new Exception("size"); pixels = given; }
        public Color32[] GetPixels32() => pixels;
        public void Apply() { }
        public bool LoadImage(byte[] b)
        {
            width = height = (int)Math.Sqrt(b.Length / 4);
            pixels = Enumerable.Range(0, b.Length / 4).Select(n => new Color32(b[4 * n], b[4 * n + 1], b[4 * n + 2], b[4 * n + 3])).ToArray();
            return true;
        }
    }
    public class Shader : Object { public static Shader Find(string name) => new Shader(); }
    public class Material : Object
    {
        public Shader shader; public Color color; public bool enableInstancing;
        public Material(Shader shader) { }
        public void SetFloat(string name, float value) { }
    }
    public class Mesh : Object
    {
        public Rendering.IndexFormat indexFormat; public Vector3[] vertices; public Vector2[] uv; public int[] triangles;
        public void RecalculateNormals() { }
    }
    public class Component : Object { }
    public class Transform : Component
    {
        public Vector3 localPosition; public Transform parent;
        public Vector3 position { get { return TransformPoint(0, 0, 0); } set { localPosition = value; } }
        public void SetParent(Transform given, bool worldPositionStays) { parent = given; }
        public Vector3 TransformPoint(float x, float y, float z)
        {
            var at = new Vector3(x + localPosition.x, y + localPosition.y, z + localPosition.z);
            return parent == null ? at : parent.TransformPoint(at.x, at.y, at.z);
        }
    }
    public class MeshFilter : Component { public Mesh sharedMesh; }
    public class Renderer : Component { public Material sharedMaterial; }
    public class MeshRenderer : Renderer { }
    public struct LOD { public LOD(float screenRelativeTransitionHeight, Renderer[] renderers) { } }
    public class LODGroup : Component { public void SetLODs(LOD[] lods) { } }
    public class GameObject : Object
    {
        public static List<GameObject> all = new List<GameObject>();
        public Transform transform = new Transform();
        List<Component> components = new List<Component>();
        public GameObject(string name) { this.name = name; all.Add(this); }
        public T AddComponent<T>() where T : Component, new() { components.Add(new T()); return (T)components.Last(); }
        public T[] GetComponents<T>() => components.OfType<T>().ToArray();
        public T GetComponent<T>() => GetComponents<T>().FirstOrDefault();
    }
    public class TerrainLayer : Object { public Texture2D diffuseTexture; public Vector2 tileSize; }
    public class TreePrototype { public GameObject prefab; }
    public struct TreeInstance { public Vector3 position; public float widthScale, heightScale, rotation; public Color32 color, lightmapColor; public int prototypeIndex; }
    public class TerrainData : Object
    {
        public int heightmapResolution, alphamapResolution; public Vector3 size;
        public TerrainLayer[] terrainLayers; public TreePrototype[] treePrototypes;
        internal float[,] heights; internal float[,,] weights; internal bool[,] surface; internal TreeInstance[] trees;
        public void SetHeights(int xBase, int yBase, float[,] given) { heights = given; }
        public void SetAlphamaps(int x, int y, float[,,] map) { if (map.GetLength(2) != terrainLayers.Length) throw new Exception("layers"); weights = map; }
        public void SetHoles(int xBase, int yBase, bool[,] holes) { surface = holes; }
        public void SetTreeInstances(TreeInstance[] instances, bool snapToHeightmap) { trees = instances; }
    }
    public class Terrain : Component
    {
        public bool allowAutoConnect; public TerrainData terrainData;
        public static GameObject CreateTerrainGameObject(TerrainData data)
        {
            var made = new GameObject("Terrain");
            made.AddComponent<Terrain>().terrainData = data;
            return made;
        }
    }
    public static class JsonUtility
    {
        public static T FromJson<T>(string text) =>
            (T)Read(typeof(T), "", text.Split('\n').Select(line => line.Split('=')).ToDictionary(pair => pair[0], pair => pair[1]));

        static object Read(Type type, string path, Dictionary<string, string> values)
        {
            values.TryGetValue(path, out string text);
            if (type == typeof(string)) return text;
            if (type.IsPrimitive) return Convert.ChangeType(text, type);
            object made = type.IsArray ? Array.CreateInstance(type.GetElementType(), Convert.ToInt32(text)) : Activator.CreateInstance(type);
            if (made is Array list)
                for (int n = 0; n < list.Length; n++) list.SetValue(Read(type.GetElementType(), path + "/" + n, values), n);
            foreach (FieldInfo field in type.GetFields())
                if (values.ContainsKey(path + "/" + field.Name)) field.SetValue(made, Read(field.FieldType, path + "/" + field.Name, values));
            return made;
        }
    }
}

namespace UnityEditor
{
    public class MenuItem : Attribute { public MenuItem(string itemName) { } }
    public static class EditorUtility { public static string OpenFilePanel(string title, string directory, string extension) => Environment.GetCommandLineArgs()[1]; }
    public static class Undo { public static void RegisterCreatedObjectUndo(UnityEngine.Object made, string name) { } }
    public static class PrefabUtility { public static GameObject SaveAsPrefabAsset(GameObject root, string path) => root; }
    public static class AssetDatabase
    {
        internal static HashSet<string> paths = new HashSet<string>();
        public static bool IsValidFolder(string path) => false;
        public static string CreateFolder(string parent, string name) => parent + "/" + name;
        public static string GUIDToAssetPath(string guid) => guid;
        public static void CreateAsset(UnityEngine.Object asset, string path) { if (!paths.Add(path)) throw new Exception(path); }
        public static void SaveAssets() { }
    }
}

static class Program
{
    static void Print(params object[] words) => Console.WriteLine(string.Join(" ", words));

    static void Main()
    {
        System.Globalization.CultureInfo.CurrentCulture = System.Globalization.CultureInfo.InvariantCulture;
        foreach (string command in new[] { "WithColourMap", "WithMaterials" })
        {
            GameObject.all.Clear();
            UnityEditor.AssetDatabase.paths.Clear();
            typeof(TilescapeImport).GetMethod(command, BindingFlags.NonPublic | BindingFlags.Static).Invoke(null, null);
        }
        foreach (GameObject one in GameObject.all)
        {
            if (one.name == "sea")
                foreach (Vector3 v in one.GetComponent<MeshFilter>().sharedMesh.vertices.Select(v => one.transform.TransformPoint(v.x, v.y, v.z)))
                    Print("sea", v.x, v.y, v.z);
            TerrainData data = one.GetComponent<Terrain>()?.terrainData;
            if (data == null) continue;
            Vector3 corner = one.transform.position, size = data.size;
            int cells = data.heightmapResolution - 1;
            for (int z = 0; z <= cells; z++)
                for (int x = 0; x <= cells; x++)
                {
                    Print("height", corner.x + size.x * x / cells, corner.y + size.y * data.heights[z, x], corner.z + size.z * z / cells);
                    if (x < cells && z < cells)
                        Print("cell", corner.x + size.x * (x + 0.5) / cells, data.surface[z, x] ? 1 : 0, corner.z + size.z * (z + 0.5) / cells, data.weights[z, x, 5]);
                }
            foreach (TreeInstance tree in data.trees)
                Print("tree", corner.x + size.x * tree.position.x, corner.z + size.z * tree.position.z, tree.prototypeIndex, tree.heightScale, tree.rotation);
        }
    }
}
