"""The page, in real Chromium. Each test also fails on any error in the console."""

import shlex
import tomllib
from contextlib import contextmanager

import numpy as np
import pytest
import rasterio
import xarray as xr
from PIL import Image

import tilescape as ts
from tests.viewer.browsing import NO_BROWSER, Tab, chromium, find_browser
from tests.viewer.served import CELL, NORTH, WEST, static_host

pytestmark = pytest.mark.skipif(not find_browser(), reason=NO_BROWSER)

MIDDLE = WEST + 4500, NORTH - 3000
ABOVE = {"at": (*MIDDLE, 9000), "facing": (0, -90)}
ASLANT = {"at": (MIDDLE[0] - 1000, MIDDLE[1] - 4000, 2500), "facing": (20, -35)}
# The map's mark for this camera is out of the way.
AWAY = {"at": (WEST - 9000, NORTH, 900), "facing": (270, 0)}
NO_WEBGL = """{
  const real = HTMLCanvasElement.prototype.getContext;
  HTMLCanvasElement.prototype.getContext = function (kind, options) {
    return kind === "2d" ? real.call(this, kind, options) : null;
  };
}"""
RECIPE = "[world]\nsize = [96, 96]\n[source]\nkind = 'add'\ninputs = [{{ kind = '{}' }}, {}]\n"


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture
def new_tab(browser):
    tabs = []
    yield lambda **options: tabs.append(Tab(browser, **options)) or tabs[-1]
    for tab in tabs:
        tab.page.context.close()
    assert [text for tab in tabs for text in tab.complaints] == []


@pytest.fixture(scope="module")
def kept_tab(browser):
    """Most tests share one tab, since compiling its shaders is slow."""
    return Tab(browser)


@pytest.fixture
def tab(kept_tab):
    yield kept_tab
    complaints, kept_tab.complaints = kept_tab.complaints, []
    assert complaints == []


@contextmanager
def leaving(tab):
    """Leave a page before its server stops, which the console would report."""
    try:
        yield
    finally:
        tab.page.goto("about:blank")


def metres(readout, *names):
    return [float(readout[name].removesuffix(" m")) for name in names]


def assert_is_the_stores(readout, store):
    x, y, height = metres(readout, "x", "y", "height")
    cell = ts.open(store).sel(x=x, y=y, method="nearest").compute()
    assert height == pytest.approx(float(cell.height), abs=0.0051)
    assert int(readout["basin"]) == int(cell.basin)


def flag_in(tab):
    """Return the middle of the pixels that have the colour of the top of the legend."""
    red, green, blue = np.moveaxis(tab.hide_controls().pixels(), -1, 0)
    rows, columns = np.nonzero(
        (red > 130) & (red > blue + 15) & (green > blue + 12) & (red < 1.4 * blue)
    )
    assert len(rows) > 500
    return columns.mean(), rows.mean()


def run(command, text):
    for line in text.split(" && "):
        program, *arguments = shlex.split(line)
        status, _, errors = command(*arguments, "--workers", 1)
        assert (program, status) == ("tilescape", 0), errors


def test_the_height_under_the_pointer_is_the_stores(tab, url, hills):
    tab.open(url, **ASLANT).hide_controls()
    for pixel in (200, 150), (60, 200), (330, 120):
        assert_is_the_stores(readout := tab.readout(*pixel), hills)
    # The point also lies on the pixel's ray, for the renderer's lens of 62 degrees.
    x, y, z = np.subtract(metres(tab.readout(200, 150), "x", "y", "height"), ASLANT["at"])
    assert np.degrees(np.arctan2([x, z], [y, np.hypot(x, y)])) == pytest.approx((20, -35), abs=0.4)
    assert metres(readout, "x")[0] > MIDDLE[0]
    assert all(address.startswith(url) for address in tab.fetched)


def test_north_is_where_it_should_be(tab, url):
    # The flag's middle is 2250 m east and 1650 m north of the world's.
    pixels = 200 / np.tan(np.radians(31)) / 9000
    north_up = 200 + 2250 * pixels, 150 - 1650 * pixels
    assert flag_in(tab.open(url, layer="flag", **ABOVE)) == pytest.approx(north_up, abs=3)
    assert tab.readout(*north_up)["flag"] == "1"
    tab.open(url, layer="flag", **ABOVE | {"facing": (90, -90)})
    assert flag_in(tab) == pytest.approx((200 - 1650 * pixels, 150 - 2250 * pixels), abs=3)
    tab.open(url, layer="flag", mode="map", map=(*MIDDLE, 30), sun=(305, 90), **AWAY)
    assert flag_in(tab) == pytest.approx((275, 95), abs=3)


def test_a_legend_names_classes_or_gives_a_range(tab, url, hills):
    tab.open(url, mode="map", layer="flow_direction")
    assert "north-east" in tab.page.locator("#legend .classes div").all_text_contents()
    tab.open(url, mode="map", layer="height")
    ends = [float(one.input_value()) for one in tab.page.locator("#legend input").all()]
    heights = ts.open(hills).height.values
    assert ends == pytest.approx([heights.min(), heights.max()], rel=1e-3)


def test_the_sun_lights_the_slopes_that_face_it(tab, url, hills):
    east, west = (tab.open(url, sun=(at, 15), **ABOVE).hide_controls().pixels() for at in (90, 270))
    land, pixel = ts.open(hills).compute(), 9000 * np.tan(np.radians(31)) / 200
    x, y = MIDDLE[0] + pixel * np.arange(-99.5, 100), MIDDLE[1] - pixel * np.arange(-79.5, 80)
    rise = (land.height + land.lake_depth).differentiate("x").sel(x=x, y=y, method="nearest")
    brighter = (west - east)[70:230, 100:300].sum(-1)
    assert np.corrcoef(rise.values.ravel(), brighter.ravel())[0, 1] > 0.6


def test_the_address_keeps_the_camera_as_it_orbits_and_flies(tab, url):
    before = tab.open(url, mode="orbit", **ASLANT).hide_controls().readout(200, 150)
    tab.drag((200, 150), (280, 170))
    assert tab.numbers("facing") == pytest.approx([40, -40])
    pivot = metres(tab.readout(200, 150), "x", "y")
    assert pivot == pytest.approx(metres(before, "x", "y"), abs=CELL)

    start = tab.press("Fly").numbers("at")
    tab.page.keyboard.down("w")
    tab.page.evaluate("new Promise(requestAnimationFrame)")
    tab.page.keyboard.up("w")
    x, y, z = np.subtract(end := tab.settle().numbers("at"), start)
    assert np.degrees(np.arctan2([x, z], [y, np.hypot(x, y)])) == pytest.approx((40, -40), abs=1)
    tab.page.reload()
    assert tab.settle().numbers("at") == end
    assert tab.open(url, at="x,1,NaN", facing=(1e999, 0), mode="swim").numbers("facing")[0] < 90


def test_land_that_buries_a_camera_does_not_move_it_for_good(tab, url):
    # Coarse tiles and a preview's first pass fill the valleys in which a camera may stand.
    tab.open(url, mode="map", at=(*MIDDLE, -400))
    assert tab.numbers("at") == [*MIDDLE, -400]


def test_a_walker_stands_on_refined_ground_among_trees(new_tab, hills, tmp_path, command):
    land = ts.open(hills).isel(x=slice(28, 36), y=slice(84, 92))
    x, y = float(land.x[0]) + 0.3, float(land.y[4]) + 0.3
    land = land.assign_attrs(recipe={"view": {"refine": 4}})
    with ts.view(land, scratch=tmp_path) as viewer, leaving(tab := new_tab(size=(200, 150))):
        tab.open(viewer.url, mode="walk", at=(x, y, 999), facing=(90, 10), detail=0.5)
        fine = ts.refine(next(tmp_path.glob("tilescape-*")), 4).compute()
        ground = np.fmax(fine.height, fine.water_surface).interp(x=x, y=y)
        assert tab.numbers("at") == pytest.approx([x, y, float(ground) + 1.7], rel=0, abs=0.4)
        # Only trees are dark against the sky.
        assert 0.02 < (tab.hide_controls().pixels()[:100, :, 2] < 110).mean() < 0.9
        assert tab.readout(100, 148)["refined to"] == "7.5 m"
        text = tab.copied("Copy render")
        assert "--above-ground" in text
        run(command, f"{text} --size 16x12 --tree-spacing 0 --clouds 0")


def test_levels_join_without_cracks_and_far_land_is_drawn_as_near_land(new_tab):
    heights = np.random.default_rng(1).random((640, 640), np.float32) * 12
    tab, pictures = new_tab(size=(240, 180)), []
    for corner in 0, 10**9:
        coords = {"y": corner - np.arange(640.0), "x": corner + np.arange(640.0)}
        land = xr.Dataset({"height": (("y", "x"), heights)}, coords)
        with ts.view(land.assign(red=land.height >= 0)) as viewer, leaving(tab):
            at = corner + 120.37, corner - 520.21, 70
            pictures.append(
                tab.open(viewer.url, at=at, facing=(45, -37), layer="red").hide_controls().pixels()
            )
    assert {"0", "1", "2"} <= {x.split("/")[4] for x in tab.fetched if "/ground/" in x}
    assert (pictures[0][..., 0] > pictures[0][..., 1] + 60).all()
    assert np.abs(pictures[0] - pictures[1]).mean() < 0.05


def test_the_copied_render_command_draws_this_view(tab, url, command):
    tab.open(url, **ASLANT).hide_controls()
    run(command, f"{tab.copied('Copy render')} --samples 1 --tree-spacing 0 --depth d.npy")
    for left, top in (200, 150), (40, 250), (350, 100):
        point = metres(tab.readout(left, top), "x", "y", "height")
        distance = np.linalg.norm(np.subtract(point, ASLANT["at"]))
        assert np.load("d.npy")[top, left] == pytest.approx(distance, rel=0.015)
    drawn, traced = tab.pixels()[100:], np.asarray(Image.open("my_hills-shot.png"), int)[100:]
    assert np.abs(drawn - traced).mean() < 10


def test_the_commands_for_a_box_run_on_its_cells(tab, url, hills, command, tmp_path):
    tab.open(url, mode="map", map=(*MIDDLE, 3)).hide_controls().press("Drag a box")
    tab.drag((235, 175), (185, 145))
    cells = ts.open(hills).height[99:103, 148:154]
    for name in tab.page.locator("#format option").all_text_contents():
        tab.page.select_option("#format", name, force=True)
        run(command, text := tab.copied("Copy export"))
        assert (tmp_path / text.partition(" --window 148 99 6 4 -o ")[2].split()[0]).exists()
    with rasterio.open("my_hills-148-99-6-4.tif") as file:
        np.testing.assert_array_equal(file.read(1), cells)
    run(command, tab.copied("Copy refine"))
    fine = ts.open("my_hills-148-99-6-4-x16.zarr")
    assert (fine.height.shape, float(fine.x.mean())) == ((64, 96), float(cells.x.mean()))
    tab.press("Drag a box")


def test_clicked_points_are_a_recipes_line_or_polygon(tab, url):
    tab.open(url, mode="map", map=(*MIDDLE, 10)).hide_controls().press("Click points")
    for pixel in (200, 150), (300, 150), (10, 10), (300, 50):
        tab.page.mouse.click(*pixel)
        if pixel == (10, 10):
            tab.press("Undo")
    points = (np.array([(0, 0), (1000, 0), (1000, 1000)]) + MIDDLE).tolist()
    line, polygon = (tomllib.loads(tab.copied(name)) for name in ("Copy line", "Copy polygon"))
    assert (line, polygon) == ({"points": points}, {"polygon": points})
    assert len(ts.Road(**line).points) == len(ts.Pad(**polygon).polygon) == 3
    tab.page.keyboard.press("Escape")


def test_an_edit_arrives_and_a_mistake_shows_over_the_last_good_land(new_tab, tmp_path, command):
    recipe, markup = tmp_path / "<b onclick=x>a b.toml", "<img src=x onerror=alert(1)>"
    recipe.write_text(RECIPE.format("fbm", 0))
    with ts.view(recipe) as viewer, leaving(tab := new_tab(size=(240, 180))):
        tab.open(viewer.url, at=(1440, -1440, 9000), facing=(0, -90))
        (old,) = metres(tab.hide_controls().readout(120, 90), "height")
        camera = tab.numbers("at")

        recipe.write_text(RECIPE.format("fbm", 500))
        tab.page.wait_for_selector(f"dd:text-is('{old + 500:.2f} m')", state="attached")
        assert tab.settle().numbers("at") == camera
        land = tab.pixels()

        recipe.write_text(RECIPE.format(markup, 500))
        tab.page.wait_for_selector("#problem:not([hidden])", state="attached")
        assert markup in tab.settle().page.text_content("#problem")
        assert tab.page.text_content("#name") == recipe.name
        assert tab.page.locator("img, [onclick]").count() == 0
        np.testing.assert_array_equal(tab.pixels(), land)

        recipe.write_text(RECIPE.format("fbm", 500))
        tab.page.wait_for_selector("#problem[hidden]", state="attached")
        tab.press("Drag a box").drag((110, 80), (130, 100))
        run(command, tab.copied("Copy export"))
        assert len(list(tmp_path.glob("*.tif"))) == 1


def test_a_damaged_tile_is_shown_as_damaged(tab, tmp_path):
    store = tmp_path / "w.zarr"
    ts.bake(ts.load("hills", ["world.size=[1280, 64]", "world.cell_size=10"]), store, tile=64)
    (store / "height/c/0/19").write_bytes(b"junk")
    with ts.view(store) as viewer, leaving(tab):
        for mode, x, is_damaged in ("fly", 900, False), ("fly", 12400, True), ("map", 12400, True):
            tab.open(viewer.url, mode=mode, at=(x, -320, 1500), facing=(0, -90), map=(x, -200, 4))
            assert ("is damaged: c/0/19" in tab.page.text_content("#problem")) == is_damaged
            red, green, _ = np.moveaxis(tab.hide_controls().pixels()[140:160, 120:160], -1, 0)
            assert ((red > green + 80) == is_damaged).all()
        assert tab.readout(200, 150)["height"] == "damaged"
    tab.complaints = [text for text in tab.complaints if "status of 500" not in text]


def test_without_webgl_the_map_still_works(new_tab, url, hills):
    tab = new_tab(script=NO_WEBGL).open(
        url, mode="fly", layer="flag", map=(*MIDDLE, 30), sun=(0, 90)
    )
    assert tab.page.is_disabled("button[value=fly]")
    assert flag_in(tab) == pytest.approx((275, 95), abs=3)
    tab.drag((200, 150), (180, 160))
    assert tab.numbers("map") == [MIDDLE[0] + 600, MIDDLE[1] + 300, 30]
    assert_is_the_stores(tab.readout(123.5, 77.5), hills)


def test_a_site_works_from_a_folder_of_a_static_host(new_tab, hills, tmp_path):
    ts.export(hills, tmp_path / "a b", "site")
    with static_host(tmp_path) as host:
        tab = new_tab(size=(240, 180))
        tab.open(f"{host}a%20b/", at=(WEST + 1200, NORTH - 3500, 700), facing=(0, -40))
        assert_is_the_stores(tab.hide_controls().readout(120, 90), hills)
    assert any("/trees/" in address for address in tab.fetched)


def test_a_notebooks_frame_shows_the_page(new_tab, hills, tmp_path):
    with ts.view(hills) as viewer, static_host(tmp_path) as notebook:
        icon = '<link rel="icon" href="data:,">'
        (tmp_path / "index.html").write_text(icon + viewer._repr_html_())
        page = new_tab(script=NO_WEBGL).page
        page.goto(notebook)
        page.frames[1].wait_for_selector("body[aria-busy=false]", state="attached")
        assert page.frames[1].text_content("#status") == "300 \u00d7 200 cells of 30 m"
        page.goto("about:blank")
