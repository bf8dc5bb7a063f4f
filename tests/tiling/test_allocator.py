import os
import platform

import pytest

from tests.helpers import python
from tilescape.tiling import cluster

pytestmark = pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="it needs glibc")

# Whether a thread's array of 80 MB stays in the process once it is freed.
PROBE = """
def is_kept():
    import concurrent.futures, numpy, psutil
    before = psutil.Process().memory_info().rss
    concurrent.futures.ThreadPoolExecutor().submit(lambda: numpy.ones(10**7).sum()).result()
    return psutil.Process().memory_info().rss - before > 6e7
"""


@pytest.mark.parametrize(("arguments", "is_kept"), [("", True), ("['presets']", False)])
def test_the_command_keeps_freed_memory_only_in_a_process_of_its_own(arguments, is_kept):
    code = f"""{PROBE}
import sys, tilescape.cli
sys.argv[1:] = ["presets"]
assert tilescape.cli.main({arguments}) == 0
print(is_kept())
"""
    plain = {name: value for name, value in os.environ.items() if not name.startswith("MALLOC_")}
    assert python(code, env=plain).split()[-1] == str(is_kept)


def test_private_worker_processes_keep_freed_memory(monkeypatch):
    monkeypatch.setattr(cluster, "process_count", lambda threads: threads)
    # An earlier cluster of Dask's own leaves this behind.
    monkeypatch.delenv("MALLOC_TRIM_THRESHOLD_", raising=False)
    exec(PROBE, names := {})
    with cluster.local_cluster(2) as client:
        assert list(client.run(names["is_kept"]).values()) == [True, True]
    assert "MALLOC_ARENA_MAX" not in os.environ
