import json

import pytest

from meterlab.bus import Bus
from meterlab.cli.dump import Replay, load
from meterlab.framing import ModbusTcp
from meterlab.kw2m import Kw2m, ethernet_port as kw2m_port
from meterlab.me96 import Me96, Me96Modbus, ethernet_port
from meterlab.mpr60s import Mpr60s, Mpr60sModbus
from meterlab.ports import TcpPort
from meterlab.strangers import FloatMeter
from tests.addresses import kept_port
from tests.miswired import wire


def gateway(devices):
    return TcpPort(Bus(devices), ModbusTcp(absent_code=0x0B))


def me96():
    meter = Me96("ME96SSHB", "3P4W")
    meter.pin(
        voltage_l1_n=229.7, current_l1=82.2, active_power=41250, energy_import=52000.4
    )
    return meter


async def probe(terminal, port, *words):
    return await terminal.run("probe", "modbus_tcp", f"{port.host}:{port.port}", *words)


async def test_the_table_names_what_is_there_and_nothing_is_written(terminal):
    async with gateway({3: Me96Modbus(me96()), 9: FloatMeter()}) as port:
        code, out, err = await probe(terminal, port)
    assert code == 0
    assert [" ".join(row.split()) for row in out.splitlines()] == [
        "Address Meter Wiring Voltage Current Power Energy",
        "3 Mitsubishi Electric ME96SSHB 3P4W 229.7 V 82.2 A 41250 W 52000.4 kWh",
        "9 answers, not recognised",
        "",
        "Installation at 3: sound",
    ]
    assert "Scanning" in err
    assert {exchange.function for exchange in port.bus.log} == {0x03, 0x04}


async def test_the_electrician_is_told_what_to_change(terminal):
    async with gateway({3: Me96Modbus(wire(Me96(), reversed={1}))}) as port:
        unsure = await probe(terminal, port)
        sure = await probe(terminal, port, "--no-generation")
    assert "Installation at 3: cannot tell" in unsure.out
    assert "--no-generation" in unsure.out
    assert "Installation at 3: fault\n- Reversed CT on L2." in sure.out


async def test_a_meter_that_answers_at_every_address_is_listed_once(terminal):
    async with kw2m_port(Kw2m(), any_unit=True) as port:
        outcome = await probe(terminal, port, "--json")
    assert [seen["address"] for seen in json.loads(outcome.out)["devices"]] == [1]


async def test_json_is_all_that_goes_to_standard_output(terminal):
    async with gateway({3: Me96Modbus(me96()), 9: FloatMeter()}) as port:
        outcome = await probe(terminal, port, "--json")
    meter, stranger = json.loads(outcome.out)["devices"]
    assert (meter["address"], meter["model"]) == (3, "ME96SSHB")
    assert meter["values"]["energy_import"] == 52000.4
    assert meter["values"]["alarm"] is None
    assert stranger == {"address": 9, "model": None}


async def test_a_terminal_gets_a_progress_bar(terminal, monkeypatch):
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    async with gateway({1: FloatMeter()}) as port:
        outcome = await probe(terminal, port, "--addresses", "1-2")
    assert "50%" in outcome.err
    assert "100%" in outcome.err


@pytest.mark.parametrize(
    ("line", "meters"),
    [
        ("modbus_tcp", ["ME96SSHB", "ME96NSR/3P3W_2CT", "KW2M-X+UNITS", "MPR60S"]),
        (
            "modbus_rtu_over_tcp",
            ["SDM630", "EM340", "DTSU666-OEM", "INVERTER", "ZEROS"],
        ),
        ("mewtocol_tcp", ["KW2M-A/1P2W"]),
    ],
)
async def test_a_replayed_dump_reads_as_the_line_did(terminal, tmp_path, line, meters):
    dump = tmp_path / "dump.json"
    words = ("--addresses", f"1-{len(meters)}", "--json")
    async with terminal.simulating("--line", line, *meters) as place:
        live = await terminal.run("probe", line, place, *words, "--dump", dump)
    async with terminal.simulating("--replay", dump) as place:
        replayed = await terminal.run("probe", line, place, *words)
    assert (live.code, replayed.code) == (0, 0)
    assert json.loads(dump.read_text())["version"] == 2
    assert len(json.loads(live.out)["devices"]) == len(meters)
    assert steady(replayed.out) == steady(live.out)


def steady(out):
    """Leave out what a dump cannot hold still, or does not hold."""
    devices = json.loads(out)["devices"]
    for device in devices:
        device.pop("firmware", None)
        device.get("values", {}).pop("clock_drift", None)
    return devices


async def test_a_dump_stands_in_for_its_meter_in_home_assistant(
    terminal, tmp_path, rig
):
    async with gateway({3: Me96Modbus(me96())}) as port:
        await probe(terminal, port, "--dump", tmp_path / "dump.json")
    meter = await rig.meter(Replay(load(tmp_path / "dump.json").devices[3]))
    assert (meter["voltage_l1_n"], meter["energy_import"]) == ("229.7", "52000.4")


async def test_a_dump_keeps_the_registers_that_a_meter_lacks(terminal, tmp_path):
    dump = tmp_path / "dump.json"
    face = Me96Modbus(me96())
    face.missing = {0x0300}
    async with gateway({1: face}) as port:
        await probe(terminal, port, "--dump", dump)
    async with terminal.simulating("--replay", dump) as place:
        outcome = await terminal.run("probe", "modbus_tcp", place, "--json")
    values = json.loads(outcome.out)["devices"][0]["values"]
    assert "current_l1" not in values
    assert values["voltage_l1_n"] == 229.7


async def test_a_dump_holds_no_serial_number(terminal, tmp_path):
    dump = tmp_path / "dump.json"
    meter = Mpr60s()
    meter.serial_number = "QZQZQZQZ"
    async with gateway({1: Mpr60sModbus(meter)}) as port:
        await probe(terminal, port, "--dump", dump)
    saved = json.loads(dump.read_text())["devices"]["1"]
    assert saved["result"]["model"].startswith("MPR60S")
    assert "QZ" not in dump.read_text()
    assert 0x515A not in saved["registers"].values()


async def test_a_dump_holds_no_network_address(terminal, tmp_path):
    dump = tmp_path / "dump.json"
    async with ethernet_port(Me96(ip_address=0xC0A8030A)) as port:
        await probe(terminal, port, "--dump", dump)
    saved = json.loads(dump.read_text())["devices"]["255"]
    assert saved["result"]["model"] == "ME96SSHB"
    assert "192.168" not in dump.read_text()
    assert port.host not in dump.read_text()
    assert 0xC0A8 not in saved["registers"].values()


async def test_a_meter_that_fails_halfway_fails_the_probe_but_not_its_neighbour(
    terminal,
):
    async with gateway({1: Me96Modbus(me96()), 2: Me96Modbus(me96())}) as port:

        def die_at_the_thirtieth(exchange):
            if sum(e.unit == 1 for e in port.bus.log) == 30:
                port.bus.dead.add(1)

        port.bus.on_exchange = die_at_the_thirtieth
        code, out, err = await probe(terminal, port, "--addresses", "1-2")
    assert code == 1
    assert "229.7 V" not in out.splitlines()[1]
    assert "229.7 V" in out.splitlines()[2]
    assert "Not every meter could be read.\n1: " in err


async def test_a_silent_line_fails(terminal):
    async with gateway({}) as port:
        code, out, err = await probe(terminal, port)
    assert (code, out) == (1, "")
    assert "answer" in err


async def test_a_closed_port_fails(terminal):
    code, _, err = await terminal.run("probe", "modbus_tcp", f"127.0.0.1:{kept_port()}")
    assert code == 1
    assert "refused the connection" in err


async def test_a_missing_serial_device_fails(terminal, tmp_path):
    code, _, err = await terminal.run("probe", "modbus_serial", tmp_path / "ttyUSB9")
    assert code == 1
    assert "serial" in err.splitlines()[-1]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["127.0.0.1", "--addresses", "1-300"], "255"),
        (["127.0.0.1", "--addresses", "one"], "1-"),
        (["127.0.0.1:99999"], "65535"),
        (["127.0.0.1", "--timeout", "0"], "between 0.2 and 60"),
        (["127.0.0.1", "--timeout", "nan"], "between 0.2 and 60"),
    ],
)
async def test_wrong_arguments_are_refused_before_any_scan(terminal, words, cause):
    code, _, err = await terminal.run("probe", "modbus_tcp", *words)
    assert code == 2
    assert cause in err.splitlines()[-1]
    assert "Scanning" not in err


async def test_a_dump_never_replaces_a_file_and_says_when_it_is_not_saved(
    terminal, tmp_path
):
    (precious := tmp_path / "notes.txt").write_text("keep")
    async with gateway({1: FloatMeter()}) as port:
        taken = await probe(terminal, port, "--dump", precious)
        nowhere = await probe(terminal, port, "--dump", tmp_path / "no" / "dump.json")
    assert (taken.code, precious.read_text()) == (1, "keep")
    assert nowhere.code == 1
    assert "Cannot write" in nowhere.err
