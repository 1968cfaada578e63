import asyncio
import json

import pytest

from meterlab.bus import Bus
from meterlab.ports import TcpPort

DUMP = {"format": "panel-meter-dump", "version": 1, "line": "modbus_tcp", "devices": {}}


async def found(terminal, line, place, addresses, *words):
    outcome = await terminal.run(
        "probe",
        line,
        place,
        "--addresses",
        addresses,
        "--json",
        "--scan-anyway",
        *words,
    )
    devices = json.loads(outcome.out)["devices"]
    return {d["address"]: (d["model"], d.get("wiring")) for d in devices}


async def test_any_mix_of_meters_shares_a_line(terminal):
    meters = ("kw2m-x", "1-2=ME96SSRA/1P2W", "MPR60S/aron", "7=KW9M", "--dead", "2")
    async with terminal.simulating(*meters) as place:
        assert await found(terminal, "modbus_tcp", place, "1-9") == {
            1: ("ME96SSRA", "1p2w"),
            3: ("KW2M-X", "3p4w"),
            4: ("MPR60S", "aron"),
            7: ("KW9M", "3p4w"),
        }


@pytest.mark.parametrize(
    ("line", "model"), [("modbus_serial", "ME96SSHB"), ("mewtocol_serial", "KW2M-X")]
)
async def test_a_pseudo_terminal_is_served_behind_a_link(
    terminal, tmp_path, line, model
):
    link = tmp_path / "meters"
    async with terminal.simulating("--line", line, "--link", link) as place:
        assert place == str(link)
        meters = await found(terminal, line, link, "1", "--parity", "N")
    assert meters == {1: (model, "3p4w")}
    assert not link.is_symlink()


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("modbus_tcp", "--gateway queueing --gateway deaf --gateway dropping"),
        ("modbus_udp", "--gateway retrying"),
        ("modbus_rtu_over_tcp", "--gateway padding --gateway cutting --second-master"),
    ],
)
async def test_meters_are_found_behind_each_gateway(terminal, line, words):
    async with terminal.simulating("30=ME96SSEA", "--line", line, *words.split()) as at:
        assert await found(terminal, line, at, "1-31") == {30: ("ME96SSEA", "3p4w")}


async def test_a_udp_url_is_probed_over_udp(terminal):
    async with terminal.simulating("ME96SSEA", "--line", "modbus_udp") as at:
        assert await found(terminal, "modbus_tcp", f"udp://{at}", "1")


async def test_an_address_that_two_meters_share_is_reported(terminal):
    line = "modbus_rtu_over_tcp"
    async with terminal.simulating("1-2=ME96SSEA", "--line", line, "--twin", 2) as at:
        outcome = await terminal.run("probe", line, at, "--addresses", "1-2")
    assert "Left out, since the replies are garbled: 2" in outcome.err


async def test_a_gateway_that_does_not_fit_the_line_is_refused(terminal):
    outcome = await terminal.run("simulate", "--gateway", "padding")
    assert (outcome.code, "needs --line modbus_serial" in outcome.err) == (2, True)


async def test_meters_behind_a_plc_can_be_added(terminal, rig):
    meters = ("ME96SSHB", "ME110SR-C/3P3W", "ME96NSR", "--dead", "3")
    async with terminal.simulating("--line", "cclink", *meters) as place:
        host, port = place.split(":")
        fields = {"host": host, "port": int(port), "addresses": "1-3"}
        confirm = await rig.consent(await rig.submit("cclink", fields))
    assert confirm["data_schema"]({})["meters"] == ["1", "2"]


@pytest.mark.parametrize(
    ("fault", "expected"),
    [
        ("", "0103020004b987"),
        ("--echo", "01030200000185b2 0103020004b987"),
        ("--faults 1 --fault bad_crc", "0103020044b987"),
    ],
)
async def test_faults_reach_the_master(terminal, fault, expected):
    expected = bytes.fromhex(expected)
    words = ("--line", "modbus_rtu_over_tcp", *fault.split())
    async with terminal.simulating(*words) as place:
        reader, writer = await asyncio.open_connection(*place.split(":"))
        # Read 0200h, the wiring, which is 4 for 3P4W.
        writer.write(bytes.fromhex("01030200000185b2"))
        assert await reader.readexactly(len(expected)) == expected
        writer.close()


async def test_every_listed_model_can_be_served_in_every_listed_way(terminal):
    rows = (await terminal.run("simulate", "--list")).out.splitlines()[1:]
    assert len(rows) >= 20
    lines = {"modbus": "modbus_tcp", "mewtocol": "mewtocol_tcp", "cclink": "cclink"}
    for protocol, line in lines.items():
        meters = [
            f"{name}/{word}"
            for name, *words in map(str.split, rows)
            for word in words
            if protocol in words and word not in lines
        ]
        async with terminal.simulating("--line", line, *meters):
            assert len(terminal.listing.splitlines()) == len(meters) + 2


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("ME97", "no such model"),
        ("x=ME96SSHB", "write a meter as"),
        ("ME96NSR/1P2W", "its wirings are 3P4W, 3P3W_3CT, 3P3W_2CT"),
        ("0=ME96SSHB", "from 1 to 255"),
        ("1-999999=ME96SSHB", "from 1 to 255"),
        ("5-2=ME96SSHB", "upwards"),
        ("1-3=ME96SSHB 3=MPR60S", "address 3 is taken"),
        ("ME110SR-C", "speaks only cclink"),
        ("--line mewtocol_tcp MPR60S", "speaks only modbus"),
        ("--dead 4", "no meter is there"),
        ("--faults 20", "between 0 and 1"),
        ("--link meters", "--link does not go with modbus_tcp"),
        ("--line modbus_serial --port 5020", "--port does not go with"),
        ("--line cclink --echo", "--echo does not go with"),
    ],
)
async def test_mistakes_are_named(terminal, words, cause):
    code, out, err = await terminal.run("simulate", *words.split())
    assert (code, out) == (2, "")
    assert cause in err


async def test_a_busy_port_is_named(terminal):
    async with TcpPort(Bus()) as busy:
        code, _, err = await terminal.run("simulate", "--port", busy.port)
    assert code == 1
    assert f"Port {busy.port} cannot be used (address already in use)" in err


async def test_a_link_replaces_nothing(terminal, tmp_path):
    (adapter := tmp_path / "ttyUSB0").touch()
    (link := tmp_path / "by-id").symlink_to(adapter)
    serial = ("simulate", "--line", "modbus_serial", "--link")
    assert (await terminal.run(*serial, link)).code == 1
    assert link.readlink() == adapter
    assert "Cannot make" in (await terminal.run(*serial, tmp_path / "no" / "x")).err


def device(**fields):
    return {"1": {"result": {}, "refused": [], "registers": {}, **fields}}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (None, "Cannot read"),
        ("", "is damaged"),
        ("[1]", "is damaged"),
        ('{"home_assistant": {}}', "not a dump"),
        (json.dumps({**DUMP, "format": "other", "devices": device()}), "not a dump"),
        (json.dumps(DUMP), "is damaged"),
        (json.dumps({**DUMP, "version": 3}), "version 3"),
        (json.dumps({**DUMP, "line": "x", "devices": device()}), "cannot be served"),
        (json.dumps({**DUMP, "devices": device(registers={"1": 1e5})}), "is damaged"),
        (json.dumps({**DUMP, "devices": device(refused=["1"])}), "is damaged"),
    ],
)
async def test_a_bad_dump_is_refused(terminal, tmp_path, content, cause):
    dump = tmp_path / "dump.json"
    if content is not None:
        dump.write_text(content)
    code, _, err = await terminal.run("simulate", "--replay", dump)
    assert code == 1
    assert cause in err


async def test_a_huge_dump_is_refused_by_its_size(terminal, tmp_path):
    with (dump := tmp_path / "dump.json").open("wb") as file:
        file.truncate(500_000_000)
    code, _, err = await terminal.run("simulate", "--replay", dump)
    assert code == 1
    assert "too large: a dump has at most 32 MB" in err
