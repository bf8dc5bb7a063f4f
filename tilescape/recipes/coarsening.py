"""The recipe that predicts a bake at coarser cells."""

from tilescape.core.coarse import Coarse, coarse_grid, halvings
from tilescape.core.layer_field import layers_read_by
from tilescape.core.model import Model, rewritten
from tilescape.core.source import Enclosed, Source
from tilescape.formats.averaged import Averaged
from tilescape.formats.vectors import FeatureFile
from tilescape.recipes.recipe import Recipe
from tilescape.shaping.set_layer import Set


def coarsened(recipe: Recipe, factor: int, averages: bool = False) -> Recipe:
    """Return a recipe for the same ground, whose cells are `factor` times as wide.

    The factor is a power of two, so its cells are those of one of the bake's overviews. It has no
    renders and no exports.

    With `averages`, the source is made at the recipe's own cells and averaged. That takes as long
    as in the bake, but valleys are then laid out on exactly the same heights.
    """
    plain = Recipe.model_construct(
        world=recipe.world, source=recipe.source, steps=recipe.steps, view=recipe.view
    )
    if factor == 1:
        return plain
    grid = recipe.grid
    cells = coarse_grid(grid, factor)

    def in_its_world(part: Model) -> Model | None:
        if isinstance(part, Enclosed | FeatureFile):
            return part
        # A layer has the coarse cells, so what reads one stays outside.
        if isinstance(part, Source) and not layers_read_by(part):
            return Coarse.of(part, grid, cells)
        return None

    if averages and not recipe.source.layer_stages(grid):
        source: Source = Averaged.of(recipe.source, grid, halvings(grid, cells.cell_size))
    else:
        source = Coarse.of(recipe.source, grid, cells)
    coarse = plain.model_copy(update={"source": source})
    steps = [
        rewritten(step.resolved(grid), in_its_world).coarsened(grid, cells.cell_size)
        for step in recipe.steps
    ]
    return coarse.model_copy(update={"steps": (*_stand_ins(recipe, coarse), *steps)})


def _stand_ins(recipe: Recipe, coarse: Recipe) -> list[Set]:
    """Return steps that write zeros for the layers that are read, and that only fine cells have."""
    read = {name for step in recipe.steps for name in (*step.reads(), *layers_read_by(step))}
    lacking = set(recipe.source_layers) - set(coarse.source_layers)
    return [Set(layer=name, value=0.0) for name in sorted(read & {one.name for one in lacking})]
