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
# Version 1 has only `registers` and `refused`.
VERSION = 2
# Added to the address of an input register, as on the integration's lines.
_INPUT = 0x10000
_TABLES = {"": 0, "input_": _INPUT}
# A meter takes some tens of kilobytes, and a line has at most 247.
_MOST_MEGABYTES = 32


@dataclass
class Seen:
    """What one device answered."""

    words: dict[int, int] = field(default_factory=dict)
    # Registers that read otherwise when asked for alone, as some identities do.
    alone: dict[int, int] = field(default_factory=dict)
    # Reads that it turned down, as (address, count).
    refused: set[tuple[int, int]] = field(default_factory=set)
    # What the probe made of it. For the reader alone: a replay never looks at it.
    result: Mapping[str, Any] = field(default_factory=dict)
    _in_blocks: set[int] = field(default_factory=set, repr=False, compare=False)

    def note(self, address: int, words: Sequence[int]) -> None:
        """Take a reply."""
        if len(words) > 1:
            self._in_blocks.update(range(address, address + len(words)))
        else:
            self.alone[address] = words[0]
        if len(words) > 1 or address not in self._in_blocks:
            self.words.update(enumerate(words, address))

    def stored(self) -> dict[str, Any]:
        """Return what a dump holds of it, less the rarer parts that are empty."""
        alone = {at: w for at, w in self.alone.items() if self.words.get(at, w) != w}
        parts: dict[str, Any] = {}
        for prefix, first in _TABLES.items():
            table = range(first, first + _INPUT)
            parts[f"{prefix}refused"] = [
                f"{at - first:04X}+{n}" for at, n in sorted(self.refused) if at in table
            ]
            for name, words in (("registers", self.words), ("alone", alone)):
                parts[prefix + name] = {
                    f"{at - first:04X}": w
                    for at, w in sorted(words.items())
                    if at in table
                }
        needed = ("refused", "registers")
        return {"result": self.result} | {
            k: v for k, v in parts.items() if v or k in needed
        }


@dataclass
class Dump:
    """The devices on one line, by address."""

    line: str
    devices: dict[int, Seen]

    def save(self, path: Path) -> None:
        """Write the dump, never over another file. Raises `CommandError`."""
        devices = {address: seen.stored() for address, seen in self.devices.items()}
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
        if whole["version"] not in range(1, VERSION + 1):
            raise CommandError(
                f"{path} is a dump of version {whole['version']!r}, and this release "
                f"reads up to version {VERSION}. Update Panel Meter."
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
    seen = Seen(result=stored["result"])
    parts = {"registers": stored["registers"], "refused": stored["refused"], **stored}
    for prefix, first in _TABLES.items():
        for name, words in (("registers", seen.words), ("alone", seen.alone)):
            for at, word in parts.get(prefix + name, {}).items():
                if not (type(word) is int and 0 <= word <= 0xFFFF):
                    raise ValueError(word)
                words[first + int(at, 16)] = word
        spans = (span.split("+") for span in parts.get(f"{prefix}refused", ()))
        seen.refused.update((first + int(at, 16), int(n)) for at, n in spans)
    return seen


class Replay(Slave):
    """A device that answers as the dump says, and takes no writes."""

    functions = frozenset({0x03, 0x04})

    def __init__(self, seen: Seen) -> None:
        super().__init__()
        self._seen = seen
        self._table = 0

    def serve(self, pdu: bytes) -> bytes | None:
        """Note which table is asked for."""
        self._table = _INPUT * (pdu[0] == 0x04)
        return super().serve(pdu)

    def read(self, address: int, count: int) -> Sequence[int]:
        """Refuse a read that covers a refused one. What was never read is 0."""
        seen, start = self._seen, self._table + address
        if count == 1 and start in seen.alone:
            return [seen.alone[start]]
        words = [seen.words.get(at) for at in range(start, start + count)]
        if (start, count) in seen.refused or (
            None in words
            and any(start <= at <= start + count - n for at, n in seen.refused)
        ):
            raise RefusedError(Code.ILLEGAL_ADDRESS)
        return [word or 0 for word in words]


# By protocol.
REPLAYS: dict[str, Callable[[Seen], Device]] = {
    "modbus": Replay,
    "mewtocol": lambda seen: MewtocolSlave(Replay(seen)),
}
