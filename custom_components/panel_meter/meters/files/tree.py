"""YAML as a tree of texts that know their lines, and what can be wrong with a file.

No YAML type is guessed, so `010` is never octal and a model called `NO` is no boolean.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from decimal import Decimal
from difflib import get_close_matches
import re

import yaml

_MOST_NODES = 10_000
_MOST_DEPTH = 10
_LONGEST_QUOTE = 40
# With a leading zero, 0010 may have been copied from a table in hexadecimal.
_INTEGER = re.compile(
    r"0x(?P<hex>[0-9a-f]{1,16})|(?P<h>[0-9a-f]{1,16})h|(?P<plain>0{0,8}\d|-?[1-9]\d{0,19})"
)
_DECIMAL = re.compile(r"[-+]?(\d{1,20}\.?\d{0,20}|\.\d{1,20})(e[-+]?\d{1,2})?")
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_RANGE = re.compile(r"(?<=\w)\s*[-–]\s*")


class MeterFileError(Exception):
    """A mistake in a meter file. `reason` and `placeholders` make its message."""

    def __init__(self, reason: str, line: int = 1, **placeholders: object) -> None:
        """Take the cause, and the line on which it shows."""
        self.reason, self.line = f"meter_file_{reason}", line
        self.placeholders = {key: str(text) for key, text in placeholders.items()}
        super().__init__(f"line {line}: {reason} {self.placeholders}")


@dataclass(frozen=True, slots=True)
class Node:
    """A text, a list or a mapping. Its methods raise `MeterFileError`."""

    line: int
    content: str | list[Node] | tuple[tuple[Node, Node], ...]
    # The nodes in it, with each alias counted in full.
    weight: int = 1

    def error(self, reason: str, **placeholders: object) -> MeterFileError:
        """Return a mistake in this node, whose text is the placeholder `text`."""
        text = self.content if isinstance(self.content, str) else "…"
        return MeterFileError(
            reason, self.line, text=text[:_LONGEST_QUOTE], **placeholders
        )

    @property
    def is_mapping(self) -> bool:
        """Whether it has keys."""
        return isinstance(self.content, tuple)

    def text(self) -> str:
        """Return a short text."""
        text = self.content.strip() if isinstance(self.content, str) else ""
        if not (0 < len(text) <= _LONGEST_QUOTE) or _CONTROL.search(text):
            raise self.error("bad_text", most=_LONGEST_QUOTE)
        return text

    def choice(self, options: Collection[str]) -> str:
        """Return one of some lower-case words, however it was capitalised."""
        if self._word not in options:
            raise self.error("bad_choice", options=", ".join(options))
        return self._word

    def flag(self) -> bool:
        """Return a truth value."""
        return self.choice(("true", "false", "yes", "no")) in {"true", "yes"}

    def integer(self, least: int, most: int) -> int:
        """Return a whole number, which may be in hexadecimal as 0x1A or 1Ah."""
        if found := _INTEGER.fullmatch(self._word):
            number = int(found[str(found.lastgroup)], 10 if found["plain"] else 16)
            if least <= number <= most:
                return number
        raise self.error("bad_integer", least=least, most=most)

    def range(self, least: int, most: int) -> range:
        """Return the numbers of `FIRST-LAST`, or one number."""
        ends = [Node(self.line, end) for end in _RANGE.split(self._word, maxsplit=1)]
        first = ends[0].integer(least, most)
        return range(first, ends[-1].integer(first, most) + 1)

    def factor(self) -> Decimal:
        """Return a number that is not zero."""
        if _DECIMAL.fullmatch(self._word):
            factor = Decimal(self._word)
            if Decimal("1e-9") <= abs(factor) <= Decimal("1e9"):
                return factor
        raise self.error("bad_factor")

    def items(self, most: int) -> list[Node]:
        """Return the items of a list. Anything else is a list of one."""
        items = self.content if isinstance(self.content, list) else [self]
        if len(items) > most:
            raise self.error("too_many", most=most)
        return items

    def pairs(self, most: int) -> list[tuple[Node, Node]]:
        """Return the keys and values of a mapping, with merged ones first."""
        if self.content == "":
            return []
        if not isinstance(self.content, tuple):
            raise self.error("not_a_mapping")
        merged: dict[str, tuple[Node, Node]] = {}
        own: dict[str, tuple[Node, Node]] = {}
        for key, value in self.content:
            if key.content == "<<":
                for other in reversed(value.items(most)):
                    merged |= {k._word: (k, v) for k, v in other.pairs(most)}  # noqa: SLF001
            elif own.setdefault(key.text().lower(), (key, value))[0] is not key:
                raise key.error("repeated_key")
        if len(pairs := list((merged | own).values())) > most:
            raise self.error("too_many", most=most)
        return pairs

    def keys(self, known: Collection[str], *required: str) -> dict[str, Node]:
        """Return the values of a mapping whose keys must be among the known ones."""
        found = {}
        for key, value in self.pairs(_MOST_NODES):
            if (name := key.text().lower()) not in known:
                raise key.unknown(known)
            found[name] = value
        for name in required:
            if name not in found:
                raise self.error("missing_key", key=name)
        return found

    def unknown(self, known: Collection[str]) -> MeterFileError:
        """Return the mistake of a key that is not known, with the nearest that is."""
        # Between braces, the comma of 0,1 begins another key.
        if self._word.isdigit():
            return self.error("decimal_comma")
        (nearest,) = get_close_matches(self._word, known, n=1, cutoff=0)
        return self.error("unknown_key", nearest=nearest)

    @property
    def _word(self) -> str:
        return self.content.strip().lower() if isinstance(self.content, str) else "…"


def parse(data: bytes) -> Node:
    """Return the one document of a file. Raises `MeterFileError`."""
    # Text that was pasted from a web page has no-break spaces.
    data = data.replace("\N{NO-BREAK SPACE}".encode(), b" ")
    events = yaml.parse(data, Loader=yaml.CSafeLoader)
    builder = _Builder(events)
    try:
        documents = [
            builder.node(next(events), 0)
            for event in events
            if isinstance(event, yaml.DocumentStartEvent)
        ]
    except yaml.MarkedYAMLError as err:
        mark = err.problem_mark
        # A missing colon or quote, or a bracket left open, shows only further down.
        if err.context_mark and "block" not in (err.context or "block"):
            mark = err.context_mark
        line = mark.line + 1 if mark else 1
        raise MeterFileError("not_yaml", line, detail=err.problem) from err
    except yaml.reader.ReaderError as err:
        line = data.count(b"\n", 0, err.position) + 1
        raise MeterFileError("not_text", line) from err
    first, *others = [node for node in documents if node.content] or [Node(1, "")]
    if others:
        raise others[0].error("second_document")
    return first


class _Builder:
    """Builds nodes from events, and gives up as soon as there are too many."""

    def __init__(self, events: Iterator[yaml.Event]) -> None:
        self._events = events
        self._anchors: dict[str | None, Node] = {}
        self._count = 0

    def node(self, event: yaml.Event, depth: int) -> Node:
        assert isinstance(event, yaml.NodeEvent) and event.start_mark
        line, before = event.start_mark.line + 1, self._count
        is_alias = isinstance(event, yaml.AliasEvent)
        # An alias inside its own anchor is not known yet.
        aliased = self._anchors.get(event.anchor) if is_alias else None
        self._count += aliased.weight if aliased else 1
        if self._count > _MOST_NODES or depth > _MOST_DEPTH:
            raise MeterFileError("too_complex", line)
        if is_alias:
            if not aliased:
                raise MeterFileError("bad_alias", line, text=event.anchor)
            return aliased
        if tag := getattr(event, "tag", None):
            raise Node(line, tag).error("tag")
        content: str | list[Node] | tuple[tuple[Node, Node], ...]
        if isinstance(event, yaml.ScalarEvent):
            is_null = not event.style and event.value in {"null", "~"}
            content = "" if is_null else event.value
        else:
            content = []
            while not isinstance(inner := next(self._events), yaml.CollectionEndEvent):
                content.append(self.node(inner, depth + 1))
            if isinstance(event, yaml.MappingStartEvent):
                content = tuple(zip(content[::2], content[1::2], strict=True))
        node = self._anchors[event.anchor] = Node(line, content, self._count - before)
        return node
