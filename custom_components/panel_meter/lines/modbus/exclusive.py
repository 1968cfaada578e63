"""Modbus on a link of our own, in pymodbus's frames.

pymodbus's clients are not used: they need pyserial, hide why a link would not open,
log every timeout as an error, and take an echo or a short reply for a good one.
"""

import asyncio
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
import struct
from typing import override

from pymodbus.exceptions import ModbusException
from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU, FileRecord, ModbusPDU
from pymodbus.pdu.file_message import ReadFileRecordRequest
from pymodbus.pdu.mei_message import ReadDeviceInformationRequest
from pymodbus.pdu.register_message import (
    ReadHoldingRegistersRequest,
    ReadInputRegistersRequest,
    WriteMultipleRegistersRequest,
    WriteSingleRegisterRequest,
)

from ..errors import BadReplyError, ForeignReplyError, NoAnswerError
from ..line import Link, SerialLink
from ..transport.links import character_time
from ..transport.own_port import OwnPort, Receiver
from ..transport.port import Unasked
from .port import ModbusPort, read_function, refusal
from .unasked import replies_in

_READS = {0x03: ReadHoldingRegistersRequest, 0x04: ReadInputRegistersRequest}
_REFUSED = 0x80
_REFUSAL_SIZE = 5
_MOST_BYTES = 1024
# The bytes of a frame that surround its data, the function code among them.
_RTU_FRAMING = 4
_TCP_FRAMING = 8
_LEAST_SILENCE = 0.00175
# Some Modbus TCP gateways leave a byte, or the CRC, behind the data and count it in.
_MOST_TRAILING = 2


class _Receiver(Receiver):
    """Keeps what arrives on one connection."""

    def __init__(self, overhear: Callable[[bytes], list[Unasked]]) -> None:
        super().__init__()
        self.received = b""
        self.expecting = False
        self._overhear = overhear

    def begin(self, *, expecting: bool) -> None:
        self.received, self.expecting = b"", expecting

    @override
    def take(self, data: bytes) -> None:
        self.received = (self.received + data)[-_MOST_BYTES:]
        if not self.expecting and self._overhear(self.received):
            self.received = b""


class ExclusivePort(OwnPort[_Receiver], ModbusPort):
    """Picks the one reply that fits out of echoes, noise and others' replies."""

    def __init__(
        self, link: Link, on_unasked: Callable[[Unasked], None], *, rtu: bool
    ) -> None:
        """Connect later."""
        silence = _LEAST_SILENCE if rtu else 0.0
        if isinstance(link, SerialLink):
            silence = max(silence, 3.5 * character_time(link))
        super().__init__(link, silence)
        self._on_unasked = on_unasked
        self._rtu = rtu
        self._decoder = DecodePDU(is_server=False)
        self._framer = (FramerRTU if rtu else FramerSocket)(self._decoder)
        self._transaction = 0
        self._echoes = False
        self._record_sizes: Sequence[int] = ()

    async def read(
        self, unit: int, address: int, count: int, seconds: float
    ) -> list[int]:
        """Read exactly `count` holding or input registers."""
        function, address = read_function(address)
        request = _READS[function](unit, address=address, count=count)
        data = await self._ask(request, bytes([2 * count]), seconds, 1 + 2 * count)
        return list(self._decode(request, data).registers)

    async def write(
        self,
        unit: int,
        address: int,
        words: Sequence[int],
        seconds: float,
        *,
        single: bool,
    ) -> None:
        """Write by function 10h, or 06h if `single`."""
        kind = WriteSingleRegisterRequest if single else WriteMultipleRegistersRequest
        request = kind(unit, address=address, registers=list(words))
        start = struct.pack(">HH", address, words[0] if single else len(words))
        await self._ask(request, start, seconds, len(start))

    async def read_file(
        self, unit: int, file: int, record: int, sizes: Sequence[int], seconds: float
    ) -> list[int]:
        """Read a file record, whose reply may have one of `sizes` whatever it says."""
        wanted = FileRecord(file, record, record_length=2)
        self._record_sizes = sizes
        data = await self._ask(ReadFileRecordRequest([wanted], unit), b"", seconds)
        # After the byte count, the record length and the reference type.
        words = data[3:] if self._rtu or len(data) % 2 else data[3:-1]
        if not words or len(words) % 2:
            raise BadReplyError(f"No file record: {data.hex(' ')}")
        return [word for (word,) in struct.iter_unpack(">H", words)]

    async def identify(self, unit: int, seconds: float) -> dict[int, bytes]:
        """Read the basic device identification."""
        request = ReadDeviceInformationRequest(dev_id=unit)
        data = await self._ask(request, bytes([request.sub_function_code]), seconds)
        found = getattr(self._decode(request, data), "information", {})
        objects = {key: text for key, text in found.items() if isinstance(text, bytes)}
        # pymodbus makes objects of any bytes; in a true reply their lengths add up.
        if not objects or not data.endswith(
            b"".join(bytes([key, len(text)]) + text for key, text in objects.items())
        ):
            raise BadReplyError(f"No identification: {data.hex(' ')}")
        return objects

    @override
    def _make_receiver(self) -> _Receiver:
        return _Receiver(self._overhear)

    def _overhear(self, heard: bytes, own: Unasked | None = None) -> list[Unasked]:
        """Report the replies in some bytes, but for our `own`."""
        replies, _ = replies_in(heard, rtu=self._rtu)
        if own and own in replies:
            replies.remove(own)
        for reply in replies:
            self._on_unasked(reply)
        return replies

    def _decode(self, request: ModbusPDU, data: bytes) -> ModbusPDU:
        with suppress(ModbusException, struct.error, ValueError, IndexError):
            if reply := self._decoder.decode(bytes([request.function_code]) + data):
                return reply
        raise BadReplyError(f"Malformed reply: {data.hex(' ')}")

    async def _ask(
        self, request: ModbusPDU, start: bytes, seconds: float, size: int | None = None
    ) -> bytes:
        """Return the data of the reply that begins with `start` and has that size."""
        await self._await_silence()
        request.transaction_id = self._transaction = self._transaction % 0xFFFF + 1
        sent = self._framer.buildFrame(request)
        self._receiver.begin(expecting=True)
        try:
            self._send(sent)
            return await self._await_reply(request, sent, start, seconds, size)
        finally:
            self._receiver.begin(expecting=False)

    async def _await_reply(
        self,
        request: ModbusPDU,
        sent: bytes,
        start: bytes,
        seconds: float,
        size: int | None,
    ) -> bytes:
        receiver = self._receiver
        # The acknowledgement of function 06h is the request itself.
        mirrored = isinstance(request, WriteSingleRegisterRequest)
        own = Unasked(request.dev_id, request.count)
        heard = b""

        def look() -> bytes | None:
            nonlocal heard
            heard = receiver.received
            if self._echoes or not mirrored:
                # The first part of an echo can pass for a whole reply.
                if heard != sent and sent.startswith(heard):
                    return None
                heard = heard.replace(sent, b"", 1)
            return self._reply(request, heard, start, size)

        try:
            async with asyncio.timeout(seconds):
                while not (data := look()):
                    await self._await_news()
        except TimeoutError:
            # The reply and the end of the wait may come in one turn of a busy loop.
            data = look()
        if not mirrored:
            self._learn_echo(sent, receiver)
        # What looked like the first part of an echo was the whole reply after all.
        if not data and not self._echoes:
            data = self._reply(request, heard, start, size)
        if data:
            if len(heard) > len(data) + (_RTU_FRAMING if self._rtu else _TCP_FRAMING):
                self._overhear(heard, own)
            return data
        self._overhear(heard, own)
        replies, garbled = replies_in(heard, rtu=self._rtu)
        if garbled or any(
            reply.address == request.dev_id and reply.size for reply in replies
        ):
            raise BadReplyError(f"No valid reply in {heard[:80].hex(' ')}")
        if replies:
            raise ForeignReplyError(f"Only other units replied: {heard[:80].hex(' ')}")
        raise NoAnswerError(f"No reply within {seconds:.2g} s")

    def _learn_echo(self, sent: bytes, receiver: _Receiver) -> None:
        self._echoes, self.knows_echo = sent in receiver.received, True

    def _reply(
        self, request: ModbusPDU, heard: bytes, start: bytes, size: int | None
    ) -> bytes | None:
        """Return the reply's data if it is all there, or raise the refusal."""
        function = request.function_code
        if self._rtu:
            found = _rtu_frames(request, heard, size, self._record_sizes)
        else:
            found = self._tcp_frames(request, heard)
        trailing = 0 if self._rtu else _MOST_TRAILING
        fitting = {
            pdu if size is None else pdu[: 1 + size]
            for pdu in found
            if (pdu[0] == function | _REFUSED and len(pdu) > 1)
            or (
                pdu.startswith(bytes([function]) + start)
                and (size is None or 0 <= len(pdu) - 1 - size <= trailing)
            )
        }
        if not fitting:
            return None
        if len(fitting) > 1:
            raise BadReplyError("Two different replies to one request")
        (pdu,) = fitting
        if pdu[0] & _REFUSED:
            raise refusal(pdu[1])
        return pdu[1:]

    def _tcp_frames(self, request: ModbusPDU, heard: bytes) -> Iterator[bytes]:
        # Some meters answer every request as transaction 0.
        for transaction in (request.transaction_id, 0):
            for at in _places(heard, transaction.to_bytes(2) + bytes(3)):
                size, unit, _, pdu = self._framer.decode(heard[at:])
                # With no CRC, a frame that was cut short would be made whole by the
                # start of the next. Then no header follows it.
                rest = heard[at + size :]
                whole = not rest or rest[2:5] == bytes(3)
                if pdu and whole and unit == request.dev_id:
                    yield pdu
                    if transaction:
                        return
                    break


def _places(heard: bytes, mark: bytes) -> Iterator[int]:
    at = -1
    while (at := heard.find(mark, at + 1)) >= 0:
        yield at


def _rtu_frames(
    request: ModbusPDU, heard: bytes, size: int | None, records: Sequence[int]
) -> Iterator[bytes]:
    """Yield the PDUs from the request's unit and function that have a good CRC."""
    at = 0
    while (at := heard.find(request.dev_id, at)) >= 0:
        frame = heard[at:]
        at += 1
        for length in _rtu_lengths(request, frame, size, records):
            if len(frame) >= length and FramerRTU.check_CRC(
                frame[: length - 2], int.from_bytes(frame[length - 2 : length])
            ):
                yield frame[1 : length - 2]
                at += length - 1
                break


def _rtu_lengths(
    request: ModbusPDU, frame: bytes, size: int | None, records: Sequence[int]
) -> list[int]:
    if len(frame) < _REFUSAL_SIZE:
        return []
    if frame[1] == request.function_code | _REFUSED:
        return [_REFUSAL_SIZE]
    if frame[1] != request.function_code:
        return []
    if size is not None:
        return [size + 4]
    if isinstance(request, ReadFileRecordRequest):
        return [*(2 * words + 7 for words in records), frame[2] + 5]
    # Of unknown layout: whole once all that was heard has a good CRC.
    return [len(frame)]
