"""From a dump of a meter that nothing recognises to a file that fits it."""

import json
from pathlib import Path
import re

import pytest

from meterlab import makers
from meterlab.bus import Bus
from meterlab.cli.dump import Replay, load
from meterlab.framing import ModbusTcp
from meterlab.makers.meter import pack
from meterlab.modbus import Registers
from meterlab.ports import TcpPort
from tests.meterlab.master import read, refusal

GUIDE = Path(__file__).parents[3] / "docs/guide/own-meter.md"
ET112 = re.search(r"```yaml\n(.*?)```", GUIDE.read_text(), re.DOTALL)[1]


@pytest.fixture
def dump(terminal, tmp_path):
    async def dump(device, *words):
        path = tmp_path / "dump.json"
        async with TcpPort(Bus({1: device}), ModbusTcp()) as port:
            place = f"{port.host}:{port.port}"
            words = (place, "--addresses", "1", "--dump", path, *words)
            assert (await terminal.run("probe", "modbus_tcp", *words)).code == 0
        assert not port.bus.writes
        return path

    return dump


@pytest.fixture
def file(tmp_path):
    def file(text):
        (path := tmp_path / "meter.yaml").write_text(text)
        return path

    return file


def et112():
    meter = makers.Gavazzi("ET112")
    meter.load.hold(meter.clock(), 1500, 400)
    meter.preset(1234.55)
    # 233.1 V, from github.com/ioBroker/ioBroker.modbus/issues/286
    meter.registers |= {0: 0x091B, 1: 0}
    return meter


def rows(out):
    return [" ".join(row.split()) for row in out.splitlines()]


async def test_the_guides_file_fits_a_dump_and_its_replay(terminal, dump, file):
    saved = await dump(et112())
    code, out, _ = await terminal.run("check", file(ET112), "--dump", saved)
    assert code == 0
    assert {
        "voltage 0x0000: 091B 0000 233.1 V",
        "energy_import 0x0010: 3039 0000 1234.5 kWh",
        "Its identity reads 120, which names ET112.",
    } <= set(rows(out))
    assert "The readings agree" in out and "would not" not in out
    async with terminal.simulating("--replay", saved) as place:
        words = (place, "--addresses", "1", "--meter-file", file(ET112))
        outcome = await terminal.run("probe", "modbus_tcp", *words)
    assert "1 Carlo Gavazzi ET112 1P2W 233.1 V" in rows(outcome.out)[1]


@pytest.mark.parametrize(
    ("old", "new", "key"),
    [
        ("0x04, factor: 0.1", "0x04", "active_power"),
        ("0x04, factor: 0.1", "0x04, factor: 0.01", "active_power"),
        ("low_first", "high_first", "voltage"),
        ("int16, factor: 0.1", "int16, factor: 0.01", "frequency"),
    ],
)
async def test_a_wrong_factor_is_pointed_out(terminal, dump, file, old, new, key):
    wrong = file(ET112.replace(old, new))
    code, out, err = await terminal.run("check", wrong, "--dump", await dump(et112()))
    assert code == 1 and "fits no device" in err
    assert any(re.fullmatch(f"{key} .* disagrees", row) for row in rows(out))


async def test_what_a_dump_lacks_is_not_judged(terminal, dump, file):
    saved = await dump(Registers({0x20: 0xFFFF, 0x21: 0x7FFF, 0x24: 5}))
    code, out, _ = await terminal.run("check", file(ET112), "--dump", saved)
    assert code == 0
    assert "voltage 0x0000: not in the dump" in rows(out)
    assert "energy_export 0x0020: FFFF 7FFF no value" in rows(out)
    assert "too few readings" in out and "would not recognise" in out


async def test_a_mistake_is_told_with_its_line(terminal, file):
    assert (await terminal.run("check", file(ET112))).code == 0
    path = file("version: 1\nmodells: X\n")
    code, _, err = await terminal.run("check", path)
    assert code == 1
    assert f"{path}, line 2: “modells” is not a key" in err and "“models”" in err


async def test_chosen_registers_are_saved_from_both_tables(dump):
    meter = makers.Eastron()
    meter.registers |= pack(0x156, "f", [2.0])
    saved = await dump(meter, "--registers", "0x156-0x157,10-11")
    device = json.loads(saved.read_text())["devices"]["1"]
    assert device["input_registers"]["0156"] == 0x4000
    assert device["registers"]["000A"] == 0x4040
    assert "FC00" not in device["registers"]


async def test_a_replay_has_the_edges_and_the_holes_of_a_table(dump):
    saved = await dump(Registers({at: at for at in range(1, 12)}))
    replay = Replay(load(saved).devices[1])
    assert read(replay, 1, 11) == list(range(1, 12))
    assert refusal(read, replay, 0, 2) == refusal(read, replay, 10, 4) == 2


@pytest.mark.parametrize("words", [("--registers", "0-9"), ("--registers", "9-x")])
async def test_registers_need_a_dump_and_a_range(terminal, words):
    assert (await terminal.run("probe", "modbus_tcp", "127.0.0.1", *words)).code == 2
