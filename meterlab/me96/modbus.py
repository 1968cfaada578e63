"""An ME96 as a Modbus slave, on RS-485 or on its Ethernet module."""

from collections.abc import Sequence

from meterlab.bus import Bus
from meterlab.framing import ModbusTcp
from meterlab.modbus import Code, RefusedError, Slave
from meterlab.ports import TcpPort

from . import log_registers
from .meter import Me96
from .registers import Form, register_map
from .words import words_of
from .writes import Write


class Me96Modbus(Slave):
    """The Modbus face of a meter."""

    def __init__(self, meter: Me96, *, ethernet: bool = False) -> None:
        """Serve a meter. Over Ethernet there are no diagnostics and no logs."""
        super().__init__()
        self.meter = meter
        self.functions = frozenset({0x03, 0x10} if ethernet else {0x03, 0x08, 0x10})
        logs = meter.model.has_log and not ethernet
        self._logs = log_registers.LogRegisters(meter) if logs else None

    def serve(self, pdu: bytes) -> bytes | None:
        """Carry out a request, unless a restart keeps the meter from it."""
        meter = self.meter
        if meter.restarting in {"busy", "silent"}:
            meter.look()
            if meter.before_restart():
                if meter.restarting == "silent":
                    return None
                raise RefusedError(Code.BUSY)
        return super().serve(pdu)

    def read(self, address: int, count: int) -> Sequence[int]:
        """The words at an address; one illegal address fails them all."""
        meter, view = self.meter, self.meter.look()
        if self._logs and address >= log_registers.FIRST:
            return self._logs.read(address, count, view)
        registers = register_map(meter.model, view.settings.wiring)
        old = meter.before_restart() or view
        views = {
            Form.SETTING: view,
            Form.FACTOR: old if meter.restarting == "old_scale" else view,
        }
        words: list[int] = []
        while len(words) < count:
            at = address + len(words)
            if not (register := registers.get(at)):
                raise RefusedError(Code.ILLEGAL_ADDRESS)
            seen = views.get(register.form, old)
            words += words_of(register, meter, seen)[at - register.address :]
        return words[:count]

    def write(self, address: int, words: Sequence[int]) -> None:
        """Take all of the words, or none."""
        self.meter.look()
        if self._logs and address >= log_registers.FIRST:
            self._logs.write(address, words)
        elif self.meter.in_menu:
            raise RefusedError(Code.BUSY)
        else:
            self.meter.submit(Write(self.meter, address, words))


def ethernet_port(meter: Me96, port: int = 0) -> TcpPort:
    """Fit a meter with its Ethernet module (3.2, 6.2): unit FFh, four connections."""
    if not meter.model.takes_ethernet:
        raise ValueError(f"an {meter.model.name} takes no Ethernet module")
    meter.has_ethernet = True
    return TcpPort(
        Bus({0xFF: Me96Modbus(meter, ethernet=True)}),
        ModbusTcp(absent_code=Code.GATEWAY_UNUSABLE, broadcast=None),
        port=port,
        max_connections=4,
    )
