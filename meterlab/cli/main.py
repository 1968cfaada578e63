"""Read the command line, run a subcommand until it ends or is stopped, and exit."""

from argparse import ArgumentParser, Namespace, RawDescriptionHelpFormatter
import asyncio
from collections.abc import Sequence
from io import TextIOWrapper
import signal
import sys

from . import bench, check, demo, probe, simulate
from .command import CommandError

# Each has a docstring for its help, `add_arguments(parser)` and `async run(args)`.
COMMANDS = {
    "demo": demo,
    "simulate": simulate,
    "probe": probe,
    "check": check,
    "bench": bench,
}


def parser() -> ArgumentParser:
    """Return the parser of the whole command."""
    whole = ArgumentParser(
        prog="panel-meter",
        description="Try Panel Meter without hardware, or see what is on a real line.",
        epilog="Exit codes: 0 done, 1 failed, 2 wrong arguments, 130 interrupted.",
        suggest_on_error=True,
    )
    commands = whole.add_subparsers(title="commands", dest="command", required=True)
    for name, module in COMMANDS.items():
        summary, _, details = (module.__doc__ or "").partition("\n\n")
        own = commands.add_parser(
            name,
            help=summary,
            description=summary,
            epilog=details,
            formatter_class=RawDescriptionHelpFormatter,
            suggest_on_error=True,
        )
        own.set_defaults(run=module.run, serves=False)
        module.add_arguments(own)
    return whole


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit code."""
    # A meter file may have names that the terminal's encoding lacks.
    if isinstance(sys.stdout, TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    args = parser().parse_args(argv)
    return asyncio.run(_until_stopped(args))


async def execute(args: Namespace) -> int:
    """Run a subcommand, and return its exit code."""
    try:
        await args.run(args)
    except CommandError as error:
        print(f"panel-meter {args.command}: {error}", file=sys.stderr)
        return error.code
    except asyncio.CancelledError:
        # Being stopped is how a server is meant to end.
        return 0 if args.serves else 130
    return 0


async def _until_stopped(args: Namespace) -> int:
    task = asyncio.create_task(execute(args))
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        asyncio.get_running_loop().add_signal_handler(number, task.cancel)
    return await task
