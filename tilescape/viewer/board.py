"""What a viewer is showing now. Any thread may change it, and the page waits for changes."""

from __future__ import annotations

import json
import threading
import uuid
from collections.abc import Callable
from typing import Any, NamedTuple

from tilescape.exporting.site.files import WorldFiles


class Shown(NamedTuple):
    serial: str
    state: bytes
    """The content of state.json."""
    files: WorldFiles | None


class Board:
    def __init__(self, name: str) -> None:
        self._state: dict[str, Any] = {"name": name, "world": None}
        self._lock = threading.Lock()
        self.listeners: set[Callable[[], object]] = set()
        self.shown = Shown("", b"", None)
        self.post()

    def post(self, files: WorldFiles | None = None, **changes: Any) -> None:
        """Change some keys of the state, and perhaps the files that its world describes."""
        with self._lock:
            # A serial is never used twice, so a page also notices a server that was restarted.
            self._state |= {"serial": uuid.uuid4().hex} | changes
            state = json.dumps(self._state).encode()
            self.shown = Shown(self._state["serial"], state, files or self.shown.files)
        for listener in self.listeners.copy():
            listener()
