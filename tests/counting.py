"""A simulated meter of each family, whose counter a test can hold at any reading."""

from decimal import Decimal

from meterlab.cclink import Me96Station, Me110Station, Plc
from meterlab.kw2m import Kw2m, Kw2mModbus
from meterlab.me96 import Me96, Me96Modbus
from meterlab.mpr60s import Mpr60s, Mpr60sModbus


class ModbusCounter:
    """The `energy_import` of a `meter`, which a `device` serves."""

    # Where it rolls over, and the registers that hold it.
    top: int
    registers: range
    # A test's readings are multiplied by this, for a meter that counts coarsely.
    scale = 1
    number = Decimal

    async def add(self, rig, **kwargs):
        self.port = await rig.serve({1: self.device})
        return await rig.add(self.port, **kwargs)

    def silence(self, silent):
        self.port.bus.dead = {1} if silent else set()

    def hold(self, reading):
        self.device.registers.clear()
        self.meter.pin(energy_import=self.number(Decimal(str(reading)) * self.scale))

    def garble(self):
        """Set every bit of the counter, until the next `hold`."""
        self.device.registers.update(dict.fromkeys(self.registers, 0xFFFF))


class Me96Counter(ModbusCounter):
    model = "ME96SSHB"
    # That of its display; the registers of an SS have room for more.
    top = 10**6
    registers = range(0x0500, 0x0600)

    def __init__(self):
        # 138 kW, so that the display counts in whole kWh.
        self.meter = Me96(self.model, primary_current=200)
        self.device = Me96Modbus(self.meter)

    def rescale(self):
        """Change a ratio or unit; return by how much that multiplies the count."""
        self.meter.change(primary_current=2000)
        return 10


class Me96NsrCounter(Me96Counter):
    model = "ME96NSR"


class Kw2mCounter(ModbusCounter):
    top = 10**13
    registers = range(0x70, 0x74)

    def __init__(self):
        self.meter = Kw2m()
        self.device = Kw2mModbus(self.meter)


class Mpr60sCounter(ModbusCounter):
    scale = 20
    number = float
    top = 10**8 // scale
    registers = range(0x4078, 0x407A)

    def __init__(self):
        self.meter = Mpr60s(ct_ratio=200)
        self.device = Mpr60sModbus(self.meter)

    def rescale(self):
        self.meter.change(mega=1)
        return 1000


class Me96StationCounter:
    """The same, behind a PLC."""

    scale = 1
    top = 10**6

    def __init__(self):
        self.device = Me96Station(Me96(primary_current=200))

    @property
    def meter(self):
        return self.device.meter

    async def add(self, rig, **kwargs):
        plc = await rig.serve(Plc({1: self.device}, link_scan=0))
        data = {"host": plc.host, "port": plc.port, "plc": "melsec:qnudv"}
        data |= {"rx": "X100", "ry": "Y100", "rwr": "W300", "rww": "W400"}
        return await rig.add(plc, kind="cclink", data=data, **kwargs)

    def silence(self, silent):
        (self.device.power_off if silent else self.device.power_on)()

    def hold(self, reading):
        self.device.replies.clear()
        self.meter.pin(energy_import=reading)

    def garble(self):
        self.device.replies.update(
            {(0, 0x80, channel): (0, -1) for channel in (1, 0x64)}
        )

    rescale = Me96Counter.rescale


class Me110Counter(Me96StationCounter):
    def __init__(self):
        self.device = Me110Station("3P3W", primary_voltage=440, primary_current=200)


FAMILIES = {
    "ME96SS": Me96Counter,
    "ME96NSR": Me96NsrCounter,
    "KW2M": Kw2mCounter,
    "MPR60S": Mpr60sCounter,
    "ME96 CC-Link": Me96StationCounter,
    "ME110": Me110Counter,
}
