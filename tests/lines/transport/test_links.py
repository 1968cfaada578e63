"""Serial ports, and why a link would not open. These run in real time."""

import asyncio
from contextlib import suppress
import errno
import fcntl
import os
import socket

import pytest

from custom_components.panel_meter.lines.errors import LineError, LinkError
from custom_components.panel_meter.lines.line import NetworkLink, SerialLink
from custom_components.panel_meter.lines.timing import Timing
from custom_components.panel_meter.lines.transport import links
from meterlab.bus import Bus
from meterlab.ports import SerialPort
from tests.hurry import hurried
from tests.lines.locks import Locks
from tests.lines.modbus.bench import bench, line_on

PATIENT = Timing(5)


def serial(path):
    return SerialLink(str(path), 19200, "n", 1)


def descriptors():
    return len(os.listdir("/proc/self/fd"))  # noqa: PTH208


async def reason(link, provider, rtu=True):
    async with line_on(link, provider, rtu=rtu) as (line, _):
        with pytest.raises(LinkError) as caught:
            await line.station(1).answers(0.4)
    return caught.value.reason


async def test_closed_port(provider, kind):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        link = NetworkLink(*closed.getsockname())
        assert await reason(link, provider, kind == "rtu") == "port_closed"


async def test_closed_port_on_a_host_with_two_addresses(provider, kind, monkeypatch):
    with socket.socket() as one, socket.socket() as other:
        for closed in (one, other):
            closed.bind(("127.0.0.1", 0))
        found = [(s.family, s.type, 6, "", s.getsockname()) for s in (one, other)]
        monkeypatch.setattr(socket, "getaddrinfo", lambda *_: found)
        link = NetworkLink("gateway.invalid", 502)
        async with line_on(link, provider, rtu=kind == "rtu") as (line, _):
            # The shared connection does not say why, so our own link is tried next.
            for _ in range(2):
                with pytest.raises(LinkError) as caught:
                    await line.station(1).answers(0.4)
        assert caught.value.reason == "port_closed"


async def test_unknown_host(provider, kind, monkeypatch):
    def unknown(*_):
        raise socket.gaierror(socket.EAI_NONAME, "Name or service not known")

    monkeypatch.setattr(socket, "getaddrinfo", unknown)
    link = NetworkLink("gateway.invalid", 502)
    assert await reason(link, provider, kind == "rtu") == "unknown_host"


@hurried
async def test_host_that_never_takes_the_connection(provider, kind):
    # A listener whose backlog is full leaves further callers unanswered.
    with socket.create_server(("127.0.0.1", 0), backlog=0) as full:
        link = NetworkLink(*full.getsockname())
        with socket.create_connection(full.getsockname()):
            async with line_on(link, provider, rtu=kind == "rtu") as (line, _):
                with pytest.raises(LinkError) as caught:
                    await line.station(1).answers(0.4)
                full.close()
    assert caught.value.reason == "cannot_connect"


async def test_missing_device(provider, tmp_path):
    assert await reason(serial(tmp_path / "ttyUSB0"), provider) == "device_missing"


@pytest.mark.parametrize("name", ["notes.txt", "."])
async def test_file_or_folder_is_no_serial_port(provider, tmp_path, name):
    (tmp_path / "notes.txt").write_text("kept")
    before = descriptors()
    assert await reason(serial(tmp_path / name), provider) == "not_serial"
    assert (tmp_path / "notes.txt").read_text() == "kept"
    async with asyncio.timeout(10):
        while descriptors() > before:
            await asyncio.sleep(0.01)


async def test_busy_device_is_waited_for_only_once(provider, monkeypatch):
    async with bench(provider, "serial", PATIENT) as b:
        theirs = os.open(b.port.device, os.O_RDWR | os.O_NOCTTY)
        try:
            fcntl.flock(theirs, fcntl.LOCK_EX)
            for _ in range(2):
                locks = Locks(monkeypatch)
                with pytest.raises(LinkError) as caught:
                    await b.line.station(1).answers(0.4)
                assert caught.value.reason == "device_busy"
            assert locks.attempts == 1
        finally:
            os.close(theirs)
        await b.reads_right(1, 0)


async def test_port_that_refuses_its_parity(provider):
    async with SerialPort(Bus()) as port:
        link = SerialLink(port.device, 19200, "e", 1)
        # A pseudo-terminal refuses parity only if nothing else is to change.
        async with line_on(link, "exclusive") as (line, _):
            await line.station(1).answers(0.01)
        assert await reason(link, provider) == "settings_refused"


async def test_denied_device(provider, monkeypatch):
    # File modes do not stop root, as whom tests may run.
    def deny(path, *args, opening=os.open, **kwargs):
        if path == port.device:
            raise PermissionError(errno.EACCES, "Permission denied")
        return opening(path, *args, **kwargs)

    async with SerialPort(Bus()) as port:
        monkeypatch.setattr(os, "open", deny)
        assert await reason(serial(port.device), provider) == "device_denied"


@pytest.mark.parametrize("closing", [0, 0.5])
async def test_serial_port_is_free_again_after_close(provider, closing, monkeypatch):
    locks = Locks(monkeypatch)
    async with bench(provider, "serial", PATIENT, baudrate=19200, stopbits=1) as b:
        await b.reads_right(1, 0x100, 39)
        locks.linger(closing)
        await b.line.close()
        async with line_on(b.line.link, provider, PATIENT) as (line, _):
            assert await line.station(1).answers(5)


async def test_replugged_adapter_is_found_behind_its_link(provider, tmp_path):
    async with bench(provider, "serial", PATIENT, link=tmp_path / "by-id") as b:
        await b.reads_right(1, 0)
        await b.port.replug()
        # Requests fail until the library has closed the old port, in a thread.
        for _ in range(100):
            with suppress(LineError):
                await b.reads_right(1, 0)
                break
            await asyncio.sleep(0.1)
        await b.reads_right(1, 0, 2)


@pytest.mark.parametrize(
    ("device", "name"),
    [
        ("/dev/serial/by-id/usb-FTDI-if00", "usb-FTDI-if00"),
        ("esphome://node.local:6053/?key=c2Vj/cmV0", "node.local:6053"),
        ("esphome://node.local?port_name=RS485&password=secret", "node.local RS485"),
        ("rfc2217://user:secret@server:4000", "server:4000"),
        ("esphome://[node?key=secret", "esphome"),
    ],
)
def test_device_name_holds_no_secret(device, name):
    assert links.device_name(device) == name


@pytest.mark.parametrize(
    ("link", "bits"),
    [
        (SerialLink("", 9600, "n", 1), 10),
        (SerialLink("", 9600, "e", 1), 11),
        (SerialLink("", 9600, "o", 2), 12),
    ],
)
def test_character_time_counts_every_bit(link, bits):
    assert links.character_time(link) == bits / 9600
