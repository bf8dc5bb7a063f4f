"""The viewer's web app. It serves its page, its state and one world's files, and nothing else."""

from __future__ import annotations

import asyncio
import logging
from functools import partial

from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route, Router

from tilescape.errors import TilescapeError
from tilescape.exporting.site.writing import INDEX, STATE, page_files
from tilescape.viewer.board import Board
from tilescape.viewer.guard import Access, Guard
from tilescape.viewer.preview_watch import message_of
from tilescape.viewer.work import QueueFullError, WorkQueue

# A proxy may cut a request that waits for longer.
_LONGEST_WAIT = 25.0
_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".glsl": "text/plain",
    ".svg": "image/svg+xml",
    ".json": "application/json",
}
_HEADERS = {
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}

_log = logging.getLogger("tilescape")


class App:
    def __init__(self, board: Board, access: Access) -> None:
        self.board, self.work, self._page = board, WorkQueue(), page_files()
        routes = [Route(f"/{STATE}", self._state), Route("/{address:path}", self._file)]
        self.asgi = Guard(Router(routes), access)

    def close(self) -> None:
        """Drop the queue, and answer the pages. With no serial, they pause before asking again."""
        self.work.close()
        self.board.post(error="The viewer has been stopped.", isWorking=False, serial="")

    async def _state(self, request: Request) -> Response:
        """Return the state, when it is no longer the one that the page has."""
        changed = asyncio.Event()
        wake = partial(asyncio.get_running_loop().call_soon_threadsafe, changed.set)
        self.board.listeners.add(wake)
        try:
            if request.query_params.get("after") == self.board.shown.serial != "":
                await _while_wanted(request, asyncio.ensure_future(changed.wait()), _LONGEST_WAIT)
        finally:
            self.board.listeners.discard(wake)
        return _response(STATE, self.board.shown.state)

    async def _file(self, request: Request) -> Response:
        address, files = request.path_params["address"] or INDEX, self.board.shown.files
        if address in self._page:
            return _response(address, self._page[address])
        if files and request.query_params.get("v", files.version) != files.version:
            # The page has yet to hear of a new world, which is no error.
            return Response(status_code=204, headers=_HEADERS)
        if not (file := files and files.find(address)):
            return _problem(404, "there is no such file")
        try:
            if file.is_at_hand:
                return _response(address, file.make())
            made = self.work.submit(file.make)
            await _while_wanted(request, made)
            if made.cancelled():
                return Response(status_code=204, headers=_HEADERS)
            return _response(address, made.result())
        except QueueFullError:
            return _problem(429, "too many tiles are waiting")
        except Exception as error:
            if files and not await asyncio.to_thread(files.is_current):
                return Response(status_code=204, headers=_HEADERS)
            if not isinstance(error, TilescapeError | OSError):
                _log.exception("%s could not be made", address)
            return _problem(500, message_of(error))


async def _while_wanted(
    request: Request, work: asyncio.Future, seconds: float | None = None
) -> None:
    """Wait for some work, and cancel it if the client hangs up or the time passes first."""

    async def watch() -> None:
        while (await request.receive())["type"] != "http.disconnect":
            pass

    watcher = asyncio.ensure_future(watch())
    try:
        await asyncio.wait((work, watcher), timeout=seconds, return_when=asyncio.FIRST_COMPLETED)
    finally:
        watcher.cancel()
        work.cancel()


def _response(address: str, content: bytes) -> Response:
    kind = _TYPES.get(address[address.rfind(".") :], "application/octet-stream")
    return Response(content, headers=_HEADERS, media_type=kind)


def _problem(status: int, message: str) -> Response:
    return Response(message.encode(errors="replace"), status, _HEADERS, "text/plain")
