import json

import pytest

RTU = "modbus_rtu_over_tcp"


async def test_who_asks_what_and_how_often(terminal):
    async with terminal.simulating("3=SDM230", "--master", "solax") as at:
        refused = await terminal.run("probe", RTU, at)
        code, out, _ = await terminal.run("probe", RTU, at, "--listen", 20)
    assert (refused.code, "--listen" in refused.err) == (1, True)
    assert code == 0
    _, power, energy, absent, verdict = (row.split() for row in out.splitlines())
    assert power[:6] == ["3", "04h", "000Ch", "x2", "1", "s"]
    assert energy[2:4] == ["0048h", "x2"]
    assert (absent[:3], absent[-2]) == (["4", "03h", "000Bh"], "0")
    assert " ".join(verdict) == "3: the model cannot be told from this"


@pytest.mark.parametrize(
    ("master", "said"),
    [("fronius", "1: Fronius TS65A-3 (3P4W), 2"), ("growatt", "no energy was heard")],
)
async def test_the_meter_is_named_with_its_readings(terminal, master, said):
    async with terminal.simulating("--line", "modbus_serial", "--master", master) as at:
        words = "probe", "modbus_serial", at, "--parity", "n", "--listen"
        assert said in (await terminal.run(*words)).out
        (device,) = json.loads((await terminal.run(*words, "--json")).out)["devices"]
    assert "active_power" in device["values"]


async def test_what_cannot_be_listened_to(terminal):
    async with terminal.simulating("--line", RTU, "--second-master") as at:
        replies = await terminal.run("probe", RTU, at, "--listen")
        assert (await terminal.run("probe", "modbus_tcp", at, "--listen")).code == 2
    assert (replies.code, "not the requests" in replies.err) == (1, True)
    misused = await terminal.run("simulate", "--line", "cclink", "--master", "solax")
    assert misused.code == 2
