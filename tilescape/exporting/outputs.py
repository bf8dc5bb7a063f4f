"""The files that a bake leaves beside its store: previews, and what its recipe lists.

The renderer and GDAL are slow to import, and wait until there is something to make.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from tilescape.core.model import reporting
from tilescape.core.progress import Report, silent
from tilescape.recipes.export_options import Export
from tilescape.recipes.recipe import Recipe
from tilescape.recipes.render_options import Render
from tilescape.storage.finished import FinishedStore
from tilescape.storage.paths import Place, check_writable, located

if TYPE_CHECKING:
    from tilescape.pictures.render_job import RenderJob


class Outputs:
    """A bake's pictures and exports: checked before it, and made after it unless up to date."""

    def __init__(self, recipe: Recipe, store: Place, preview: bool) -> None:
        name, self._view = store.name.removesuffix(".zarr"), dict(recipe.view)
        self._renders = [
            (kind, Render(output=store.parent / f"{name}-{kind}.png", map=kind == "map"))
            for kind in ("view", "map") * preview
        ]
        self._renders += [("render", render.within(store.parent)) for render in recipe.renders]
        for _, render in self._renders:
            for path in render.files:
                check_writable(path)
        self._exports: list[Export] = []
        self._written_view = recipe.view.model_dump(mode="json", exclude_none=True)
        for index, export in enumerate(recipe.exports):
            with reporting(field=f"exports[{index}]"):
                self._exports.append(_checked(export, recipe, store))

    def are_current(self, store: FinishedStore) -> bool:
        if self._exports:
            from tilescape.exporting.running import is_current

            if not all(
                is_current(store, export, self._recipe_of(store)) for export in self._exports
            ):
                return False
        return not any(job.stale() for job in self._render_jobs(store, silent))

    def make(self, store: FinishedStore, report: Report) -> list[tuple[str, Place]]:
        """Return the kind and the path of each."""
        made = []
        for (kind, _), job in zip(self._renders, self._render_jobs(store, report), strict=True):
            job.run()
            made.append((kind, job.pictures[0]))
        for export in self._exports:
            from tilescape.exporting.running import run_export

            run_export(store, export, report, reuse=True, recipe=self._recipe_of(store))
            made.append(("export", export.output))
        return made

    def _recipe_of(self, store: FinishedStore) -> dict[str, Any]:
        """A store keeps the view that it was baked with, which may have been edited since."""
        return {**store.attributes["recipe"], "view": self._written_view}

    def _render_jobs(self, store: FinishedStore, report: Report) -> list[RenderJob]:
        if not self._renders:
            return []
        from tilescape.pictures.render_job import RenderJob
        from tilescape.pictures.session import RenderSession

        session = RenderSession.of_store(store).using(None, report)
        return [RenderJob(session, render, self._view) for _, render in self._renders]


def _checked(export: Export, recipe: Recipe, store: Place) -> Export:
    """Return an export with its output beside the store, or raise if it cannot be made."""
    from tilescape.exporting.checking import check_export, destination_of

    export = export.model_copy(update={"output": str(located(export.output, store.parent))})
    check_export(export, recipe.baked_window.own_grid(), recipe.layers)
    destination_of(export).check(store)
    return export
