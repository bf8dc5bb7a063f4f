import os
import pickle

from tests.helpers import python
from tilescape.synthesis import gradient

CALLER = """
from tilescape.jit import kernel
from callee import value
@kernel
def twice():
    return 2 * value()
"""
RUN = "import caller; print(caller.twice(), len(caller.twice._compiled.stats.cache_hits))"


def run_with(folder, value, cache):
    (folder / "caller.py").exists() or (folder / "caller.py").write_text(CALLER)
    callee = f"from tilescape.jit import inline\n@inline\ndef value():\n    return {value}\n"
    (folder / "callee.py").write_text(callee)
    env = os.environ | {"NUMBA_CACHE_DIR": str(cache), "PYTHONDONTWRITEBYTECODE": "1"}
    return python(RUN, cwd=folder, env=env)


def test_the_cache_is_used_until_a_callee_in_another_file_changes(tmp_path):
    runs = [run_with(tmp_path, value, tmp_path / "cache") for value in (1, 1, 5)]
    assert runs == ["2 0", "2 1", "10 0"]


def test_kernels_run_where_no_cache_can_be_written(tmp_path):
    (tmp_path / "file").touch()
    assert run_with(tmp_path, 4, tmp_path / "file" / "cache") == "8 0"


def test_a_kernel_is_pickled_by_name():
    assert pickle.loads(pickle.dumps(gradient.add_on_mesh)) is gradient.add_on_mesh
