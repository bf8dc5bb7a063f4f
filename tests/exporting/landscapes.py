"""Read an engine's tiles back, by the numbers that its import dialog is given."""

from itertools import pairwise

import numpy as np

from tests.exporting.worlds import COVERS, exr, png


def mosaic(tiles, shared=0):
    """Join rows of tiles, which must be one size and agree where they overlap."""
    assert len({tile.shape for row in tiles for tile in row}) == 1

    def joined(parts):
        for first, second in pairwise(parts):
            assert np.array_equal(first[len(first) - shared :], second[:shared])
        return np.concatenate([parts[0], *(part[shared:] for part in parts[1:])])

    return joined([joined([tile.swapaxes(0, 1) for tile in row]).swapaxes(0, 1) for row in tiles])


def unreal_map(folder, manifest, name):
    across, down = map(range, manifest["tiles"])
    return mosaic([[png(folder / f"{name}_x{x}_y{y}.png") for x in across] for y in down])


def unity_map(folder, manifest, name, read=png, suffix="png"):
    across, down = map(range, manifest["settings"]["Tiles X, Z"])
    rows = [[read(folder / f"{name}_{x}_{z}.{suffix}") for x in across] for z in down]
    return mosaic(rows[::-1], shared=len(rows[0][0]) % 2)


def godot_map(folder, manifest, name, read=png, suffix="png"):
    across, down = map(range, manifest["tiles"])
    return mosaic([[read(folder / f"{name}_{x}_{y}.{suffix}") for x in across] for y in down])


def bits(path):
    return exr(path)["R"].view(np.uint32)


def unreal_land(folder, manifest):
    """Return the metres that the dialog's numbers give, their step, and the spacing."""
    settings = manifest["settings"]
    (*spacing, scale), values = settings["Scale"], unreal_map(folder, manifest, "height")
    quads, sections = (
        int(settings[label].split("x")[0]) for label in ("Section Size", "Sections Per Component")
    )
    assert quads in (7, 15, 31, 63, 127, 255)
    size = [count * sections * quads + 1 for count in settings["Number of Components"]]
    assert size == settings["Overall Resolution"] == list(values.shape[::-1])
    assert values.dtype == np.uint16
    centimetres = settings["Location"][2] + (values - 32768.0) / 128 * scale
    return centimetres / 100, scale / 12800, np.divide(spacing, 100)


def unity_land(folder, manifest):
    settings = manifest["settings"]
    side, (width, height, length) = settings["Resolution"], settings["Terrain Size"]
    assert side in [2**n + 1 for n in range(5, 13)]
    values = unity_map(
        folder, manifest, "height", lambda p: np.fromfile(p, "<u2").reshape(side, side)[::-1], "raw"
    )
    metres = settings["Position Y"] + values / 65536 * height
    return metres, height / 65536, np.divide([width, length], side - 1)


def godot_land(folder, manifest):
    def red(path):
        channels = exr(path)
        assert sorted(channels) == ["B", "G", "R"]
        assert channels["R"].shape == (manifest["settings"]["Region Size"],) * 2
        return channels["R"]

    spacing = manifest["settings"]["Vertex Spacing, after importing"]
    return godot_map(folder, manifest, "height", red, "exr"), 0, np.array([spacing, spacing])


LANDS = {"unreal": unreal_land, "unity": unity_land, "godot": godot_land}
MAPS = {"unreal": unreal_map, "unity": unity_map, "godot": godot_map}
TILES = {"unreal": 128, "unity": 65, "godot": 64}


def painted(engine, values):
    """Return what an engine's maps should hold of some values at its vertices."""
    if engine != "unity":
        return values
    return (values[:-1, :-1] + values[:-1, 1:] + values[1:, :-1] + values[1:, 1:]) / 4


def weights(engine, folder, manifest):
    if engine == "unity":
        return np.dstack([unity_map(folder, manifest, f"splat{n}") for n in (0, 1)])[..., :5]
    return np.dstack([MAPS[engine](folder, manifest, f"weight_{cover}") for cover in COVERS])
