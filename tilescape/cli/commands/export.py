"""`tilescape export`."""

from argparse import ArgumentParser, Namespace

from tilescape.cli.display import showing_progress
from tilescape.cli.flags import add_engine, engine

SUMMARY = "write a store out for a game engine, a GIS or a web map"
_PLACEHOLDERS = {
    "output": "PATH",
    "window": "COLUMN ROW COLUMNS ROWS",
    "height_range": "LO HI",
    "without": "PART",
    "base_url": "URL",
    "size_range": "LO HI",
    "location": "LON LAT",
}


def declare(parser: ArgumentParser) -> None:
    from tilescape.cli.model_flags import add_flags
    from tilescape.recipes.export_options import Export

    parser.add_argument("store", metavar="STORE")
    add_flags(parser, Export, _PLACEHOLDERS)
    add_engine(parser)


def run(options: Namespace) -> None:
    from tilescape.cli.model_flags import given_keys
    from tilescape.core.model import checked
    from tilescape.recipes.export_options import Export

    export = checked(Export, given_keys(options, Export))

    from tilescape.exporting.running import check_stored, run_export
    from tilescape.exporting.summary import summary
    from tilescape.storage.finished import FinishedStore

    store = FinishedStore.open(options.store)
    check_stored(store, export)
    with engine(options), showing_progress() as report:
        manifest = run_export(store, export, report)
    print(summary(export, manifest))
