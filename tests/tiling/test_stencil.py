import pytest
from hypothesis import given
from hypothesis import strategies as st

import tilescape as ts
from tilescape.baking.updating.planning import tile_after
from tilescape.tiling.stencil import plan_rounds


@given(st.lists(st.tuples(st.booleans(), st.integers(0, 300)), max_size=5), st.integers(2, 99))
def test_rounds_run_every_iteration_once_within_the_halo_budget(counts, budget):
    steps = [(ts.Hydraulic if wet else ts.Thermal)(iterations=n) for wet, n in counts]
    rounds = plan_rounds(steps, budget)
    assert all(sum(one.halo for one in passes) <= budget for passes in rounds)
    run = [
        (id(p.stencil), p.first + n) for passes in rounds for p in passes for n in range(p.count)
    ]
    assert run == [(id(step), n) for step in steps for n in range(step.iterations)]


def test_rounds_are_as_few_as_can_be_and_then_even():
    rounds = plan_rounds([ts.Hydraulic(iterations=110), ts.Thermal(iterations=20)], 204)
    assert [[one.halo for one in passes] for passes in rounds] == [[120], [100, 20]]


def test_a_lazy_step_makes_many_iterations_an_exchange():
    world = ts.build({"source": ts.Fbm(), "steps": [ts.Thermal(iterations=200)]}, tile=512)
    assert sum(name.startswith("thermal") for name in world.height.data.dask.layers) == 2


@pytest.mark.parametrize(
    ("size", "step", "asked", "tile"),
    [
        ((8192, 8192), ts.Thermal(iterations=200), None, 2048),
        ((8192, 8192), ts.Hydraulic(iterations=80), None, 2048),
        ((8192, 8192), ts.Thermal(reach=400), None, 2048),
        ((8192, 8192), ts.Thermal(iterations=200), 1024, 1024),
        ((8192, 8192), ts.Thermal(iterations=50), None, 1024),
        ((8192, 4096), ts.Thermal(iterations=200), None, 1024),
    ],
)
def test_a_large_bake_with_wide_halos_takes_larger_tiles(size, step, asked, tile):
    recipe = ts.load({"world": {"size": size}, "source": ts.Fbm(), "steps": [step]})
    assert tile_after(None, recipe, asked) == tile
