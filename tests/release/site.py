"""The site that is recorded for each release: every family, on every protocol."""

from meterlab.bus import Bus
from meterlab.cclink import Me96Station, Me110Station, Plc
from meterlab.framing import ModbusTcp
from meterlab.kw2m import Kw2m, Kw2mMewtocol, Kw2mModbus
from meterlab.me96 import Me96, Me96Modbus
from meterlab.mewtocol import Mewtocol
from meterlab.mpr60s import Mpr60s, Mpr60sModbus
from meterlab.ports import TcpPort

RECORDED_AT = "2026-12-01 12:00:00"
OPENED_AT = "2026-12-01 12:20:00"
# kWh on every meter: when it is added, and when it has been reset and counted on.
FIRST, LAST = 52000, 1


class Site:
    def __init__(self, reading):
        me110 = Me110Station("3P3W", primary_voltage=440, primary_current=200)
        ss, nsr, behind_plc = (
            Me96(model, primary_current=200)
            for model in ("ME96SSHB", "ME96NSR", "ME96SSHB")
        )
        kw2m, on_mewtocol, mpr60s = Kw2m(), Kw2m(), Mpr60s(ct_ratio=200)
        self.meters = [ss, nsr, kw2m, mpr60s, on_mewtocol, behind_plc, me110.meter]
        self.hold(reading)
        faces = Me96Modbus(ss), Me96Modbus(nsr), Kw2mModbus(kw2m), Mpr60sModbus(mpr60s)
        self.ports = {
            "modbus_tcp": TcpPort(Bus(dict(enumerate(faces, 1))), ModbusTcp()),
            "mewtocol_tcp": TcpPort(Bus({1: Kw2mMewtocol(on_mewtocol)}), Mewtocol()),
            "cclink": Plc({1: Me96Station(behind_plc), 2: me110}),
        }

    def hold(self, reading):
        for meter in self.meters:
            meter.pin(energy_import=reading)

    async def serve(self, rig):
        for port in self.ports.values():
            await rig.serve(port)

    async def add(self, rig):
        """Add each line through its flow, and return the forms on the way."""
        forms = []
        for (kind, port), last in zip(self.ports.items(), (4, 1, 2), strict=True):
            fields = {"host": port.host, "port": port.port, "addresses": f"1-{last}"}
            result = await rig.submit(kind, fields)
            while result["type"] == "form":
                assert not result["errors"]
                forms.append((kind, result))
                if result["step_id"] == "consent":
                    result = await rig.consent(result)
                    continue
                review = {"review": True} if result["step_id"] == "confirm" else {}
                result = await rig.answer(result, review)
            assert result["type"] == "create_entry"
        return forms
