"""Trees stand in pictures where the export puts them."""

import numpy as np
import pandas as pd
import pytest

import tilescape as ts
from tests.helpers import assert_same_bits, land
from tests.rendering.scenes import held
from tilescape.ecology.scatter import Scatter
from tilescape.rendering import bands, tree_models
from tilescape.rendering.scene import Scene
from tilescape.rendering.tree_tracing import tree_hit
from tilescape.rendering.woods import Forest

PLAIN = {"clouds": 0.0, "haze": 0.0, "samples": 1}


@pytest.fixture(scope="module")
def copse(tmp_path_factory):
    """Scattered trees on hills with a sea, away from the origin: the store, and its export."""
    folder = tmp_path_factory.mktemp("copse")
    world = ts.World(size=(64, 48), cell_size=8.0, origin=(5000, -300), sea_level=-2.0, seed=3)
    steps = [ts.Hydrology(), ts.Set(layer="forest", value=0.02)]
    source = ts.Fbm(wavelength=300.0, amplitude=6.0, octaves=2)
    ts.bake(ts.Recipe(world=world, source=source, steps=steps), folder / "w.zarr")
    ts.export(folder / "w.zarr", folder / "trees.csv", "scatter")
    return ts.open(folder / "w.zarr"), pd.read_csv(folder / "trees.csv")


def tallest(copse, count=1):
    return list(
        copse[1].query("z > 0 and kind == 'broadleaf'").nlargest(count, "size").itertuples()
    )


def wooded(size=(64, 36), cache=1 << 30, density=1.0, **view):
    """A level wood 630 m across, at a height of 0."""
    world = held(np.zeros((64, 64)), 10.0, cache, forest=np.full((64, 64), density, np.float32))
    view = {"position": (250.0, -260.0, 30.0), "target": (330.0, -200.0, 5.0)} | PLAIN | view
    return Scene(world, ts.View(**view), size, [Forest(world.grid, world.readers())])


def test_from_above_there_is_a_crown_on_each_row_of_the_export_and_nowhere_else(copse):
    (world, trees), eye = copse, np.array([40256.0, 2208.0, 1500.0])
    view = {"position": tuple(eye), "target": (*eye[:2], 0.0), "field_of_view": 20.0} | PLAIN
    depth, bare = (
        world.terrain.geometry((560, 420), tree_spacing=metres, **view).depth.values
        for metres in (5.0, 0.0)
    )
    down, across = np.nonzero(depth < bare - 0.05)
    pixel = np.tan(np.radians(10)) / 280
    rays = np.column_stack([(across - 279.5) * pixel, (209.5 - down) * pixel, 0 * down - 1])
    hits = eye + rays / np.linalg.norm(rays, axis=1)[:, None] * depth[down, across, None]
    gaps = np.hypot(hits[:, :1] - trees.x.values, hits[:, 1:2] - trees.y.values)
    rises = (hits[:, 2:] - trees.z.values) / trees["size"].values
    is_part = (gaps < 0.45 * trees["size"].values + 2.5) & (rises < 1.15)
    assert len(trees) > 50 and is_part.any(1).all()
    # A picture's ground ends at the centres of the outermost cells.
    is_tall = trees.eval("size > 5 and abs(x - 40256) < 252 and abs(y - 2208) < 188").values
    assert (is_part & (gaps < 2) & (rises > 0.6)).any(0)[is_tall].all()


@pytest.mark.parametrize("refine", [1, 8])
def test_a_trunk_stands_on_the_ground_at_its_exported_place(copse, refine):
    for tree in tallest(copse, 2):
        # The camera finds its own ground, which may be refined, and the tree must reach it.
        view = {"position": (tree.x - 3, tree.y, 0.6), "target": (tree.x, tree.y, 0.6)} | PLAIN
        found = copse[0].terrain.geometry((3, 3), above_ground=True, refine=refine, **view)
        assert 2.5 < found.depth.values[1, 1] < 2.9
        assert found.normal.values[1, 1] == pytest.approx([-1, 0, 0], abs=0.3)


def test_a_tree_casts_its_shadow_away_from_the_sun(copse):
    world, (tree,) = copse[0], tallest(copse)
    view = {"position": (tree.x, tree.y, 900.0), "target": (tree.x, tree.y, 0.0)} | PLAIN
    view |= {"field_of_view": 4.0, "sun_azimuth": 270.0, "sun_elevation": 45.0}
    picture, bare = (
        np.asarray(world.terrain.render((64, 64), tree_spacing=metres, **view), float).sum(-1)
        for metres in (5.0, 0.0)
    )
    # A pixel is about a metre, and the shadow is as long as the tree is tall.
    light, middle = (picture / bare)[31:33].mean(0), round(0.6 * tree.size)
    assert light[32 + middle] < 0.75 and light[32 - middle] > 0.9


def test_a_changed_dataset_has_the_trees_of_its_store(copse):
    world, view = copse[0], {"orbit": (0.0, 30.0, 200.0)} | PLAIN
    stored, changed = (
        one.terrain.geometry((320, 60), **view).depth.values
        for one in (world, world.assign(forest=world.forest * 1))
    )
    assert_same_bits(changed, stored)
    assert (stored < world.terrain.geometry((320, 60), tree_spacing=0, **view).depth.values).any()


def test_rays_meet_the_sprays_that_brute_force_finds():
    # From this far all trees have their far models, whose sprays are whole ellipses.
    scene = wooded(position=(-200.0, 0.0, 30.0), density=0.3)
    models, random = tree_models.tree_models(), np.random.default_rng(0)
    centres = models.parts[:, :3].astype(float)
    with scene.tracer() as tracer:
        origins = random.uniform((110, 110, 2), (146, 146, 30), (400, 3))
        ways = random.uniform((110, 110, 2), (146, 146, 12), (400, 3)) - origins
        ways[:40, :2], ways[40:60, 2], ways[60:80, 0] = 0, 0, 0
        ends = np.linalg.norm(ways, axis=1)
        rays = ways / ends[:, None]
        hits = [
            tree_hit(tracer.woods, tuple(origin), tuple(ray), end)
            for origin, ray, end in zip(origins, rays, ends, strict=True)
        ]
    met = {hit.tree.tint: hit.tree for hit in hits if hit.part >= 0}.values()
    expected = ends.copy()
    for tree in met:
        side, storeys, first = models.models[tree.shape, tree_models.SIDE :].astype(int)
        own = np.unique(
            models.listed[slice(*models.starts[[first, first + side * side * storeys]])]
        )
        own = own[models.parts[own, tree_models.STYLE] == tree_models.SOLID]
        normal, along, across = (models.parts[own, at : at + 3] for at in (3, 6, 9))
        (c, s), scale = tree.turn, np.array([tree.width, tree.width, tree.height])
        to_model = np.array([[c, -s, 0], [s, c, 0], [0, 0, 1]]) / scale
        start = ((origins - tree.foot) @ to_model)[:, None] - centres[own]
        way = (rays @ to_model)[:, None]
        t = -(start * normal).sum(-1) / (way * normal).sum(-1)
        at = start + way * t[..., None]
        is_hit = (t > 0) & ((at * along).sum(-1) ** 2 + (at * across).sum(-1) ** 2 <= 1)
        expected = np.minimum(expected, np.where(is_hit, t, np.inf).min(1))
    found = np.array([hit.distance for hit in hits])
    on_limb = np.array([one.part >= 0 and models.parts.ravel()[one.part + 16] == 0 for one in hits])
    assert len(met) > 8 and 60 < (expected < ends).sum() < 380
    assert found[~on_limb] == pytest.approx(expected[~on_limb], abs=1e-4)
    assert (found <= expected + 1e-4).all()


def test_pixels_are_the_same_for_any_bands_and_any_cache():
    whole, rows = wooded(), (range(0, 7), range(7, 8), range(8, 36))
    small = wooded(cache=4 << 20)
    for draw in bands.render_rows, bands.geometry_rows:
        parts = [draw(small, one) for one in reversed(rows)]
        assert_same_bits(np.concatenate(parts[::-1]), draw(whole, range(36)))


def test_a_camera_in_a_crown_or_a_trunk_is_not_blind(copse):
    world, (tree,) = copse[0], tallest(copse)
    for height in 1.0, 0.6 * tree.size:
        view = {"position": (tree.x + 0.5, tree.y, tree.z + height), "projection": "panorama"}
        depth = world.terrain.geometry((32, 16), **view | PLAIN).depth.values
        assert not (depth[:8] < 3).any()


@pytest.mark.parametrize(
    ("side", "cell", "wrap"), [(2, 3.0, True), (9, 7.0, True), (3, 1e5, False), (600, 0.05, False)]
)
def test_odd_worlds_with_voids_have_trees_if_there_is_room(side, cell, wrap):
    heights = np.zeros((side, side))
    heights[0, 0] = np.nan
    world = land(heights, cell, wrap)
    world, (x, y) = world.assign(forest=world.height + 1), (side * cell / 2, -side * cell / 2)
    view = {"position": (x, y, 70.0), "target": (x, y, 0.0), "field_of_view": 10.0}
    nearest = world.terrain.geometry((24, 24), **view | PLAIN).depth.min()
    assert (nearest < 60) == (side > 2)


def test_trees_fade_out_with_no_step():
    scene = wooded((320, 200), position=(5.0, -5.0, 150.0), field_of_view=140.0)
    bare = wooded((320, 200), position=(5.0, -5.0, 150.0), field_of_view=140.0, tree_spacing=0.0)
    change = np.abs(
        bands.render_rows(scene, range(200)) - 1.0 * bands.render_rows(bare, range(200))
    )
    distance = bands.geometry_rows(bare, range(200))[..., 0] * scene.pixel
    means = [change[np.abs(distance - at) < 0.15].mean() for at in (3.3, 4.2, 5.0, 5.8)]
    assert means[0] > 4 and means == sorted(means, reverse=True) and means[-1] < 0.3


def test_the_spacing_is_the_views_and_a_far_camera_needs_no_tree_kernels():
    with wooded(position=(0.0, 0.0, 9000.0)).tracer() as tracer:
        assert tracer.woods is None
    scene = wooded((320, 200), tree_spacing=40.0, position=(300.0, -330.0, 25.0))
    points = Scatter(spacing=40.0).points(scene.land.readers(), scene.land.grid.whole)
    origins = ((x - 5 - 2, -y - 5, 0.1) for x, y in zip(points.x, points.y, strict=True))
    with scene.tracer() as tracer:
        assert all(
            tree_hit(tracer.woods, at, (1.0, 0.0, 0.0), 2.0).part >= 0
            for at in origins
            if min(at[:2]) > 0 and max(at[:2]) < 625
        )
    with pytest.raises(ValueError, match="tree_spacing must be 0, or at least 2"):
        ts.View(tree_spacing=0.5)
