import os
import shutil
import signal
import socket
import subprocess
import sys
import threading
import time
import weakref
from contextlib import ExitStack, contextmanager
from types import SimpleNamespace
from urllib.parse import urlsplit

import psutil
import pytest

import tilescape as ts
from tests.helpers import snapshot
from tests.viewer.served import get, state_when
from tilescape.exporting.level_reader import level_readers
from tilescape.exporting.site import files, ground
from tilescape.storage.finished import FinishedStore
from tilescape.storage.tiles import Tiles
from tilescape.viewer import app, sources, work
from tilescape.viewer.board import Board
from tilescape.viewer.server import listening, serving

TILE = "ground/0/0/0.bin"
RECIPE = "[world]\nsize = [64, 64]\n[source]\nkind = 'fbm'\n"


def wait_until(condition):
    while not condition():
        time.sleep(0.01)


def test_it_listens_on_loopback_alone(url):
    port = urlsplit(url).port
    listeners = (one for one in psutil.Process().net_connections() if one.status == "LISTEN")
    assert [one.laddr.ip for one in listeners if one.laddr.port == port] == ["127.0.0.1"]
    assert url == f"http://127.0.0.1:{port}/"


@pytest.mark.parametrize("host", ["0.0.0.0", "192.0.2.7", "box.example"])
def test_on_any_other_address_it_needs_a_token(host):
    # The rules are that host's, though the socket is on loopback.
    with listening("127.0.0.1", 0) as listener, serving(Board("w"), listener, host) as url:
        parts = urlsplit(url)
        bare, token = f"http://{parts.netloc}/", parts.path.strip("/")
        assert len(token) >= 32
        for address in "", "state.json", "main.js":
            assert get(url, address, Host=parts.netloc)[0] == 200
            for start in "", f"{token[:-1]}/", f"{token}x/", "%C3%A9/":
                status, body = get(bare, start + address, Host=parts.netloc)
                assert (status, token.encode() in body) == (403, False)
        assert get(url, Host="other.example")[0] == 403


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "other.example"}, 403),
        ({"Host": "127.0.0.1.other.example"}, 403),
        ({"Host": "localhost@other.example"}, 403),
        ({"Host": "192.0.2.7"}, 403),
        ({"Host": ""}, 403),
        ({"Origin": "http://other.example"}, 403),
        ({"Origin": "null"}, 403),
        ({"Host": "localhost:1", "Origin": "http://localhost:2"}, 403),
        ({"Sec_Fetch_Site": "cross-site", "Sec_Fetch_Mode": "no-cors"}, 403),
        ({"Host": "localhost:1", "Origin": "http://localhost:1"}, 200),
        ({"Host": "[::1]:1"}, 200),
        ({"Sec_Fetch_Site": "cross-site", "Sec_Fetch_Mode": "navigate"}, 200),
    ],
)
def test_it_refuses_other_hosts_and_origins(url, headers, status):
    assert [get(url, one, **headers)[0] for one in ("", "state.json", TILE)] == [status] * 3


@pytest.mark.parametrize(
    "address",
    [
        "../app.py",
        "%2e%2e/app.py",
        "data/../../app.py",
        "data/",
        "zarr.json",
        "height/c/0/0",
        "layers/../0/0/0.bin",
        "layers/x/0/0/0.bin",
        "layers/lost/legend.json",
        "ground/0/3/0.bin",
        "ground/0/-1/0.bin",
        "ground/2/0/0.bin",
        "ground/-7/0/0.bin",
        "ground/-99/0/0.bin",
        "ground/0/1e3/0.bin",
        "ground/0/%D9%A1/0.bin",
        "ground/0/0/0.bin%00",
        f"ground/0/{'9' * 900}/0.bin",
        "trees/999999999/0.bin",
        "a" * 5000,
    ],
    ids=lambda address: address[:30],
)
def test_any_other_address_gets_a_4xx_before_any_work(url, address, monkeypatch):
    monkeypatch.setattr(Tiles, "__call__", None)
    monkeypatch.setattr(work.WorkQueue, "submit", None)
    assert get(url, address)[0] == (414 if len(address) > 1024 else 404)


def test_it_writes_to_no_store_and_no_recipe(url, hills, tmp_path):
    (tmp_path / "r.toml").write_text(RECIPE + "[[renders]]\noutput = 'r.png'\n")
    before = snapshot(hills.parent), snapshot(tmp_path)
    with ts.view(tmp_path / "r.toml") as viewer:
        state_when(viewer.url, lambda state: state["world"])
        for root in url, viewer.url:
            assert get(root, TILE)[0] == 200
            for method in "POST", "PUT", "PATCH", "DELETE":
                assert [get(root, x, method)[0] for x in (TILE, "state.json")] == [405, 405]
    assert (snapshot(hills.parent), snapshot(tmp_path)) == before


@contextmanager
def stalled(monkeypatch):
    """Serve tiles that wait to be released, on one thread."""
    made, release, queues, board = [], threading.Event(), [], Board("w")

    def make(address):
        made.append(address)
        release.wait()
        return b"tile"

    def ask(address):
        client = stack.enter_context(socket.create_connection(("127.0.0.1", urlsplit(url).port)))
        client.sendall(f"GET /{address} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
        return client

    monkeypatch.setattr(work, "MOST_THREADS", 1)
    monkeypatch.setattr(app, "WorkQueue", lambda: queues.append(work.WorkQueue()) or queues[0])
    board.post(SimpleNamespace(version="1", find=lambda address: files.File(lambda: make(address))))
    with ExitStack() as stack:
        listener = stack.enter_context(listening("127.0.0.1", 0))
        url = stack.enter_context(serving(board, listener, "127.0.0.1"))
        stack.callback(release.set)
        ask("first")
        wait_until(lambda: made)
        yield SimpleNamespace(url=url, ask=ask, made=made, release=release.set, queue=queues[0])


def test_work_that_nobody_wants_any_more_is_dropped(monkeypatch):
    with stalled(monkeypatch) as server:
        unwanted = [server.ask(f"unwanted/{n}") for n in range(5)]
        wanted = server.ask("wanted")
        wait_until(lambda: len(server.queue) == 6)
        for client in unwanted:
            client.close()
        wait_until(lambda: len(server.queue) == 1)
        server.release()
        assert wanted.recv(12) == b"HTTP/1.1 200"
        assert server.made == ["first", "wanted"]


def test_the_queue_is_bounded_and_the_page_is_served_meanwhile(monkeypatch):
    with stalled(monkeypatch) as server:
        clients = [server.ask(n) for n in range(work.MOST_WAITING)]
        wait_until(lambda: len(server.queue) == work.MOST_WAITING)
        assert [get(server.url, x)[0] for x in ("more", "", "state.json")] == [429, 200, 200]
        server.release()
        assert {client.recv(12) for client in clients} == {b"HTTP/1.1 200"}
        assert get(server.url, "more") == (200, b"tile")


def test_stopping_answers_the_requests_that_wait(monkeypatch, caplog):
    with stalled(monkeypatch) as server:
        client = server.ask("waiting")
        wait_until(lambda: len(server.queue) == 1)
        server.queue.close()
        assert client.recv(12) == b"HTTP/1.1 204"
    assert (server.made, caplog.records) == (["first"], [])


def test_the_caches_are_bounded(hills, monkeypatch):
    monkeypatch.setattr(ground, "_PAGES", 4)
    monkeypatch.setattr(files, "_BLOCKS_BYTES", 4 << 20)
    monkeypatch.setattr(files, "_GROUNDS_BYTES", 20_000)
    store = FinishedStore.open(hills)
    world = files.WorldFiles(level_readers(store), store.levels[0].whole, refines=True)
    for column in range(3):
        world.find(f"ground/0/{column}/0.bin").make()
        world.find(f"layers/height/-1/{column}/0.bin").make()
    for cache in world._drawn.land.cache, world._blocks, world._grounds:
        assert cache.evictions > 0
        assert 0 < cache.currsize <= cache.maxsize <= 4 << 20


def test_the_caches_of_a_replaced_world_are_freed(hills, monkeypatch):
    monkeypatch.setattr(sources, "_WORTH_COLLECTING", 1 << 20)
    board, store = Board("w"), FinishedStore.open(hills)
    sources._post(board, store)
    cache = weakref.ref(board.shown.files._drawn.land.cache)
    sources._post(board, store)
    wait_until(lambda: cache() is None)


def test_a_damaged_tile_is_named_and_the_rest_are_served(hills, tmp_path):
    store = shutil.copytree(hills, tmp_path / "w.zarr")
    (store / "height/c/0/4").write_bytes(b"junk")
    with ts.view(store) as viewer:
        for folder in "ground", "layers/height":
            status, body = get(viewer.url, f"{folder}/0/2/0.bin")
            assert (status, b"is damaged: c/0/4" in body) == (500, True)
            assert get(viewer.url, f"{folder}/1/0/0.bin")[0] == 200
        assert get(viewer.url, "layers/height/0/0/0.bin")[0] == 200


@pytest.mark.skipif(os.name == "nt", reason="it sends a POSIX signal")
def test_ctrl_c_leaves_no_process_and_no_file(tmp_path):
    (tmp_path / "r.toml").write_text(RECIPE.replace("64, 64", "2048, 2048"))
    (scratch := tmp_path / "scratch").mkdir()
    with subprocess.Popen(
        [sys.executable, "-m", "tilescape", "view", tmp_path / "r.toml", "--no-open", "--port=0"],
        stdout=subprocess.PIPE,
        text=True,
        env=os.environ | {"TMPDIR": str(scratch)},
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            url = process.stdout.readline().split()[2]
            serial = state_when(url, lambda state: state["world"])["serial"]
            assert list(scratch.iterdir())
            with socket.create_connection(("127.0.0.1", urlsplit(url).port)) as page:
                request = f"GET /state.json?after={serial} HTTP/1.1\r\nHost: localhost\r\n\r\n"
                page.sendall(request.encode())
                process.send_signal(signal.SIGINT)
                process.wait(60)
        finally:
            process.kill()
    assert process.returncode in (0, 1)
    with pytest.raises(ProcessLookupError):
        os.killpg(process.pid, 0)
    assert list(scratch.iterdir()) == []
