"""`tilescape view`."""

import gc
import time
from argparse import ArgumentParser, Namespace
from contextlib import suppress

SUMMARY = "fly over a store in a browser, or see a recipe each time that it is saved"


def declare(parser: ArgumentParser) -> None:
    from tilescape.viewer.viewing import LOOPBACK

    parser.add_argument(
        "world", metavar="STORE|RECIPE|PRESET", help="a store or its URL, a TOML file or a preset"
    )
    parser.add_argument(
        "--set", action="append", default=[], metavar="KEY=VALUE", help="for a recipe, as for bake"
    )
    parser.add_argument("--port", type=int, metavar="N", help="default: 8750, or else any free one")
    parser.add_argument(
        "--host",
        default=LOOPBACK,
        metavar="ADDRESS",
        help=f"default: {LOOPBACK}; one that other machines can reach puts a token in the address",
    )
    parser.add_argument("--no-open", action="store_true", help="print the address, and no more")


def run(options: Namespace) -> None:
    import threading
    import webbrowser

    from tilescape.viewer.viewing import view

    with (
        view(options.world, options.set, host=options.host, port=options.port) as viewer,
        suppress(KeyboardInterrupt),
    ):
        # This also ends the start-up's delay of collections, which a long run cannot afford.
        gc.collect()
        print(f"viewing at {viewer.url}  (Ctrl-C stops it)", flush=True)
        if not options.no_open:
            # Some browsers do not return until they are closed.
            threading.Thread(target=webbrowser.open, args=(viewer.url,), daemon=True).start()
        while True:
            time.sleep(60)
