"""Check a meter file, and show what it makes of a dump.

examples:
  panel-meter check my_meter.yaml
  panel-meter check my_meter.yaml --dump dump.json

It fails if the file has a mistake, or if the dump's readings disagree under it.
"""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from . import dump
from .command import CommandError


def add_arguments(parser: ArgumentParser) -> None:
    """Describe the arguments."""
    parser.add_argument("file", type=Path, metavar="FILE", help="a meter file")
    parser.add_argument(
        "--dump", type=Path, metavar="DUMP", help="registers saved by `probe --dump`"
    )


async def run(args: Namespace) -> None:
    """Read the file, and lay it over each device in the dump."""
    # It takes seconds to import, which --help should not wait for.
    from .meter_file import read_files, show

    models = [m for m in read_files([args.file]).models.values() if m.own]
    names = ", ".join(f"{model.manufacturer} {model.name}" for model in models)
    print(f"{args.file} is a valid meter file, for {names}.")
    if args.dump:
        devices = dump.load(args.dump).devices
        if not [at for at, seen in devices.items() if show(models, at, seen)]:
            raise CommandError(f"The file fits no device in {args.dump}.")
