"""What a task or a batch's item costs the client and the scheduler, which no workers can share."""

import time

from tilescape.core.grid import Grid, Window
from tilescape.tiling.batches import Workload
from tilescape.tiling.cluster import local_cluster
from tilescape.tiling.tasks import run_batched, run_each

# Enough that the workers get processes of their own, and this one keeps only the other two roles.
_THREADS = 16


def main() -> None:
    with local_cluster(_THREADS):
        for side in 16, 32, 64:
            grid, start = Grid(side, side, 1.0), time.process_time()
            count = sum(1 for _ in run_each("idle", Window.overlap, grid.whole, grid.tiles(1)))
            print(
                f"{count} tasks: {(time.process_time() - start) / count * 1e3:.2f} ms of CPU each"
            )
        grid, start = Grid(512, 512, 1.0), time.process_time()
        workload = Workload(grid.tile_count(1), 1e-5)
        count = sum(
            1 for _ in run_batched("idle", Window.overlap, grid.whole, grid.tiles(1), workload)
        )
        print(f"{count} items: {(time.process_time() - start) / count * 1e6:.1f} us of CPU each")


if __name__ == "__main__":
    main()
