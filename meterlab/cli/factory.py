"""The small factory that the demo shows: its meters, and the lines that they are on."""

import asyncio
from contextlib import AsyncExitStack
from datetime import timedelta
from typing import NamedTuple

from meterlab.bus import Bus, Device, Wire
from meterlab.cclink import Me96Station, Me110Station, Plc, Program
from meterlab.framing import ModbusRtu
from meterlab.kw2m import Kw2m, Kw2mMewtocol
from meterlab.load import Load
from meterlab.makers import Abb, Eastron, Gavazzi
from meterlab.master import HABITS, Master
from meterlab.me96 import Me96, Me96Modbus
from meterlab.mewtocol import Mewtocol
from meterlab.miswiring import MiswiredLoad, Terminals
from meterlab.mpr60s import Mpr60s, Mpr60sModbus
from meterlab.ports import TcpPort
from meterlab.strangers import FloatMeter

from .catalogue import FRAMINGS

INCOMER = "Main incomer"
MISWIRED = "Compressor"
# The meters that keep a log of their energy.
LOGGING = (INCOMER, "Workshop", "Chiller")
# Seconds.
ALARM_EVERY = 90
ALARM_LASTS = 20
# The incomer's, in kW over half an hour.
DEMAND_LIMIT = 120
# In A. The warehouse's is left for the user to type in.
BREAKERS = {
    INCOMER: 250,
    MISWIRED: 125,
    "Chiller": 80,
    "Workshop": 50,
    "Press": 32,
    "Offices": 25,
    "Oven": 25,
    "Canteen": 20,
    "Conveyor": 16,
    "Tenant": 16,
}
# Those that the incomer does not feed directly.
FED_BY = {"Conveyor": "Press"}


class Line(NamedTuple):
    """A line to add, and what to call its meters, by address."""

    title: str
    kind: str
    port: TcpPort
    names: dict[int, str]
    listens: bool = False
    # The model to name for a meter that the scan cannot tell.
    model: str | None = None


class Factory:
    """An incomer, and feeders behind it on every protocol."""

    def __init__(self, utc_offset: timedelta) -> None:
        ahead = utc_offset.total_seconds()

        def load(seed: int, kilowatts: float) -> Load:
            return Load(seed, 1000 * kilowatts, utc_offset=ahead)

        incomer = Me96(load=load(1, 140), ahead=ahead, primary_current=300)
        incomer.log.period = 30
        self._workshop = Me96("ME96SSRB", load=load(2, 25), ahead=ahead)
        self._workshop.set_alarm(1, "current_upper", 100)
        # As if that was long ago: history stops at a change of settings.
        self._workshop.log.events.popleft()
        chiller = Mpr60s(load=load(3, 45), ahead=ahead, ct_ratio=20)
        self._with_extremes: list[Me96 | Mpr60s] = [incomer, self._workshop, chiller]
        swapped = MiswiredLoad(
            7, 60_000, utc_offset=ahead, terminals=Terminals((0, 2, 1))
        )
        switchboard: dict[int, Device] = {
            1: Me96Modbus(incomer),
            2: Me96Modbus(self._workshop),
            3: Mpr60sModbus(chiller),
            4: Me96Modbus(Me96("ME96SSRA", load=swapped)),
            5: Eastron("SDM630", load=load(8, 10)),
            6: Abb("B23", load=load(9, 8), seed=1),
        }
        offices = Kw2m(load=load(4, 12), ahead=ahead)
        stations = {
            1: Me96Station(Me96("ME96SSRA", load=load(5, 18))),
            2: Me110Station("3P4W", load=load(6, 9)),
        }
        paint_shop = Plc(
            {1: Me96Station(Me96("ME96SSRB", load=load(7, 14)), refresh=0.5)}
        )
        paint_shop.ladder = Program(paint_shop, 1, pause=40)
        warehouse = Gavazzi("TS65A-3", load=load(10, 6))
        inverter = TcpPort(Bus({1: warehouse}, wire=Wire(9600), keep=0), ModbusRtu())
        self._inverter = Master(inverter, HABITS["fronius"].asks)
        self.lines = [
            Line(
                "Main switchboard",
                "modbus_tcp",
                _gateway(Bus(switchboard, keep=0)),
                {
                    1: INCOMER,
                    2: "Workshop",
                    3: "Chiller",
                    4: MISWIRED,
                    5: "Canteen",
                    6: "Tenant",
                },
            ),
            Line(
                "Office panel",
                "mewtocol_tcp",
                TcpPort(Bus({1: Kw2mMewtocol(offices)}, keep=0), Mewtocol()),
                {1: "Offices"},
            ),
            Line(
                "Press shop PLC", "cclink", Plc(stations), {1: "Press", 2: "Conveyor"}
            ),
            Line("Paint shop PLC", "cclink", paint_shop, {1: "Oven"}, True, "ME96SSRB"),
            Line(
                "Warehouse inverter",
                "modbus_rtu_over_tcp",
                inverter,
                {1: "Warehouse"},
                True,
            ),
        ]
        spare: dict[int, Device] = {
            1: Me96Modbus(Me96(seed=7, ahead=ahead)),
            4: Me96Modbus(Me96("ME96NSR", "3P3W_2CT", seed=8)),
            9: FloatMeter(),
        }
        # Left for the user to add.
        self.spare = _gateway(Bus(spare, wire=Wire(), keep=0))

    async def switch_on(self, stack: AsyncExitStack) -> None:
        """Open every port until the stack closes."""
        for port in (self.spare, *(line.port for line in self.lines)):
            await stack.enter_async_context(port)
        await stack.enter_async_context(self._inverter)

    def dip(self) -> None:
        """Have a dip so short that only the meters' stored extremes see it."""
        for meter, volts in zip(self._with_extremes, (187, 184, 181), strict=True):
            meter.pin(voltage_l2_n=volts)
            meter.value("frequency")  # It measures only when it is asked.
            meter.unpin("voltage_l2_n")

    async def misbehave(self) -> None:
        """Raise and clear an alarm now and then, for ever."""
        while True:
            self._workshop.raise_alarm("current_upper")
            await asyncio.sleep(ALARM_LASTS)
            self._workshop.clear_alarm("current_upper")
            await asyncio.sleep(ALARM_EVERY - ALARM_LASTS)


def _gateway(bus: Bus) -> TcpPort:
    return TcpPort(bus, FRAMINGS["modbus_tcp"]())
