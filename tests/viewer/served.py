"""Worlds to view, and a client for a viewer's server."""

import http.client
import json
import threading
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit

import tilescape as ts

CELL = 30.0
# Over a thousand kilometres from the origin.
WEST, NORTH = 40_000 * CELL, -50_000 * CELL


def bake_hills(store, seed=1, **options):
    """Bake 300x200 cells with rivers, woods in the west, and a layer `flag` in the north-east."""

    def square(west, north, side):
        corners = (0, 0), (side, 0), (side, side), (0, side)
        return ts.Shape(polygon=[(WEST + west + x, NORTH - north - y) for x, y in corners])

    recipe = ts.Recipe(
        world=ts.World(size=(300, 200), cell_size=CELL, origin=(40_000, 50_000), seed=seed),
        source=ts.Fbm(wavelength=3000, amplitude=150),
        steps=[
            ts.Hydrology(),
            ts.Set(layer="forest", value=square(900, 2400, 600) * 0.4),
            ts.Set(layer="flag", value=square(6000, 600, 1500)),
        ],
    )
    ts.bake(recipe, store, tile=64, **options)
    return store


def get(url, address="", method="GET", **headers):
    """Return a status and a body. The address is sent as it is, to 127.0.0.1."""
    parts = urlsplit(url)
    connection = http.client.HTTPConnection("127.0.0.1", parts.port, timeout=200)
    try:
        named = {name.replace("_", "-"): value for name, value in headers.items()}
        connection.request(method, parts.path + address, headers=named)
        response = connection.getresponse()
        return response.status, response.read()
    finally:
        connection.close()


def state_when(url, is_wanted=lambda state: True):
    """Follow a viewer's state as its page does, until it is one that is wanted."""
    state = {"serial": ""}
    while not is_wanted(state := json.loads(get(url, f"state.json?after={state['serial']}")[1])):
        pass
    return state


@contextmanager
def static_host(folder):
    """Serve a folder's files and nothing more, and yield its address."""

    class Quiet(SimpleHTTPRequestHandler):
        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Quiet, directory=folder)) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/"
        finally:
            server.shutdown()
