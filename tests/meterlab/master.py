"""A bare Modbus master, to test the simulators with no library in between."""

import asyncio
from contextlib import asynccontextmanager, suppress
import struct

from meterlab.modbus import RefusedError


def checksum(data):
    """The CRC, bit by bit as in 4.2(1) of the ME96's manual."""
    value = 0xFFFF
    for byte in data:
        value ^= byte
        for _ in range(8):
            value = (value >> 1) ^ (0xA001 * (value & 1))
    return value.to_bytes(2, "little")


def rtu(text):
    body = bytes.fromhex(text)
    return body + checksum(body)


class Master:
    def __init__(self, reader, writer):
        self.reader = reader
        self.writer = writer

    async def hear(self, size):
        async with asyncio.timeout(10):
            return await self.reader.readexactly(size)

    async def expect(self, request, reply):
        """Also proves that nothing came before the reply."""
        request, reply = (
            bytes.fromhex(frame) if isinstance(frame, str) else frame
            for frame in (request, reply)
        )
        self.writer.write(request)
        assert (await self.hear(len(reply))).hex(" ") == reply.hex(" ")

    async def is_cut_off(self):
        async with asyncio.timeout(10):
            with suppress(ConnectionError):
                return await self.reader.read(1) == b""
        return True


@asynccontextmanager
async def connected(port):
    reader, writer = await asyncio.open_connection(port.host, port.port)
    try:
        yield Master(reader, writer)
    finally:
        writer.close()
        with suppress(ConnectionError):
            await writer.wait_closed()


async def until(condition):
    async with asyncio.timeout(10):
        while not condition():
            await asyncio.sleep(0.005)


def _ask(device, pdu):
    reply = device.answer(pdu)
    if reply[0] & 0x80:
        raise RefusedError(reply[1])
    return reply


def read(device, address, count=1):
    reply = _ask(device, struct.pack(">BHH", 3, address, count))
    return list(struct.unpack(f">{count}H", reply[2:]))


def read_long(device, address):
    high, low = read(device, address, 2)
    return high << 16 | low


def write(device, address, *words):
    count = len(words)
    _ask(device, struct.pack(f">BHHB{count}H", 16, address, count, 2 * count, *words))


def long(number):
    return divmod(number & 0xFFFFFFFF, 0x10000)


def refusal(action, *arguments):
    """The exception code that a read or a write draws, if any."""
    try:
        action(*arguments)
    except RefusedError as error:
        return error.code
    return None
