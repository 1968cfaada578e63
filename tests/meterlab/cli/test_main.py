import asyncio
from asyncio.subprocess import PIPE
from pathlib import Path
import signal
import sys

import pytest

from meterlab.bus import Bus
from meterlab.cli.main import COMMANDS
from meterlab.ports import TcpPort
from tests.rig import until


async def start(*words):
    return await asyncio.create_subprocess_exec(
        *(sys.executable, "-m", "meterlab", *words),
        cwd=Path(__file__).parents[3],
        stdout=PIPE,
        stderr=PIPE,
    )


@pytest.mark.parametrize("command", COMMANDS)
async def test_each_command_has_help(terminal, command):
    assert command in (await terminal.run("--help")).out
    code, out, _ = await terminal.run(command, "--help")
    assert code == 0
    assert out.startswith(f"usage: panel-meter {command}")


async def test_a_misspelt_command_gets_a_suggestion(terminal):
    code, _, err = await terminal.run("simulte")
    assert code == 2
    assert "maybe you meant 'simulate'" in err


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.real_time
async def test_a_signal_ends_a_simulation_cleanly(tmp_path, stop):
    link = tmp_path / "meters"
    process = await start("simulate", "--line", "modbus_serial", "--link", str(link))
    await process.stdout.readuntil(b"Ctrl-C")
    assert link.exists()
    process.send_signal(stop)
    _, err = await process.communicate()
    assert (process.returncode, err) == (0, b"")
    assert not link.is_symlink()


@pytest.mark.real_time
async def test_an_interrupted_probe_does_not_claim_success(socket_enabled):
    async with TcpPort(Bus()) as port:
        process = await start("probe", "modbus_tcp", f"{port.host}:{port.port}")
        await until(lambda: port.bus.count, 90)
        process.send_signal(signal.SIGINT)
        out, err = await process.communicate()
    assert (process.returncode, out) == (130, b"")
    assert b"Traceback" not in err


@pytest.mark.real_time
async def test_the_demo_names_a_busy_port(terminal):
    async with TcpPort(Bus()) as busy:
        code, _, err = await terminal.run("demo", "--port", busy.port)
    assert code == 1
    assert f"Port {busy.port} cannot be used" in err
