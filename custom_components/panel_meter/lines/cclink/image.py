"""One station's devices in the PLC, and what can be told from reading them."""

from collections.abc import Callable
import math
from typing import NamedTuple

from slmp import CpuOperationStatus, decode_cpu_operation_state

from ..errors import LineError, LinkError, NoAnswerError
from ..notice import Notice
from .connection import NO_SUCH_DEVICE, Stretch
from .devices import FLAG_BITS, SIZES, Device, Refresh
from .plc import Plc, Writes
from .words import ZEROS, Words, echo, is_command, is_monitor

# The meter's flags in RX, and in the same places the master's answers in RY.
COMMAND, INITIAL, ERROR = (1 << bit for bit in FLAG_BITS)
FLAGS = COMMAND | INITIAL | ERROR
READY = 1 << 0x1B

_CPU_STATE = Device("SD", 16 * 203)


class Sight(NamedTuple):
    """A station's devices at one moment."""

    rx: int = 0
    ry: int = 0
    rwr: Words = ZEROS
    rww: Words = ZEROS
    linked: bool = True
    running: bool = True

    @property
    def state(self) -> int:
        """READY, INITIAL, ERROR or none, with any bits that no meter ever sets."""
        return self.rx & 0xFFFF0000

    @property
    def inputs(self) -> int:
        """RX0 to RXE: the alarms and digital inputs."""
        return self.rx & 0x7FFF

    @property
    def present(self) -> bool:
        """Whether RX shows a station that may be a meter."""
        known = READY | INITIAL | ERROR
        return self.linked and bool(self.state) and not self.state & ~known

    @property
    def echoed(self) -> bool:
        """Whether RWw holds a command, and RWr a reply that names the same item."""
        return is_command(self.rww) and self.rwr[0] == echo(self.rww)

    @property
    def refused(self) -> bool:
        """Whether RWr holds a meter's error reply to the command in RWw."""
        _, index, code, high = self.rwr
        return self.echoed and 0 < code <= 0xFF and not (index or high)

    @property
    def foreign_words(self) -> bool:
        """Whether RWw holds anything that an earlier run cannot have left."""
        return not (
            self.rww == ZEROS
            or is_monitor(self.rww)
            or self.echoed
            or (is_command(self.rww) and self.state == INITIAL)
        )

    @property
    def foreign_outputs(self) -> int:
        """The outputs that are on, but for flags of a handshake that was cut off."""
        ours = ERROR if self.refused else 0
        answered = self.echoed and self.rx & (COMMAND | ERROR)
        if answered or (is_command(self.rww) and self.state == INITIAL):
            ours |= COMMAND
        return self.ry & ~ours

    def check(self) -> None:
        """Raise `LineError` if nothing passes between the PLC and the station."""
        if not self.running:
            raise LinkError("The PLC is not in RUN", "plc_stopped")
        if not self.linked:
            raise NoAnswerError("The master reports a link error", "station_unlinked")


class Image:
    """Reads a station's devices, the CPU's state and the link status together."""

    def __init__(
        self,
        address: int,
        refresh: Refresh,
        plc: Plc,
        notify: Callable[[Notice], None],
    ) -> None:
        """Know nothing of the devices yet."""
        self.address = address
        self.areas = refresh.areas(address)
        # The names of the devices that driving the station writes.
        self.written = refresh.written(address)
        self.seen = Sight()
        self.seen_at = -math.inf
        # The connection on which that was seen.
        self.session = -1
        self._refresh = refresh
        self._plc = plc
        self._notify = notify
        self._notice: Notice | None = None
        self._reads: list[Stretch] = [
            *zip(self.areas, SIZES, strict=True),
            (_CPU_STATE, 1),
        ]
        self._link_error = 0
        if status := refresh.link_status(address):
            self._reads.append((status[0], 1))
            self._link_error = status[1]

    async def peek(self) -> Sight | None:
        """Read apart from the other stations. None if the PLC has no such devices."""
        try:
            found = await self._plc.connection.read([self._reads])
        except LinkError as err:
            refresh = self._refresh
            if err.reason != NO_SUCH_DEVICE or self.address in (1, *refresh.own):
                raise
            # The last stations may lie beyond a small PLC's devices, but not the first.
            await Image(1, refresh, self._plc, self._notify).peek()
            return None
        return self._sight([found[stretch] for stretch in self._reads])

    async def look(self) -> Sight:
        """Read in the next round."""
        await self.visit(None)
        return self.seen

    async def visit(self, writes: Writes | None) -> bool:
        """Update `seen`, and tell whether the writes were carried out before that."""
        words, written, self.session, self.seen_at = await self._plc.visit(
            writes, self._reads
        )
        self.seen = self._sight(words)
        return written

    def error(self, reason: str, kind: type[LineError] = LineError) -> LineError:
        """Return an error that names the station and its written devices."""
        return kind(
            f"{reason} at station {self.address} ({self.written})",
            reason,
            station=str(self.address),
            devices=self.written,
        )

    def in_use(self, seen: Sight) -> LineError | None:
        """Return an error that names RY or RWw, if they hold something foreign."""
        if seen.foreign_outputs:
            reason, devices = "outputs_in_use", self._refresh.name(self.areas.ry, 2)
        elif seen.foreign_words:
            reason, devices = "words_in_use", self._refresh.name(self.areas.rww, 4)
        else:
            return None
        station = str(self.address)
        return LineError(
            f"{devices} are in use", reason, station=station, devices=devices
        )

    def report(self, reason: str, error: LineError) -> LineError:
        """Tell the line's owner why the station is not driven, and return the error."""
        notice = Notice(reason, True, self.address, error.placeholders)
        if notice != self._notice:
            self.end_report()
            self._notice = notice
            self._notify(notice)
        return error

    def end_report(self) -> None:
        """Withdraw what was reported."""
        if self._notice:
            self._notify(Notice(self._notice.reason, False, self.address))
            self._notice = None

    def _sight(self, found: list[Words]) -> Sight:
        rx, ry, rwr, rww, (cpu,) = found[:5]
        return Sight(
            rx[0] | rx[1] << 16,
            ry[0] | ry[1] << 16,
            rwr,
            rww,
            linked=not found[-1][0] & self._link_error,
            running=decode_cpu_operation_state(cpu).status is CpuOperationStatus.Run,
        )
