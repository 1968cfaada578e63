"""The Modbus line, on both providers."""

import asyncio
from contextlib import nullcontext, suppress
import logging
import random

import pytest

from custom_components.panel_meter.lines.errors import (
    BadReplyError,
    BusyError,
    EchoError,
    IllegalAddressError,
    IllegalFunctionError,
    IllegalValueError,
    LineError,
    LinkError,
    NoAnswerError,
    RefusedError,
)
from custom_components.panel_meter.lines.line import (
    INPUT_REGISTERS,
    Layout,
    NetworkLink,
    Span,
    Timing,
)
from custom_components.panel_meter.lines.modbus.shared import modbus_params
from meterlab.faults import Fault
from meterlab.framing import ModbusTcp, crc
from tests.hurry import hurried, now
from tests.lines.modbus.bench import bench, device, words


class Canned:
    def __init__(self, reply):
        self.reply = reply

    def answer(self, pdu):
        return self.reply


@hurried
async def test_reads_and_both_kinds_of_write(provider, kind):
    async with bench(provider, kind) as b:
        station = b.line.station(2)
        assert station is b.line.station(2)
        await b.reads_right(2, 0x100, 125)
        await station.write(5, [0x1234])
        await station.write(6, [0xFFFF], single=True)
        await station.write(7, [1, 2], repeatable=False)
        await station.write(9, [3], single=True, repeatable=False)
        assert await station.read(5, 5) == [0x1234, 0xFFFF, 1, 2, 3]
        assert [write.function for write in b.bus.writes] == [0x10, 0x06, 0x10, 0x06]


@hurried
async def test_input_registers_are_read_by_their_own_function(provider, kind):
    spans = frozenset(
        {Span(0xFFFF, 1), Span(INPUT_REGISTERS, 2), Span(INPUT_REGISTERS + 4, 2)}
    )
    async with bench(provider, kind) as b:
        b.bus.devices[1].words[0xFFFF] = 7
        read = await b.line.station(1).gather(spans, Layout(125, (range(0x20000),)))
        assert read == dict(enumerate([7, *words(1, 0, 6)], 0xFFFF))
        assert [(e.function, e.quantity) for e in b.bus.log] == [(0x03, 1), (0x04, 6)]


@hurried
async def test_station_tells_when_its_connection_is_new(provider, kind):
    async with bench(provider, kind) as b:
        await b.reads_right(1, 0)
        first = b.line.station(1).connection
        await b.reads_right(1, 0)
        assert b.line.station(1).connection == first
        b.port.hang_up()
        await asyncio.sleep(1)
        await b.reads_right(2, 0)
        assert b.line.station(1).connection != first


@pytest.mark.parametrize(
    ("code", "error"),
    [
        (0x01, IllegalFunctionError),
        (0x02, IllegalAddressError),
        (0x03, IllegalValueError),
        (0x04, RefusedError),
        (0x55, RefusedError),
    ],
)
@hurried
async def test_refusal_is_raised_at_once_and_frees_the_line(
    provider, kind, code, error
):
    async with bench(provider, kind) as b:
        b.bus.devices[1] = Canned(bytes([0x83, code]))
        began = now()
        with pytest.raises(LineError) as caught:
            await b.line.station(1).read(0, 1)
        assert caught.type is error
        await b.reads_right(2, 0)
        assert now() - began < 0.3
        assert b.bus.count == 2
        assert await b.line.station(1).answers(0.4)


@hurried
async def test_busy_meter_is_named_at_once_on_an_exclusive_line(socket_enabled, kind):
    async with bench("exclusive", kind) as b:
        b.bus.devices[1] = Canned(bytes([0x83, 0x06]))
        with pytest.raises(BusyError):
            await b.line.station(1).read(0, 1)
        assert b.bus.count == 1
        assert await b.line.station(1).answers(0.4)


@hurried
async def test_busy_meter_holds_the_shared_line_no_longer_than_a_silent_one(
    socket_enabled, kind
):
    async with bench("shared", kind) as b:
        b.bus.devices[1] = Canned(bytes([0x83, 0x06]))
        began = now()
        with pytest.raises(NoAnswerError):
            await b.line.station(1).read(0, 1)
        await b.reads_right(2, 0)
        assert now() - began < 4


@pytest.mark.parametrize("code", [0x0A, 0x0B])
@hurried
async def test_gateways_word_for_silence_is_silence(provider, code):
    async with bench(provider, "tcp", framing=ModbusTcp(absent_code=code)) as b:
        assert not await b.line.station(9).answers(0.4)
        with pytest.raises(NoAnswerError):
            await b.line.station(9).read(0, 1)
        await b.reads_right(1, 0)
        assert b.port.accepted == 1


@pytest.mark.parametrize("after", [0, 0.001, None], ids=["0", "1 ms", "the request"])
@hurried
async def test_stall_of_our_own_is_no_timeout(provider, kind, after):
    loop = asyncio.get_running_loop()

    def stall(*_):
        loop.clock.now += 2

    async with bench(provider, kind) as b:
        b.bus.wire = None
        await b.reads_right(1, 0)
        if after is None:
            b.bus.on_exchange = stall
        else:
            timer = loop.call_later(after, stall)
        await b.reads_right(1, 0x100)
        assert (b.bus.count, b.line.scheduler.stats(1).errors) == (2, {})
        if after is not None:
            timer.cancel()


@hurried
async def test_cut_tcp_frame_is_not_made_whole_by_a_late_one(provider):
    async with bench(provider, "tcp") as b:
        b.bus.faults.late_by = 2
        b.bus.faults.script(Fault.LATE, Fault.CUT)
        with pytest.raises(NoAnswerError):
            await b.line.station(2).write(5, [1], repeatable=False)
        await b.reads_right(1, 0x100, 4)


@hurried
async def test_nor_by_that_of_a_meter_which_only_seemed_dead(provider):
    async with bench(provider, "tcp") as b:
        await b.reads_right(2, 0)
        b.bus.faults.late_by = 2
        b.bus.faults.script(*[Fault.LOST] * 3, Fault.LATE, unit=2)
        for _ in range(3):
            await b.reads_right(1, 0, 2)
            with pytest.raises(NoAnswerError):
                await b.line.station(2).read(0, 1)
        b.bus.faults.script(Fault.CUT)
        await b.reads_right(1, 0x100, 4)


@hurried
async def test_scan_of_31_addresses_is_quick_and_quiet(provider, kind, caplog):
    async with bench(provider, kind, units=(1, 17, 31)) as b:
        began = now()
        found = [at for at in range(1, 32) if await b.line.station(at).answers(0.4)]
        assert found == [1, 17, 31]
        assert now() - began < 11.5
        assert (b.bus.count, b.port.accepted) == (31, 1)
        assert not b.line.scheduler.stats(2).errors
    assert not [record for record in caplog.records if record.levelno > logging.INFO]


@hurried
async def test_slow_meters_reply_is_not_credited_to_the_next_address(provider, kind):
    async with bench(provider, kind, units=(1,)) as b:
        b.bus.slow[1] = 0.95
        assert not any([await b.line.station(at).answers(0.4) for at in (1, 2, 3, 4)])
        assert await b.line.station(1).answers(1.5)


@pytest.mark.parametrize(
    "address", [0x000B, 0x020B, 0x0300, 0x03F0, 0x0524, 0x1388, 0x4000, 0xE100]
)
@pytest.mark.parametrize("count", [1, 4, 26])
@hurried
async def test_echo_works_or_is_named(provider, kind, address, count):
    async with bench(provider, kind) as b:
        b.bus.devices[1].words.update(enumerate(words(1, address, count), address))
        b.bus.echo = True
        with suppress(*([EchoError] if provider == "shared" else [])):
            await b.reads_right(1, address, count)
            await b.line.station(1).write(address, [5] * count)
            assert b.bus.devices[1].words[address] == 5


@hurried
async def test_lasting_echo_gives_no_wrong_value(provider, kind):
    dice = random.Random(3)
    async with bench(provider, kind) as b:
        for unit in (1, 2):
            b.bus.devices[unit].words.update(enumerate(words(unit, 0, 0x8100)))
        b.bus.echo = True
        reasons = set()
        for _ in range(300):
            page = dice.choice([0x000, 0x100, 0x200, 0x300, 0x500, 0x4000, 0x8000])
            try:
                await b.reads_right(
                    dice.choice([1, 2]),
                    page + dice.randrange(9),
                    dice.choice([1, 2, 26]),
                )
            except LineError as err:
                reasons.add(err.reason)
            await asyncio.sleep(dice.choice([0, 0, 0, 5]))
        assert "echo" in reasons if provider == "shared" else not reasons


@hurried
async def test_echo_is_no_meter(provider, kind):
    async with bench(provider, kind) as b:
        b.bus.echo = True
        if provider == "shared":
            with pytest.raises(EchoError):
                await b.line.station(9).answers(0.4)
        else:
            assert not await b.line.station(9).answers(0.4)
            assert await b.line.station(1).answers(0.4)


@pytest.mark.parametrize("single", [True, False])
@hurried
async def test_echo_is_no_acknowledgement_of_a_command(provider, kind, single):
    async with bench(provider, kind) as b:
        b.bus.echo = True
        with pytest.raises((NoAnswerError, EchoError)):
            await b.line.station(9).write(5, [1], single=single, repeatable=False)


@hurried
async def test_echo_does_not_hide_a_refused_single_write(socket_enabled):
    async with bench("exclusive") as b:
        b.bus.echo = True
        await b.reads_right(1, 0)
        await b.line.station(1).write(5, [1], single=True)
        with pytest.raises(IllegalAddressError):
            await b.line.station(1).write(0x500, [1], single=True)


def unit_whose_request_is_a_reply(address):
    """Find where the first seven bytes of a read of one register have a good CRC."""
    for unit in range(1, 248):
        request = bytes([unit, 3, *address.to_bytes(2), 0, 1])
        if crc(request[:5]) == (request + crc(request))[5:7]:
            return unit
    raise AssertionError


@hurried
async def test_echo_that_has_the_form_of_a_reply_gives_no_value(provider):
    unit = unit_whose_request_is_a_reply(0x0252)
    async with bench(provider, units=(unit,)) as b:
        station = b.line.station(unit)
        await station.write(0x0252, [0x5200])
        assert await station.read(0x0252, 1) == [0x5200]
        b.bus.echo = True
        b.bus.dead.add(unit)
        with pytest.raises((NoAnswerError, EchoError)):
            await station.read(0x0252, 1)


@hurried
async def test_two_different_replies_at_once_are_both_dropped(socket_enabled):
    async with bench("exclusive") as b:
        first = bytes.fromhex("01 03 02 0001")
        b.bus.devices[1] = Canned(
            first[1:] + crc(first) + bytes.fromhex("01 03 02 0002")
        )
        wrap = b.port.framing.wrap
        b.port.framing.wrap = lambda *frame: (
            wrap(*frame)[:-2] + crc(bytes.fromhex("01 03 02 0002"))
        )
        with pytest.raises(BadReplyError):
            await b.line.station(1).read(0, 1)


@hurried
async def test_transaction_id_zero_works_only_when_exclusive(provider):
    async with bench(provider, "tcp", framing=ModbusTcp(zero_transaction=True)) as b:
        assert await b.line.station(1).answers(0.4) == (provider == "exclusive")
        if provider == "exclusive":
            b.bus.devices[1].words.update(dict.fromkeys(range(20), 0))
            assert await b.line.station(1).read(0, 20) == [0] * 20


@pytest.mark.parametrize("byte_count", [0x40, 0x42, 0x46])
@pytest.mark.parametrize("size", [31, 32, 34])
@pytest.mark.parametrize("echo", [False, True])
@hurried
async def test_file_record_is_taken_by_its_crc(
    socket_enabled, kind, byte_count, size, echo
):
    record = words(1, 0, size)
    data = b"".join(word.to_bytes(2) for word in record)
    async with bench("exclusive", kind) as b:
        b.bus.echo = echo
        b.bus.devices[1] = Canned(bytes([0x14, byte_count, 0x20, 0x06]) + data)
        assert await b.line.station(1).read_file(0, 2, (34, 32, 31)) == record
        # The request of the MPR60S manual, 3.5.
        assert [e.pdu for e in b.bus.log] == [bytes.fromhex("14 07 06 0000 0002 0001")]


@hurried
async def test_file_record_that_is_garbled_or_empty_is_dropped(socket_enabled):
    async with bench("exclusive") as b:
        b.bus.devices[1] = Canned(bytes([0x14, 0x46, 0x20, 0x06, *range(64)]))
        b.bus.devices[2] = Canned(bytes([0x14, 0x02, 0x01, 0x06]))
        b.bus.faults.script(Fault.BAD_CRC, times=2)
        for unit in (1, 2):
            with pytest.raises(BadReplyError):
                await b.line.station(unit).read_file(0, 2, (34, 32, 31))


@hurried
async def test_file_record_takes_a_link_of_our_own_unless_there_is_a_neighbour(
    socket_enabled,
):
    async with bench("shared", max_connections=1) as b:
        await b.reads_right(2, 0)
        b.bus.devices[1] = Canned(bytes([0x14, 0x46, 0x20, 0x06, *[0] * 64]))
        assert await b.line.station(1).read_file(0, 2, (32,)) == [0] * 32
        await asyncio.sleep(31)
        await b.reads_right(2, 0)
        async with b.neighbour(2) as other:
            assert await other.read_holding_registers(0, 1) == words(2, 0)
            with pytest.raises(LineError) as caught:
                await b.line.station(1).read_file(0, 2, (32,))
        assert (caught.value.reason, b.port.refused) == ("needs_exclusive", 0)


@pytest.mark.parametrize("trailer", [b"\x00", b"\xa5\x5a"])
@hurried
async def test_bytes_behind_the_data_are_left_out_on_our_own_link(provider, trailer):
    async with bench(provider, "tcp", framing=ModbusTcp(trailer=trailer)) as b:
        with pytest.raises(BadReplyError) if provider == "shared" else nullcontext():
            await b.reads_right(1, 0, 5)
            await b.line.station(1).write(5, [7])
            assert await b.line.station(1).read(5, 1) == [7]


@pytest.mark.parametrize(
    ("reply", "objects"),
    [
        (
            b"\x2b\x0e\x01\x01\x00\x00\x02\x00\x05ENTES\x02\x031.2",
            {0: b"ENTES", 2: b"1.2"},
        ),
        (b"\x2b\x0e\x01ENTES MPR60S V1.2", {}),
        (b"\x2b\x0e\x01", {}),
        (b"\xab\x01", {}),
        (None, {}),
    ],
)
@hurried
async def test_identification_never_harms_the_line(provider, kind, reply, objects):
    async with bench(provider, kind) as b:
        b.bus.devices[1] = Canned(reply)
        assert await b.line.station(1).identification() == objects
        b.bus.devices[1] = device(1)
        await b.reads_right(1, 0)
        assert b.bus.count == 2
        assert not b.line.scheduler.stats(1).errors


@pytest.mark.parametrize("mishap", ["hang_up", "wedge"])
@hurried
async def test_broken_socket_is_replaced_by_one_other(provider, kind, mishap):
    async with bench(provider, kind, max_connections=1) as b:
        await b.reads_right(1, 0)
        getattr(b.port, mishap)()
        for _ in range(3):
            with suppress(NoAnswerError):
                await b.reads_right(1, 0)
        await b.reads_right(1, 0)
        assert (b.port.accepted, b.port.peak) == (2, 1)


@hurried
async def test_socket_that_closes_during_an_exchange_costs_one_retry(provider, kind):
    async with bench(provider, kind) as b:
        for ask in (b.reads_right(1, 0), b.line.station(2).answers(0.4)):
            asyncio.get_running_loop().call_later(0.01, b.port.hang_up)
            assert await ask is not False
        assert b.bus.count == 4


@hurried
async def test_looking_for_a_dead_meter_keeps_the_link(provider, kind):
    async with bench(provider, kind) as b:
        sockets = []
        for _ in range(10):
            with pytest.raises(NoAnswerError):
                await b.line.station(9).read(0, 1)
            await b.reads_right(1, 0)
            sockets.append(b.port.accepted)
        assert sockets[2] == sockets[-1]


@hurried
async def test_gateway_taken_by_another_master_hangs_up(provider, kind):
    async with bench(provider, kind, max_connections=0) as b:
        with pytest.raises(LinkError) as caught:
            await b.line.station(1).answers(0.4)
        assert caught.value.reason == "hung_up"


@hurried
async def test_close_lets_the_reply_come_and_leaves_no_socket(provider, kind):
    async with bench(provider, kind) as b:
        b.bus.slow[1] = 0.5
        read = asyncio.create_task(b.reads_right(1, 0))
        await asyncio.sleep(0.1)
        await b.line.close()
        await read
        with pytest.raises(LinkError):
            await b.line.station(2).read(0, 1)
        await asyncio.sleep(0.1)
        assert b.port.open == 0


@hurried
async def test_another_integrations_dead_unit_fails_no_read(socket_enabled, kind):
    async with bench("shared", kind) as b:
        await b.reads_right(1, 0)
        async with b.neighbour(9) as other:
            theirs = asyncio.create_task(other.read_holding_registers(0, 1))
            await asyncio.sleep(0.01)
            await b.reads_right(1, 0)
            assert isinstance(theirs.exception(), TimeoutError)
        assert not b.line.scheduler.stats(1).errors


@hurried
async def test_another_integration_keeps_its_timeout_and_link(socket_enabled, kind):
    async with bench("shared", kind, Timing(0.2)) as b:
        await b.reads_right(1, 0)
        b.bus.slow[2] = 3
        async with b.neighbour(2) as other:
            for _ in range(3):
                with suppress(NoAnswerError):
                    await b.line.station(9).read(0, 1)
            assert await other.read_holding_registers(0, 1) == words(2, 0)
            await b.line.close()
            assert await other.read_holding_registers(1, 1) == words(2, 1)


@hurried
async def test_reopening_does_not_cut_another_integrations_exchange(socket_enabled):
    async with bench("shared", timing=Timing(0.2)) as b:
        await b.reads_right(1, 0)
        b.bus.slow[2] = 0.9

        async def theirs():
            async with b.neighbour(2) as other:
                for address in range(20):
                    read = await other.read_holding_registers(address, 1)
                    assert read == words(2, address)

        task = asyncio.create_task(theirs())
        while not task.done():
            with suppress(NoAnswerError):
                await b.line.station(9).read(0, 1)
        await task


@hurried
async def test_line_held_for_ever_by_another_integration_is_given_up(socket_enabled):
    async with bench("shared") as b, b.neighbour(9) as other:
        other.require_timeout(100)
        theirs = asyncio.create_task(other.read_holding_registers(0, 1))
        await asyncio.sleep(0.1)
        with pytest.raises(LinkError, match="The line is held"):
            await b.line.station(1).read(0, 1)
        await asyncio.gather(theirs, return_exceptions=True)


@hurried
async def test_another_integrations_short_timeout_is_raised_to_ours(socket_enabled):
    async with bench("shared", "tcp") as b, b.neighbour(2) as other:
        other.require_timeout(0.2)
        b.bus.slow[1] = 0.5
        with suppress(LineError):
            await b.reads_right(1, 0)
        await b.reads_right(1, 0)


@pytest.mark.parametrize(
    ("host", "device"),
    [("Gateway", "socket://gateway:4196"), ("FE80::1", "socket://[fe80::1]:4196")],
)
def test_rtu_over_tcp_is_spelled_as_home_assistant_spells_it(host, device):
    params = modbus_params(NetworkLink(host, 4196), rtu=True)
    assert (params.device, params.baudrate, params.framer) == (device, 115200, "rtu")
