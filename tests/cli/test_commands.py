import json
import socket

import pytest
from PIL import Image

import tilescape as ts
from tests.helpers import assert_same_bits
from tilescape.cli.display import Clock

SMALL = "bake", "alpine", "--set", "world.size=[96,64]"


def test_a_bake_leaves_a_store_and_two_pictures_and_says_where(command, tmp_path):
    status, out, err = command(*SMALL)
    names = ["alpine.zarr", "alpine-view.png", "alpine-map.png"]
    assert (status, out.split()[1::2]) == (0, [str(tmp_path / name) for name in names])
    assert sorted(item.name for item in tmp_path.iterdir()) == sorted(names)
    assert "%" in err
    assert "\x1b" not in err
    with Image.open("alpine-view.png") as view:
        assert view.size == (1280, 720)


def test_baking_again_redraws_only_pictures_that_are_out_of_date(command, tmp_path):
    view = tmp_path / "alpine-view.png"
    command(*SMALL, "--no-preview")
    assert not view.exists()
    command(*SMALL)
    drawn = view.stat().st_mtime_ns
    assert "already baked" in command(*SMALL)[2]
    assert view.stat().st_mtime_ns == drawn
    assert command(*SMALL, "--set", "view.haze=3")[0] == 0
    assert view.stat().st_mtime_ns != drawn


def test_a_scheduler_gives_the_same_store_and_picture(command, scheduler, tmp_path):
    for name, engine in ("a", ["--workers", 1]), ("b", ["--scheduler", scheduler]):
        assert command(*SMALL, "-o", name, "--no-preview", *engine)[0] == 0
        assert command("render", name, "-o", f"{name}.png", "--size", "90x50", *engine)[0] == 0
    assert_same_bits(ts.open("a").compute(), ts.open("b").compute())
    assert (tmp_path / "a.png").read_bytes() == (tmp_path / "b.png").read_bytes()


def test_info_describes_a_store(command):
    command(*SMALL, "--no-preview")
    facts = json.loads(command("info", "alpine.zarr", "--json")[1])
    assert (facts["size"], facts["recipe"]["world"]["cell_size"]) == ([96, 64], 30)
    assert "96, 64" in command("info", "alpine.zarr")[1]


def test_a_printed_preset_is_a_commented_recipe(command, tmp_path):
    assert "alpine" in command("presets")[1]
    text = command("presets", "alpine")[1]
    (tmp_path / "mine.toml").write_text(text)
    assert ts.load("mine.toml") == ts.load("alpine")
    assert text.count("#") > 5


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (["bake", "missing.toml"], "missing.toml"),
        (["bake", "."], "cannot read"),
        ([*SMALL, "--set", "world.sed=1"], "did you mean 'seed'"),
        ([*SMALL, "--tile", "3"], "tile"),
        ([*SMALL, "--workers", "0"], "--workers"),
        ([*SMALL, "--workers", "1", "--scheduler", "x"], "not allowed"),
        ([*SMALL, "--scheduler", "nonsense://127.0.0.1:1"], "nonsense"),
        ([*SMALL, "-o", "nonsense://bucket/w.zarr"], "no protocol"),
        ([*SMALL, "-o", "x" * 300], "too long"),
        (["render", "none.zarr", "-o", "a.png"], "none.zarr does not exist"),
        (["render", ".", "-o", "a.png"], "not a tilescape store"),
        (["render", ".", "-o", "a.png", "--size", "big"], "WIDTHxHEIGHT"),
        (["presets", "alpin"], "did you mean 'alpine'"),
    ],
)
def test_bad_input_gets_one_line_and_status_2_and_writes_nothing(
    command, tmp_path, arguments, named
):
    status, out, err = command(*arguments)
    assert (status, out, err.count("\n"), list(tmp_path.iterdir())) == (2, "", 1, [])
    assert named in err


def test_an_unreachable_scheduler_is_bad_input(command, tmp_path):
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{held.getsockname()[1]}"
        status, _, err = command(*SMALL, "--scheduler", address)
    assert (status, err.count("\n"), list(tmp_path.iterdir())) == (2, 1, [])
    assert address in err
    assert ts.build({"source": ts.Fbm()}).height[0, 0].compute().notnull()


def test_time_left_follows_the_pace_since_resuming():
    clock = Clock()
    assert clock.status(0.5, now=100) == " 50%"
    assert clock.status(0.51, now=101) == " 51%"
    assert clock.status(0.6, now=130) == " 60%, 0:02:00 left"
