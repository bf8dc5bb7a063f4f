"""Blender. X is east, Y is north, and lengths are metres."""

from collections.abc import Iterator

from tilescape.formats.writers.engine import Engine, LandscapeLayout, Pair, Size
from tilescape.formats.writers.exr import Exr

# Its script needs about 0.25 kB a vertex.
_MANY_VERTICES = 4097**2


class Blender(Engine):
    name = "blender"
    shared = 1
    heights, suffix = Exr("BGR"), ".exr"
    real_heights = packs_weights = True
    importer = "blender_level.py", "import_level.py"

    def nearest(self, size: Size, tile_size: int | None, direction: int) -> LandscapeLayout | None:
        if direction < 0 and min(size) < 2:
            return None
        size = max(size[0], 2), max(size[1], 2)
        return LandscapeLayout(size, size, 1, self.shared, is_one_image=True)

    def warnings(self, layout: LandscapeLayout, spacing: Pair, relief: float) -> Iterator[str]:
        if (count := layout.size[0] * layout.size[1]) > _MANY_VERTICES:
            yield (
                f"Blender will need several gigabytes for {count:,} vertices: give --level or "
                "--window, or export glb"
            )
