"""A register dump: what `probe` saw on a line, in a file that `simulate` replays."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
import json
from pathlib import Path
from typing import Any

from meterlab.bus import Device
from meterlab.mewtocol import MewtocolSlave
from meterlab.modbus import Code, RefusedError, Slave

from .command import CommandError

FORMAT = "panel-meter-dump"
VERSION = 1
# A meter takes some tens of kilobytes, and a line has at most 247.
_MOST_MEGABYTES = 32


@dataclass
class Seen:
    """What one device answered."""

    words: dict[int, int] = field(default_factory=dict)
    # Reads that it turned down, as (address, count).
    refused: set[tuple[int, int]] = field(default_factory=set)
    # What the probe made of it. For the reader alone: a replay never looks at it.
    result: Mapping[str, Any] = field(default_factory=dict)


@dataclass
class Dump:
    """The devices on one line, by address."""

    line: str
    devices: dict[int, Seen]

    def save(self, path: Path) -> None:
        """Write the dump, never over another file. Raises `CommandError`."""
        devices = {
            address: {
                "result": seen.result,
                "refused": [f"{at:04X}+{n}" for at, n in sorted(seen.refused)],
                "registers": {f"{at:04X}": w for at, w in sorted(seen.words.items())},
            }
            for address, seen in self.devices.items()
        }
        whole = {"format": FORMAT, "version": VERSION, "line": self.line}
        try:
            with path.open("x") as file:
                print(json.dumps({**whole, "devices": devices}, indent=1), file=file)
        except OSError as error:
            raise CommandError(f"Cannot write {path}: {error.strerror}.") from error


def load(path: Path) -> Dump:
    """Read a dump. Raises `CommandError`."""
    try:
        with path.open("rb") as file:
            content = file.read(_MOST_MEGABYTES * 10**6)
            if file.read(1):
                raise CommandError(
                    f"{path} is too large: a dump has at most {_MOST_MEGABYTES} MB."
                )
        whole = json.loads(content)
        if whole["format"] != FORMAT:
            raise _damaged(path)
        if whole["version"] != VERSION:
            raise CommandError(
                f"{path} is a dump of version {whole['version']!r}, and this release "
                f"reads version {VERSION}. Update Panel Meter."
            )
        devices = {int(at): _seen(seen) for at, seen in whole["devices"].items()}
        if not devices:
            raise _damaged(path)
        return Dump(str(whole["line"]), devices)
    except OSError as error:
        raise CommandError(f"Cannot read {path}: {error.strerror}.") from error
    except (AttributeError, KeyError, RecursionError, TypeError, ValueError) as error:
        raise _damaged(path) from error


def _damaged(path: Path) -> CommandError:
    return CommandError(f"{path} is damaged, or is not a dump from `probe --dump`.")


def _seen(stored: Mapping[str, Any]) -> Seen:
    words = {int(at, 16): word for at, word in stored["registers"].items()}
    if not all(type(word) is int and 0 <= word <= 0xFFFF for word in words.values()):
        raise ValueError(words)
    spans = (span.split("+") for span in stored["refused"])
    return Seen(words, {(int(at, 16), int(n)) for at, n in spans}, stored["result"])


class Replay(Slave):
    """A device that answers as the dump says, and takes no writes."""

    functions = frozenset({0x03})

    def __init__(self, seen: Seen) -> None:
        super().__init__()
        self._seen = seen

    def read(self, address: int, count: int) -> Sequence[int]:
        """Refuse a read that covers a refused one. What was never read is 0."""
        end = address + count
        if any(address <= at and at + n <= end for at, n in self._seen.refused):
            raise RefusedError(Code.ILLEGAL_ADDRESS)
        return [self._seen.words.get(at, 0) for at in range(address, end)]


# By protocol.
REPLAYS: dict[str, Callable[[Seen], Device]] = {
    "modbus": Replay,
    "mewtocol": lambda seen: MewtocolSlave(Replay(seen)),
}
