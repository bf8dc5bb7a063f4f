"""Run the viewer's app on uvicorn, in a thread, for the command and for a notebook alike."""

import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import uvicorn

from tilescape.errors import InputError, shown
from tilescape.viewer.app import App
from tilescape.viewer.board import Board
from tilescape.viewer.guard import Access

USUAL_PORT = 8750
"""It is taken if it is free, so that an open page finds a viewer that has been restarted."""

_MOST_CONNECTIONS = 256
_SECONDS_KEPT_ALIVE, _SECONDS_TO_STOP = 120, 1


@contextmanager
def listening(host: str, port: int | None) -> Iterator[socket.socket]:
    if port is not None and not (isinstance(port, int) and 0 <= port <= 65535):
        raise InputError(f"port: must be a whole number from 0 to 65535, not {shown(port)}")
    if not (isinstance(host, str) and host):
        raise InputError(f"host: must be a name or an address, not {shown(host)}")
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    for choice in (USUAL_PORT, 0) if port is None else (port,):
        try:
            listener = socket.create_server((host, choice), family=family)
            break
        except (OSError, TypeError) as error:
            reason = str(getattr(error, "strerror", error)).partition(" (")[0]
    else:
        raise InputError(f"cannot listen on {host}{f', port {port}' if port else ''}: {reason}")
    with listener:
        # Connections inherit this. Without it, each small reply would wait 40 ms for its body.
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        yield listener


@contextmanager
def serving(board: Board, listener: socket.socket, host: str) -> Iterator[str]:
    """Serve a board, and yield the page's address."""
    access = Access.of(host)
    app = App(board, access)
    config = uvicorn.Config(
        app.asgi,
        loop="asyncio",
        # Unlike the other parser, this one limits the size of a request.
        http="h11",
        ws="none",
        lifespan="off",
        log_config=None,
        access_log=False,
        proxy_headers=False,
        server_header=False,
        limit_concurrency=_MOST_CONNECTIONS,
        timeout_keep_alive=_SECONDS_KEPT_ALIVE,
        timeout_graceful_shutdown=_SECONDS_TO_STOP,
    )
    server = uvicorn.Server(config)
    address = f"http://{_name_of(host)}:{listener.getsockname()[1]}{access.root}"
    thread = threading.Thread(target=server.run, args=([listener],), name="viewer", daemon=True)
    thread.start()
    try:
        yield address
    finally:
        app.close()
        server.should_exit = True
        thread.join()


def _name_of(host: str) -> str:
    if host in ("0.0.0.0", "::"):
        return socket.gethostname()
    return f"[{host}]" if ":" in host else host
