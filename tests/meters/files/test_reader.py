"""Files as people write them, and mistakes with their lines."""

import json
from pathlib import Path
import random
from string import Formatter

import pytest

from custom_components import panel_meter
from custom_components.panel_meter.lines.line import INPUT_REGISTERS, Span
from custom_components.panel_meter.meters.files import keys, model, reader
from custom_components.panel_meter.meters.files.folder import SHIPPED, files_in

SOURCE = Path(panel_meter.__file__).parent
MESSAGES = json.loads((SOURCE / "translations/en.json").read_bytes())["exceptions"]
CLEAN = """\
version: 1
manufacturer: Müller
models: M1
function: 4
type: int32
values:
  voltage: {address: 0, factor: 0.1}
  energy_import:
    address: 26
    factor: 0.001
"""
BOMB = "a0: &a0 [x, x]\n" + "".join(
    f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(60)
)


def changed(old, new):
    assert old in CLEAN
    return CLEAN.replace(old, new)


def test_our_own_files_have_no_mistake():
    assert SHIPPED.mistakes == {}
    assert not any(model.own for model in SHIPPED.models.values())


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        changed("\n", "  \r\n"),
        f"# Cellar\n---\n{CLEAN}---\n",
        changed(" ", "\N{NO-BREAK SPACE}"),
        changed("26", "0X1a"),
        changed("26", "001Ah"),
        changed("26", '"26"'),
        changed("0.001", "1e-3"),
        changed("0.001", ".001 # Wh"),
        changed("function: 4", "function: 04"),
        changed("type: int32", "Type: INT32"),
        changed("models: M1", "models:\n- M1"),
        changed("models: M1", "models:\n  M1: ~"),
        changed("{address: 0,", "&v {address: 0,").replace(
            "    addr", "    <<: *v\n    addr"
        ),
    ],
)
def test_however_it_is_saved_it_means_the_same(own, text):
    files = own(text)
    assert files.mistakes == {}
    meter = files.models["M1"]
    (energy,) = meter.windows["main"].values["energy_import"]
    assert (meter.manufacturer, meter.wirings) == ("Müller", ("1p2w",))
    assert (energy.span, float(energy.factor)) == (Span(INPUT_REGISTERS + 26, 2), 0.001)


MISTAKES = [
    ("", 1, "missing_key", "“version”"),
    (CLEAN + "#" * 1_000_000, 1, "too_large", "1 MB"),
    (BOMB, 12, "too_complex", "10,000"),
    ("[" * 100_000, 1, "too_complex", "nested"),
    ("a: &a [*a]", 1, "bad_alias", "alias a"),
    (CLEAN.encode("cp1252"), 2, "not_text", "UTF-8"),
    (changed("  voltage", "\tvoltage"), 7, "not_yaml", "tabs"),
    (changed("0.1}", "0.1"), 7, "not_yaml", "}"),
    (changed("type: int32", "type:int32"), 5, "not_yaml", "':'"),
    (changed("    factor", "   factor"), 10, "not_yaml", "key"),
    (f"{CLEAN}---\n{CLEAN}", 12, "second_document", "of its own"),
    (changed("version: 1", "version: 2\nfuture: 1"), 1, "newer_version", "Update"),
    (changed("M1", "!include other.yaml"), 3, "tag", "!include"),
    (changed("M1", "{}"), 3, "missing_key", "“models”"),
    (changed("M1", "x" * 41), 3, "bad_text", "40"),
    (changed("M1", "{M1: {codes: 5}}"), 3, "missing_key", "“identity”"),
    (changed("M1", "{M1: {lacks: voltge}}"), 3, "unknown_key", "“voltage”"),
    (changed("M1", "{M1: 5}"), 3, "not_a_mapping", "key: value"),
    (changed("M1", str(list(range(65)))), 3, "too_many", "64"),
    (changed("M1", "{M1: {codes: 0}}\nidentity: 8"), 3, "bad_integer", "from 1"),
    (CLEAN + "identity: {address: 8, type: text}", 11, "missing_key", "“length”"),
    (CLEAN + "windows: {main: {}}", 11, "repeated_key", "main"),
    (CLEAN + "windows: {b: {values: {}}}", 11, "missing_key", "“values”"),
    (CLEAN + "readable: 9-3", 11, "bad_integer", "from 9"),
    (changed("function: 4", "function: 6"), 4, "bad_integer", "from 3 to 4"),
    (changed("int32", "float"), 5, "bad_choice", "float32"),
    (changed("type: int32\n", ""), 6, "missing_key", "“type”"),
    (changed("energy_import", "import_energy"), 8, "unknown_key", "energy"),
    (changed("energy_import", "Voltage"), 8, "repeated_key", "twice"),
    (changed("0.1}", "0,1}"), 7, "decimal_comma", "point"),
    (changed("0.001", "0,001"), 10, "bad_factor", "0,001"),
    (changed("0.001", "0"), 10, "bad_factor", "other than 0"),
    (changed("0.001", '"{{ 1 / 1000 }}"'), 10, "bad_factor", "{{"),
    (changed("26", "0026"), 9, "bad_integer", "leading zeros"),
    (changed("26", "65535"), 9, "bad_integer", "65534"),
    (changed("26", "1"), 9, "overlap", "voltage"),
    (CLEAN + "    folded: true", 11, "not_a_power_factor", "power factor"),
]


@pytest.mark.parametrize(
    ("text", "line", "reason", "words"), MISTAKES, ids=[m[2] for m in MISTAKES]
)
def test_a_mistake_has_a_line_and_a_cause(own, text, line, reason, words):
    files = own(text)
    error = files.mistakes["own0.yaml"]
    assert (error.line, error.reason) == (line, f"meter_file_{reason}")
    assert words in MESSAGES[error.reason]["message"].format(**error.placeholders)
    assert files.models == SHIPPED.models


def test_a_model_is_in_one_file_only(own):
    files = own(CLEAN, CLEAN)
    assert files.models["M1"].file == "own0.yaml"
    error = files.mistakes["own1.yaml"]
    assert (error.line, error.placeholders["other"]) == (3, "own0.yaml")


def test_only_meter_files_are_read(tmp_path):
    for name in ("a.yaml", "B.YML", "._a.yaml", "a.yaml~", "notes.txt"):
        (tmp_path / name).touch()
    (tmp_path / "folder.yaml").mkdir()
    assert [path.name for path in files_in(tmp_path)] == ["B.YML", "a.yaml"]
    assert files_in(tmp_path / "absent") == []
    (error,) = SHIPPED.plus([tmp_path / "gone.yaml"]).mistakes.values()
    assert error.reason == "meter_file_unreadable"


def test_no_slip_of_the_hand_crashes_the_reader(own):
    dice = random.Random(0)
    texts = [path.read_text() for path in files_in(SOURCE / "meters/files/shipped")]
    slips = [
        "",
        "\n",
        " ",
        ":",
        "{",
        "}",
        "[",
        "]",
        ",",
        "-",
        "*a",
        "&a ",
        "<<: ",
        "?",
        "0",
    ]
    for _ in range(400):
        text = dice.choice(texts)
        at = dice.randrange(min(len(text), 900))
        text = text[:at] + dice.choice(slips) + text[at + dice.randrange(12) :]
        for error in own(text).mistakes.values():
            message = MESSAGES[error.reason]["message"]
            needed = {name for _, name, _, _ in Formatter().parse(message) if name}
            assert needed <= error.placeholders.keys()


def test_the_schema_for_editors_has_what_the_reader_takes():
    schema = json.loads((SOURCE / "meters/files/schema.json").read_bytes())
    parts = schema["definitions"]
    window = schema["properties"]["windows"]["additionalProperties"]
    for part, known in (
        (schema, reader.FILE),
        (window, reader.WINDOW),
        (parts["model"], reader.MODEL),
        (parts["value"]["anyOf"][1], reader.VALUE),
        (parts["values"], keys.KEYS),
    ):
        assert part["properties"].keys() == set(known)
    assert parts["key"]["enum"] == list(keys.KEYS)
    assert parts["type"]["enum"] == list(model.SIZES)
    assert schema["properties"]["version"]["const"] == reader.VERSION
