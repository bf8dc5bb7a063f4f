"""The `tilescape` command. Exit status: 0 done, 2 bad input, 1 any other failure."""

import io
import logging
import os
import signal
import sys
from collections.abc import Sequence

from tilescape.cli.arguments import command_in, parse
from tilescape.cli.interrupts import Interruption
from tilescape.cli.startup import speed_up_start
from tilescape.errors import InputError, TilescapeError
from tilescape.tiling.allocator import keep_freed_memory


def main(arguments: Sequence[str] | None = None) -> int:
    log, handler = logging.getLogger("tilescape"), _ToStderr()
    log.setLevel(logging.INFO)
    log.addHandler(handler)
    resumes = command_in(arguments) in ("bake", "import", "refine")
    resume = "; the same command resumes it" if resumes else ""
    interruption = Interruption(f"tilescape: interrupted{resume}")
    if arguments is None:
        # A caller that passes arguments owns the process, so these settings are left to it.
        interruption.enforce()
        speed_up_start()
        keep_freed_memory()
        # A pipe on Windows has a legacy code page, which may lack a letter of a path.
        if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
            sys.stdout.reconfigure(errors="backslashreplace")
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        options = parse(arguments)
        options.run(options)
        sys.stdout.flush()
    except TilescapeError as error:
        log.error("tilescape: %s", error)
        return 2 if isinstance(error, InputError) else 1
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (OSError, MemoryError) as error:
        log.error("tilescape: %s", str(error) or "out of memory")
        return 1
    except KeyboardInterrupt:
        interruption.announce()
        return 1
    finally:
        signal.signal(signal.SIGTERM, previous)
        log.removeHandler(handler)
    return 0


class _ToStderr(logging.Handler):
    """Writes to whatever `sys.stderr` is at the time, since a progress bar stands in for it."""

    def emit(self, record: logging.LogRecord) -> None:
        print(record.getMessage(), file=sys.stderr)
