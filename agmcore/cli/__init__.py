"""The `agm` command. Each module here adds the subcommands of one topic.

They import the rest of agmcore inside their functions, so that `agm --help` answers at once.
"""

import argparse
import atexit
import gc
import signal
import sys
import warnings
from collections.abc import Sequence

from agmcore import __version__
from agmcore.cli import fit, infer, results, store, studies, sweep, tracks
from agmcore.errors import AgmError, StoreError

# Imports make many objects and no garbage, so this starts a command a sixth sooner.
gc.set_threshold(100_000)


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="agm",
        description="Tools around a sweep of the adaptive-gravity model. "
        "`snakemake --cores all` runs the sweep itself.",
    )
    parser.add_argument("--version", action="version", version=f"agmcore {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for topic in (sweep, results, tracks, studies, fit, infer, store):
        topic.register(commands)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    arguments = build_parser().parse_args(argv)
    atexit.register(gc.freeze)  # Collecting the libraries' objects on exit takes half a second.
    warnings.formatwarning = lambda message, *_, **__: f"Warning: {message}\n"
    try:
        return int(arguments.run(arguments) or 0)
    except AgmError as error:
        print(f"Error: {error}", file=sys.stderr)
    except BrokenPipeError:  # `agm status | head`
        sys.stdout = None
    except OSError as error:
        print(f"Error: {StoreError.from_os(error)}", file=sys.stderr)
    except KeyboardInterrupt:
        print("Stopped. Finished work is kept.", file=sys.stderr)
        return 128 + signal.SIGINT
    return 1
