"""What the subcommands share: their error, their argument types and their output."""

from argparse import ArgumentTypeError
from collections.abc import Callable, Sequence
import os
import sys

FAILED = 1
MISUSED = 2


class CommandError(Exception):
    """An ordinary failure, told in a sentence and without a traceback."""

    def __init__(self, message: str, code: int = FAILED) -> None:
        super().__init__(message)
        self.code = code


def port_error(port: int, error: OSError) -> CommandError:
    """Explain why a port cannot be listened on."""
    why = os.strerror(error.errno or 0).lower()
    return CommandError(f"Port {port} cannot be used ({why}). Give another --port.")


def within[N: (int, float)](kind: type[N], least: N, most: N) -> Callable[[str], N]:
    """Return an argument type for a number in a range."""

    def number(text: str) -> N:
        if not least <= (value := kind(text)) <= most:
            raise ArgumentTypeError(f"{text} is not between {least} and {most}")
        return value

    return number


def progress(text: str) -> None:
    """Tell what is going on, apart from the results."""
    print(f"==> {text}", file=sys.stderr, flush=True)


def table(rows: Sequence[Sequence[object]]) -> str:
    """Lay rows out in columns."""
    widths = [max(len(str(c)) for c in column) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join(str(c).ljust(w) for c, w in zip(row, widths, strict=True)).rstrip()
        for row in rows
    )
