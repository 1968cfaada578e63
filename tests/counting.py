"""A simulated meter of each family, whose counters a test can hold at any reading."""

from meterlab.me96 import Me96, Me96Modbus


class Me96Counter:
    """A family gives `add`, `hold`, `garble`, `rescale` and the `top` of its range."""

    model = "ME96SSHB"
    # Its display, and with it the coarser registers, may roll over this early.
    top = 1_000_000

    def __init__(self):
        # 138 kW, so that the display counts in whole kWh.
        self.meter = Me96(self.model, primary_current=200)
        self.device = Me96Modbus(self.meter)

    async def add(self, rig, **kwargs):
        """Set the meter up without polling it; `silence` then cuts it off."""
        self.port = await rig.serve({1: self.device})
        return await rig.add(self.port, **kwargs)

    def silence(self, silent):
        self.port.bus.dead = {1} if silent else set()

    def hold(self, kwh):
        """Make `energy_import` read this."""
        self.device.registers.clear()
        self.meter.pin(energy_import=kwh)

    def garble(self):
        """Make every register of the counters read FFFFh, until the next `hold`."""
        self.device.registers.update(dict.fromkeys(range(0x0500, 0x0600), 0xFFFF))

    def rescale(self):
        """Change a ratio or unit, so that the same digits mean ten times as much."""
        kwh = self.meter.value("energy_import")
        self.meter.change(primary_current=2000)
        self.hold(round(kwh * 10, 3))


class Me96NsrCounter(Me96Counter):
    model = "ME96NSR"


FAMILIES = {"ME96SS": Me96Counter, "ME96NSR": Me96NsrCounter}
