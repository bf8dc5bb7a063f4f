"""`tilescape render`."""

from argparse import ArgumentParser, Namespace

from tilescape.cli.display import showing_progress
from tilescape.cli.flags import add_engine, engine
from tilescape.errors import InputError

SUMMARY = "ray-trace a store into a picture, a map or the frames of a camera path"
_PLACEHOLDERS = {
    **dict.fromkeys(("output", "depth", "normals"), "FILE"),
    **dict.fromkeys(("position", "target"), "X Y Z"),
    "orbit": "BEARING ELEVATION DISTANCE",
    "spin": "RIGHT UP ROLL",
}


def declare(parser: ArgumentParser) -> None:
    from tilescape.cli.model_flags import add_flags
    from tilescape.recipes.render_options import Render
    from tilescape.rendering.view import View

    parser.add_argument("store", metavar="STORE")
    add_flags(parser, Render, _PLACEHOLDERS)
    parser.add_argument("--path", metavar="TOML", help="draw or resume the frames of its [[path]]")
    parser.add_argument(
        "--endless",
        action="store_true",
        help="STORE is a recipe or preset: trace its source to the horizon, unbaked",
    )
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="with --endless, as for bake",
    )
    view = parser.add_argument_group(
        "view", "A value in the recipe's [view] replaces the default given here."
    )
    add_flags(view, View, _PLACEHOLDERS)
    view.add_argument(
        "--no-above-ground",
        dest="above_ground",
        action="store_const",
        const=False,
        help="Heights are absolute, whatever the recipe says.",
    )
    parser.add_argument(
        "--cache-size",
        type=float,
        metavar="MIB",
        help="the terrain that a worker keeps; default: 320",
    )
    add_engine(parser)


def run(options: Namespace) -> None:
    from tilescape.cli.model_flags import given_keys
    from tilescape.core.model import checked
    from tilescape.recipes.loading import load, read_tables
    from tilescape.recipes.render_options import Render
    from tilescape.rendering.view import View

    table = given_keys(options, Render) | {"view": given_keys(options, View)}
    if options.path is not None:
        tables = read_tables(options.path)
        if set(tables) != {"path"} or not tables["path"]:
            raise InputError(f"{options.path}: a camera path has [[path]] tables, and nothing else")
        table |= tables
    render = checked(Render, table).within()
    if options.set and not options.endless:
        raise InputError("--set changes a recipe, so it needs --endless")
    if options.endless and options.map:
        raise InputError("an endless land has no map: bake it first")

    from tilescape.pictures.render_job import RenderJob
    from tilescape.pictures.session import RenderSession
    from tilescape.storage.finished import FinishedStore

    if options.endless:
        recipe = load(options.store, options.set)
        session, recipe_view = RenderSession.of_source(recipe), dict(recipe.view)
    else:
        store = FinishedStore.open(options.store)
        # The temporary store of a dataset in the viewer has an empty recipe.
        recipe_view = store.attributes["recipe"].get("view", {})
        session = RenderSession.of_store(store)
    with showing_progress() as report:
        job = RenderJob(session.using(options.cache_size, report), render, recipe_view)
        with engine(options):
            job.run(again=not render.path)
    first, *others = job.pictures
    print(f"{first} to {others[-1].name}" if others else first)
