import pytest

from meterlab.bus import Bus
from meterlab.kw2m import Kw2mMewtocol, Kw2mModbus
from meterlab.mewtocol import Mewtocol
from meterlab.ports import TcpPort


@pytest.fixture(params=["modbus", "mewtocol"])
def protocol(request):
    return request.param


@pytest.fixture
def add(rig):
    """Add a simulated KW2M; its view has `.bus`, and `.registers` for raw words."""

    async def add(simulated, protocol="modbus", **kwargs):
        if protocol == "modbus":
            slave = Kw2mModbus(simulated)
            meter = await rig.meter(slave, **kwargs)
        else:
            face = Kw2mMewtocol(simulated)
            slave = face.slave
            port = await rig.serve(TcpPort(Bus({1: face}), Mewtocol()))
            data = {"host": port.host, "port": port.port}
            meter = (await rig.add(port, kind="mewtocol_tcp", data=data, **kwargs))[1]
            meter.bus = port.bus
        meter.registers = slave.registers
        return meter

    return add
