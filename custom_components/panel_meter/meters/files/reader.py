"""Read a meter file. `schema.json` says the same to editors."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from ...lines.line import INPUT_REGISTERS, Layout, Span
from ..quantities import Quantity
from .keys import KEYS, WIRINGS
from .model import MAIN_WINDOW, SIZES, TEXT, Field, Model, Window
from .tree import MeterFileError, Node, parse

VERSION = 1
MOST_BYTES = 1_000_000
# The code of a model that may be told by its readings, if no other's code matches.
OTHER = "other"

# What a file or a window sets for all of its fields.
DEFAULTS = ("function", "type", "word_order", "no_value")
FIELD = ("address", *DEFAULTS)
VALUE = (*FIELD, "factor", "plus", "folded", "optional")
WINDOW = (*DEFAULTS, "values", "ratios", "readable")
MODEL = ("codes", "lacks", "limit", "manufacturer")
FILE = (
    *("version", "manufacturer", "models", "identity", "serial_number", "wiring"),
    *("limit", "even", "pause", "windows", *WINDOW),
)
RATIOS = ("current", "voltage")

_LAST = 0xFFFF
_MOST_REGISTERS = 125
_USUAL_LIMIT = 32
_MOST_ITEMS = 64
_MOST_PARTS = 8
# Milliseconds.
_LONGEST_PAUSE = 1000

type _Keys = Mapping[str, Node]


def read_file(path: Path, *, own: bool = True) -> list[Model]:
    """Return the models in a file. Raises `MeterFileError`."""
    try:
        with path.open("rb") as file:
            data = file.read(MOST_BYTES + 1)
    except OSError as err:
        raise MeterFileError("unreadable", detail=err.strerror) from err
    if len(data) > MOST_BYTES:
        raise MeterFileError("too_large")
    root = parse(data)
    # First, as a later version may have keys that this one does not know.
    for key, value in root.pairs(_MOST_ITEMS):
        if key.content == "version" and value.integer(1, _LAST) > VERSION:
            raise value.error("newer_version", version=VERSION)
    return _models(root, path.name, own)


def _models(root: Node, file: str, own: bool) -> list[Model]:
    top = root.keys(FILE, "version", "manufacturer", "models", "values")
    tables = {MAIN_WINDOW: top}
    for name, node in top["windows"].pairs(_MOST_PARTS) if "windows" in top else ():
        if name.text() in tables:
            raise name.error("repeated_key")
        tables[name.text()] = _defaults(top) | node.keys(WINDOW, "values")
    windows = [_window(name, keys) for name, keys in tables.items()]
    readable = tuple(span for keys in tables.values() for span in _readable(keys))
    identity = _label(top, "identity")
    wiring, wiring_codes = _wiring(top)

    models = []
    for name, node in _named(top["models"]):
        keys = {**top, **node.keys(MODEL)}
        lacks = {_key(item) for item in _items(keys, "lacks", len(KEYS))}
        codes = _items(keys, "codes")
        if codes and not identity:
            raise codes[0].error("missing_key", key="identity")
        named = [code for code in codes if code.content != OTHER]
        limit = _USUAL_LIMIT
        if "limit" in keys:
            limit = keys["limit"].integer(max(SIZES.values()), _MOST_REGISTERS)
        models.append(
            Model(
                name=name.text(),
                manufacturer=keys["manufacturer"].text(),
                file=file,
                line=name.line,
                own=own,
                identity=identity,
                codes=tuple(
                    code.text()
                    if identity and identity.type == TEXT
                    else code.integer(1, 2**64 - 1)
                    for code in named
                ),
                by_readings=not named or named != codes,
                serial_number=_label(top, "serial_number"),
                wiring=wiring,
                wiring_codes=wiring_codes,
                windows={w.name: _without(w, lacks) for w in windows},
                layout=Layout(limit, readable),
                even="even" in top and top["even"].flag(),
                pause=top["pause"].integer(0, _LONGEST_PAUSE) / 1000
                if "pause" in top
                else 0,
            )
        )
    return models


def _named(node: Node) -> list[tuple[Node, Node]]:
    """Return each model's name and options. A name alone, or a list, has none."""
    if node.is_mapping:
        named = node.pairs(_MOST_ITEMS)
    else:
        named = [(name, Node(name.line, "")) for name in node.items(_MOST_ITEMS)]
    if not named:
        raise node.error("missing_key", key="models")
    return named


def _window(name: str, keys: _Keys) -> Window:
    values: dict[str, tuple[Field, ...]] = {}
    optional = set()
    for key, node in keys["values"].keys(KEYS).items():
        own = _defaults(keys) | _field_keys(node, VALUE)
        first = _field(node, own)
        if "folded" in own and own["folded"].flag():
            if KEYS[key] is not Quantity.POWER_FACTOR:
                raise own["folded"].error("not_a_power_factor")
            first = replace(first, folded=True)
        if "optional" in own and own["optional"].flag():
            optional.add(key)
        parts = [
            _field(part, own | _field_keys(part, (*FIELD, "factor")))
            for part in _items(own, "plus", _MOST_PARTS)
        ]
        values[key] = (first, *parts)
        _refuse_overlap(node, key, values)
    if not values:
        raise keys["values"].error("missing_key", key="values")
    ratios = {
        ratio: _field(node, _defaults(keys) | _field_keys(node, (*FIELD, "factor")))
        for ratio, node in (
            keys["ratios"].keys(RATIOS).items() if "ratios" in keys else ()
        )
    }
    return Window(name, values, ratios, frozenset(optional))


def _refuse_overlap(
    node: Node, key: str, values: Mapping[str, tuple[Field, ...]]
) -> None:
    """Refuse a value that begins inside another: its type or address is wrong."""
    for one in (field.span for field in values[key]):
        for other_key, fields in values.items():
            for other in (field.span for field in fields):
                if (
                    one != other
                    and -one.size < one.address - other.address < other.size
                ):
                    raise node.error("overlap", key=key, other=other_key)


def _without(window: Window, lacks: set[str]) -> Window:
    values = {key: fields for key, fields in window.values.items() if key not in lacks}
    return replace(window, values=values) if lacks else window


def _label(top: _Keys, name: str) -> Field | None:
    """Return the identity or the serial number, either of which may be text."""
    if not (node := top.get(name)):
        return None
    keys = _defaults(top) | _field_keys(node, (*FIELD, "length"))
    return _field(node, keys, TEXT)


def _wiring(top: _Keys) -> tuple[Field | None, dict[int, str]]:
    if not (node := top.get("wiring")):
        return None, {}
    keys = _defaults(top) | node.keys((*FIELD, "codes"), "address", "codes")
    codes = {
        code.integer(0, _LAST): wiring.choice(WIRINGS)
        for code, wiring in keys["codes"].pairs(_MOST_ITEMS)
    }
    return _field(node, keys), codes


def _field_keys(node: Node, known: tuple[str, ...]) -> dict[str, Node]:
    return node.keys(known, "address") if node.is_mapping else {"address": node}


def _field(node: Node, keys: _Keys, *other_types: str) -> Field:
    if "type" not in keys:
        raise node.error("missing_key", key="type")
    kind = keys["type"].choice((*SIZES, *other_types))
    if kind == TEXT and "length" not in keys:
        raise node.error("missing_key", key="length")
    size = SIZES.get(kind) or keys["length"].integer(1, _USUAL_LIMIT)
    tables = _tables(keys)
    field = Field(
        span=Span(tables[0] + keys["address"].integer(0, _LAST + 1 - size), size),
        type=kind,
        low_first="word_order" in keys
        and keys["word_order"].choice(("high_first", "low_first")) == "low_first",
        either_function=len(set(tables)) > 1,
        marks=tuple(
            mark.range(-(2**63), 2**64 - 1) for mark in _items(keys, "no_value")
        ),
    )
    return replace(field, factor=keys["factor"].factor()) if "factor" in keys else field


def _tables(keys: _Keys) -> list[int]:
    """Return what the functions add to an address. The first is the one to ask."""
    functions = [node.integer(3, 4) for node in _items(keys, "function", 2)]
    return [INPUT_REGISTERS * (function == 4) for function in functions] or [0]


def _readable(keys: _Keys) -> list[range]:
    table = _tables(keys)[0]
    spans = (node.range(0, _LAST) for node in _items(keys, "readable"))
    return [range(table + span.start, table + span.stop) for span in spans]


def _defaults(keys: _Keys) -> dict[str, Node]:
    return {key: keys[key] for key in DEFAULTS if key in keys}


def _items(keys: _Keys, key: str, most: int = _MOST_ITEMS) -> list[Node]:
    return keys[key].items(most) if key in keys else []


def _key(node: Node) -> str:
    if (key := node.text().lower()) not in KEYS:
        raise node.unknown(KEYS)
    return key
