"""A MEWTOCOL line, with devices whose every word tells where it is from."""

import asyncio
from contextlib import asynccontextmanager, suppress
import os
import random
from types import SimpleNamespace

import pytest

from custom_components.panel_meter.lines.errors import (
    BadReplyError,
    LineError,
    LinkError,
    NoAnswerError,
)
from custom_components.panel_meter.lines.line import (
    Layout,
    NetworkLink,
    SerialLink,
    Span,
    Timing,
)
from custom_components.panel_meter.lines.mewtocol import MewtocolLine
from custom_components.panel_meter.lines.scheduling.turns import Priority
from meterlab.bus import Bus, Wire
from meterlab.faults import Fault
from meterlab.mewtocol import Mewtocol, MewtocolSlave
from meterlab.ports import SerialPort, TcpPort
from tests.hurry import hurried, now
from tests.lines.modbus.bench import device, words

pytestmark = pytest.mark.usefixtures("socket_enabled")

EXCHANGES = int(os.environ.get("SOAK_EXCHANGES", "2000"))
LAYOUT = Layout(26, (range(0x400),))
SCATTERED = frozenset(
    {Span(112, 4), Span(160, 4), Span(200, 16), Span(262, 24), Span(391, 1)}
)


@asynccontextmanager
async def bench(*, serial=False, timing=None, units=(1, 2), **port):
    """With `serial`, a serial link carried by a socket, so time can be skipped."""
    bus = Bus({unit: MewtocolSlave(device(unit)) for unit in units}, wire=Wire())
    async with TcpPort(bus, Mewtocol(), **port) as server:
        link = NetworkLink(server.host, server.port)
        if serial:
            link = SerialLink(f"socket://{server.host}:{server.port}", 19200, "n", 1)
        line = MewtocolLine(link, timing or Timing())
        try:
            yield SimpleNamespace(bus=bus, port=server, line=line, face=bus.devices[1])
        finally:
            await line.close()


async def reads_right(b, unit, address, count=1):
    assert await b.line.station(unit).read(address, count) == words(
        unit, address, count
    )


async def gathers_right(b, times=1, spans=SCATTERED, unit=1):
    """Gather, and return the commands that it took the last time."""
    held = b.bus.devices[unit].slave.words
    for _ in range(times):
        before = b.bus.count
        got = await b.line.station(unit).gather(spans, LAYOUT)
        assert got.keys() >= {s.address + i for s in spans for i in range(s.size)}
        assert got == {address: held[address] for address in got}
    return [e.pdu[1:3].decode() for e in list(b.bus.log)[before - b.bus.count :]]


@hurried
async def test_reading_writing_and_looking():
    async with bench() as b:
        await reads_right(b, 2, 100, 26)
        await b.line.station(1).write(400, [100, 0])
        assert await b.line.station(1).read(400, 2) == [100, 0]
        found = [await b.line.station(unit).answers(0.3) for unit in (1, 3)]
        assert found == [True, False]
        assert [e.pdu for e in b.bus.log][1::2] == [b"#WDD004000040164000000", b"#RT"]
        b.face.commands.remove("RT")
        assert await b.line.station(1).answers(0.3)


@pytest.mark.parametrize(
    ("code", "reason", "tries"),
    [
        (0x40, "mewtocol_check", 2),
        (0x41, "mewtocol_format", 1),
        (0x42, "illegal_function", 1),
        (0x43, "mewtocol_procedure", 1),
        (0x45, "illegal_value", 1),
        (0x60, "mewtocol_parameter", 1),
        (0x61, "mewtocol_data", 1),
        (0x62, "mewtocol_registration", 1),
        (0x53, "mewtocol_error", 1),
    ],
)
@hurried
async def test_each_error_code_has_its_reason(code, reason, tries):
    async with bench() as b:
        b.face.forced_error = code
        with pytest.raises(LineError) as caught:
            await b.line.station(1).read(100, 1)
        assert caught.value.reason == reason
        assert caught.value.placeholders == {"code": f"{code:02X}"}
        assert b.bus.count == tries


@pytest.mark.parametrize("late_by", [1.6, 2.2, 2.9])
@hurried
async def test_a_late_reply_never_passes_for_another(late_by):
    async with bench() as b:
        b.bus.faults.late_by = late_by
        b.bus.faults.script(Fault.LATE)
        for address in (100, 200, 300, 100):
            with suppress(BadReplyError, NoAnswerError):
                await reads_right(b, 1, address, 4)
        await reads_right(b, 1, 200, 4)


@pytest.mark.parametrize(
    "fault", [Fault.SHORT, Fault.CUT, Fault.BAD_CRC, Fault.OTHER_UNIT, Fault.LOST]
)
@hurried
async def test_a_spoiled_reply_is_dropped_whole_and_asked_for_once_more(fault):
    async with bench() as b:
        b.bus.faults.script(fault)
        await reads_right(b, 1, 100, 4)
        assert b.bus.count == 2
        b.bus.faults.script(fault, times=2)
        with pytest.raises(NoAnswerError if fault is Fault.LOST else BadReplyError):
            await b.line.station(1).read(200, 2)
        assert b.bus.count == 4


@pytest.mark.parametrize("fault", [Fault.NOISE, Fault.UNASKED, Fault.ECHO])
@hurried
async def test_what_precedes_a_reply_costs_nothing(fault):
    async with bench() as b:
        b.bus.faults.script(fault, times=20)
        for address in range(20):
            await reads_right(b, 1, address, 2)
        assert b.bus.count == 20


@hurried
async def test_an_echo_is_neither_a_meter_nor_an_acknowledgement():
    async with bench() as b:
        b.bus.echo = True
        await b.line.station(1).write(5, [1])
        assert not await b.line.station(3).answers(0.3)
        with pytest.raises(NoAnswerError):
            await b.line.station(3).write(5, [1])


@hurried
async def test_two_different_replies_at_once_are_both_dropped():
    class Twice(Mewtocol):
        def wrap(self, request, unit, pdu):
            other = super().wrap(request, unit, self.falsify(pdu))
            return other + super().wrap(request, unit, pdu)

    async with bench() as b:
        b.port.framing = Twice()
        with pytest.raises(BadReplyError, match="Two different"):
            await b.line.station(1).read(100, 1)


@hurried
async def test_a_command_is_not_repeated_after_a_lost_reply():
    async with bench() as b:
        b.bus.faults.script(Fault.LOST)
        with pytest.raises(NoAnswerError):
            await b.line.station(1).write(5, [1], repeatable=False)
        assert b.bus.count == 1


@hurried
async def test_a_gap_cures_a_meter_that_needs_quiet():
    for gap, requests in ((0, 3), (0.06, 2)):
        async with bench(timing=Timing(gap=gap)) as b:
            b.bus.quiet[1] = 0.05
            await reads_right(b, 1, 100)
            await reads_right(b, 1, 200)
            assert b.bus.count == requests


@hurried
async def test_a_missing_register_costs_only_its_own_value():
    async with bench() as b:
        b.face.missing = {103}
        spans = frozenset(Span(address, 2) for address in (100, 102, 104))
        assert set(await b.line.station(1).gather(spans, LAYOUT)) == {
            100,
            101,
            104,
            105,
        }


@hurried
async def test_a_dead_meter_leaves_the_others_their_rate_and_returns():
    async with bench(units=(1, 2, 3)) as b:
        polled = []

        def poller(unit):
            async def poll(_):
                await reads_right(b, unit, 100, 4)
                polled.append(unit)

            return poll

        b.bus.dead.add(2)
        periods = {Priority.MEASUREMENT: 10, Priority.SLOW: 60}
        for unit in b.bus.devices:
            b.line.scheduler.add(unit, periods, poller(unit), lambda _: None)
        await asyncio.sleep(600)
        assert polled.count(2) == 0
        assert min(polled.count(1), polled.count(3)) >= 68
        b.bus.dead.clear()
        await asyncio.sleep(60)
        assert 2 in polled


@pytest.mark.parametrize("mishap", ["hang_up", "wedge"])
@hurried
async def test_a_broken_socket_is_replaced_by_one_other(mishap):
    async with bench(max_connections=1) as b:
        await reads_right(b, 1, 100)
        getattr(b.port, mishap)()
        for _ in range(2):
            with suppress(NoAnswerError):
                await reads_right(b, 1, 100)
        await reads_right(b, 2, 100)
        assert (b.port.accepted, b.port.peak) == (2, 1)
        await b.line.close()
        await asyncio.sleep(1)
        assert b.port.open == 0


@hurried
async def test_a_gateway_that_restarts_during_an_exchange_is_named_and_found_again():
    async with bench() as b:
        b.bus.slow[1] = 1
        reading = asyncio.create_task(b.line.station(1).read(100, 1))
        await asyncio.sleep(0.5)
        await b.port.stop()
        with pytest.raises(LinkError) as caught:
            await reading
        assert caught.value.reason == "port_closed"
        await b.port.start()
        await reads_right(b, 1, 100)


async def test_a_replugged_adapter_is_found_again_by_its_id(tmp_path):
    bus = Bus({1: MewtocolSlave(device(1))})
    async with SerialPort(bus, Mewtocol(), link=tmp_path / "by-id") as port:
        line = MewtocolLine(SerialLink(port.device, 19200, "n", 1), Timing(10))
        b = SimpleNamespace(line=line)
        await reads_right(b, 1, 100, 26)
        await port.replug()
        await reads_right(b, 1, 100, 26)
        await port.stop()
        with pytest.raises(LinkError) as caught:
            await line.station(1).read(100, 1)
        await line.close()
    assert caught.value.reason == "device_missing"


@hurried
async def test_scattered_words_are_monitored_which_saves_wire_time():
    async with bench(serial=True) as b:
        began = now()
        assert await gathers_right(b) == ["RD"] * 5
        plain = now() - began
        await gathers_right(b, 2)
        began = now()
        assert await gathers_right(b) == ["MG", "RD", "RD"]
        assert now() - began < 0.85 * plain
        assert b.line.station(1).plans()[-1] == [(112, 4), (160, 4), (391, 1)]


@hurried
async def test_nothing_is_registered_where_other_masters_can_be():
    async with bench() as b:
        await gathers_right(b, 10)
        assert {e.pdu[1:3] for e in b.bus.log} == {b"RD"}


@pytest.mark.parametrize(
    "spans",
    [{Span(100, 2), Span(104, 2)}, {Span(100, 12), Span(200, 12)}, set()],
    ids=["one read", "too many", "zeros"],
)
@hurried
async def test_nothing_is_registered_without_gain_or_proof(spans):
    async with bench(serial=True) as b:
        if not spans:
            b.face.slave.words.update(dict.fromkeys(range(0x400), 0))
        await gathers_right(b, 7, frozenset(spans) or SCATTERED)
        assert {e.pdu[1:3] for e in b.bus.log} == {b"RD"}


@pytest.mark.parametrize(
    "others",
    [lambda n: [], lambda n: [7, 8], lambda n: list(range(n)), lambda n: [7] * n],
    ids=["forgotten", "shorter", "as long", "all alike"],
)
@hurried
async def test_a_lost_registration_gives_no_wrong_word(others):
    async with bench(serial=True) as b:
        await gathers_right(b, 4)
        theirs = b.face.monitored = others(len(b.face.monitored))
        assert await gathers_right(b) == ["MG"] + ["RD"] * 5
        assert await gathers_right(b, 5) == ["RD"] * 5
        await asyncio.sleep(301)
        commands = await gathers_right(b, 4)
        # Another master's registration is not taken from it.
        assert b.face.monitored == theirs if theirs else "MG" in commands


@hurried
async def test_a_registration_from_before_a_restart_is_replaced():
    async with bench(serial=True) as b:
        b.face.monitored = [10, 20, 30, 20, 30]
        assert await gathers_right(b, 4) == ["MG", "RD", "RD"]


@hurried
async def test_the_registration_follows_what_is_wanted():
    fewer = SCATTERED - {Span(160, 4)}
    async with bench(serial=True) as b:
        await gathers_right(b, 4)
        assert await gathers_right(b, 4, fewer) == ["RD"] * 4
        await asyncio.sleep(301)
        assert await gathers_right(b, 4, fewer) == ["MG", "RD", "RD"]


@pytest.mark.parametrize("quirk", ["no MD", "no MG", "silent MG", "high byte first"])
@hurried
async def test_a_meter_that_monitors_otherwise_is_read_by_rd(quirk):
    def answer(pdu):
        reply = MewtocolSlave.answer(b.face, pdu)
        if pdu != b"#MG":
            return reply
        data = reply[8:]
        swapped = b"".join(
            data[at + 2 : at + 4] + data[at : at + 2] for at in range(0, len(data), 4)
        )
        return None if quirk == "silent MG" else reply[:8] + swapped

    async with bench(serial=True) as b:
        if quirk.startswith("no "):
            b.face.commands.remove(quirk[3:])
        else:
            b.face.answer = answer
        assert await gathers_right(b, 8) == ["RD"] * 5
        assert sum(e.pdu.startswith(b"#MD") for e in b.bus.log) == 1


@pytest.mark.parametrize("serial", [False, True], ids=["tcp", "serial"])
@hurried
async def test_no_wrong_word_with_a_fifth_of_the_replies_spoiled(serial):
    sets = {
        Priority.STATUS: frozenset({Span(298, 1), Span(500, 1)}),
        Priority.MEASUREMENT: SCATTERED,
        Priority.SLOW: frozenset({Span(20, 4), Span(80, 4), Span(600, 24)}),
    }
    periods = {Priority.STATUS: 2, Priority.MEASUREMENT: 1, Priority.SLOW: 10}
    verdicts = []
    dice = random.Random(6)

    # Neighbours, since a misaddressed reply bears the next address.
    async with bench(serial=serial, timing=Timing(0.3), units=(1, 2, 3)) as b:
        b.bus.faults.scatter(0.2, seed=6)

        def vary(exchange):
            b.bus.faults.late_by = dice.uniform(0.3, 1.0)
            if dice.random() < 0.002:
                b.bus.devices[exchange.unit].monitored = []

        def poller(unit):
            async def poll(priority):
                got = await b.line.station(unit).gather(sets[priority], LAYOUT)
                verdicts.append(all([got[at]] == words(unit, at) for at in got))

            return poll

        b.bus.on_exchange = vary
        schedules = [
            b.line.scheduler.add(unit, periods, poller(unit), lambda _: None)
            for unit in b.bus.devices
        ]
        while b.bus.count < EXCHANGES:
            await asyncio.sleep(10)
        assert all(verdicts)
        assert len(verdicts) > 0.15 * EXCHANGES
        assert set(b.bus.faults.dealt) == set(Fault)
        assert any(e.pdu == b"#MG" for e in b.bus.log) == serial
        b.bus.faults.clear()
        await asyncio.sleep(60)
        assert all(schedule.sound for schedule in schedules)
