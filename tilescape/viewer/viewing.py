"""`view`, as Python and the command call it."""

from __future__ import annotations

import atexit
import html
import os
from collections.abc import Sequence
from contextlib import ExitStack
from typing import TYPE_CHECKING, Self

from tilescape.errors import InputError, shown

if TYPE_CHECKING:
    import xarray as xr

    from tilescape.recipes.loading import RecipeLike

LOOPBACK = "127.0.0.1"


class Viewer:
    """A running viewer. As the last value of a notebook's cell, it shows its page there."""

    def __init__(self, url: str, height: int, parts: ExitStack) -> None:
        self.url = url
        """The address of its page."""
        self._height, self._parts = height, parts
        atexit.register(self.close)

    def close(self) -> None:
        """Stop serving, and delete any temporary store. Python does so as it exits."""
        atexit.unregister(self.close)
        self._parts.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<tilescape viewer at {self.url}>"

    def _repr_html_(self) -> str:
        return (
            f'<iframe src="{html.escape(self.url)}" title="tilescape" width="100%" '
            f'height="{self._height}" allow="clipboard-write" style="border: 0"></iframe>'
        )


def view(
    world: RecipeLike | xr.Dataset | xr.DataArray,
    overrides: Sequence[str] = (),
    *,
    height: int = 560,
    host: str = LOOPBACK,
    port: int | None = 0,
    cell_size: float | None = None,
    scratch: str | os.PathLike[str] | None = None,
) -> Viewer:
    """Serve a page that shows a store, a dataset or a recipe's preview, until it is closed.

    `overrides` are as for `load`, and `height` is the page's in a notebook, in pixels. Any `host`
    but this machine's loopback puts a token in the address. The default `port` is any free one.

    A dataset is taken as `export` takes it, with `cell_size` and `scratch`: unless it is still a
    whole store, all of it is first computed into a temporary one.
    """
    if not isinstance(height, int) or height < 1:
        raise InputError(f"height: must be a whole number of pixels, not {shown(height)}")
    # The server's libraries would slow down every other use of the package.
    from tilescape.viewer.server import listening, serving
    from tilescape.viewer.sources import showing

    overrides = [overrides] if isinstance(overrides, str) else overrides
    with ExitStack() as parts:
        # The port comes first, so that one in use is reported before any long work.
        listener = parts.enter_context(listening(host, port))
        board = parts.enter_context(showing(world, overrides, cell_size=cell_size, scratch=scratch))
        return Viewer(parts.enter_context(serving(board, listener, host)), height, parts.pop_all())
