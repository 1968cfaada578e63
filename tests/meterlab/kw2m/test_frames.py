"""The simulated KW2M against the manual's frames, through a socket."""

import pytest

from meterlab.bus import Bus
from meterlab.framing import ModbusRtu
from meterlab.kw2m import Kw2m, Kw2mMewtocol, Kw2mModbus, ethernet_port
from meterlab.mewtocol import Mewtocol
from meterlab.ports import TcpPort
from tests.meterlab.master import connected, rtu

pytestmark = pytest.mark.usefixtures("socket_enabled")


async def test_the_modbus_examples():
    meter = Kw2m()
    meter.pin(energy_import_l1=12.5)
    port = TcpPort(Bus({1: Kw2mModbus(meter)}), ModbusRtu())
    async with port, connected(port) as master:
        await master.expect("01 03 005D 0001 15D8", "01 03 02 03E8 B8FA")
        await master.expect("01 06 005D 07D0 1BB4", "01 06 005D 07D0 1BB4")
        await master.expect(rtu("01 10 0064 0002 04 0000 0000"), rtu("01 10 0064 0002"))
        await master.expect(rtu("01 10 0064 0003 04 0000 0000"), rtu("01 90 03"))
        await master.expect(rtu("01 00 005D 0001"), rtu("01 80 01"))
        await master.expect(rtu("01 03 0000 001B"), rtu("01 83 03"))
        await master.expect(rtu("01 03 0000 001A"), rtu("01 03 34" + "0000" * 26))
        await master.expect(rtu("01 10 0000 0018 30" + "0000" * 24), rtu("01 90 03"))
    assert (meter.rate, meter.value("energy_import_l1")) == (2000, 0)


async def test_its_own_port_may_heed_neither_transaction_nor_unit():
    port = ethernet_port(Kw2m(), zero_transaction=True, any_unit=True)
    async with port, connected(port) as master:
        await master.expect(
            "1234 0000 0006 FF 03 005D 0001", "0000 0000 0005 FF 03 02 03E8"
        )


async def test_the_mewtocol_frames():
    meter = Kw2m()
    meter.pin(voltage_l1_n=230)
    face = Kw2mMewtocol(meter)
    face.slave.registers.update({1105: 0x0063, 1106: 0x3344, 1107: 0x000A})
    port = TcpPort(Bus({1: face}), Mewtocol())
    async with port, connected(port) as master:
        for command, response in (
            ("%01#RDD011050110757", "%01$RD630044330A0062"),
            ("%01#RDD0110501107**", "%01$RD630044330A0062"),
            ("%01#WDD00400004016400000053", "%01$WD13"),
            ("%01#MDFFFFFF0E", "%01$MD09"),
            ("%01#MDD00262D002630F", "%01$MD09"),
            ("%01#MG0D", "%01$MG00008D859000042"),
            ("%01#RT00", "%01!4001"),
            # Neither a global command, nor another station's, nor noise is answered.
            ("%FF#WDD0009300093D007**\r%02#RT02\r?\r%01#XX**", "%01!4203"),
        ):
            await master.expect(f"{command}\r".encode(), f"{response}\r".encode())
    assert list(meter.written) == [(400, (100, 0)), (93, (2000,))]


@pytest.mark.parametrize(
    ("command", "code"),
    [
        ("$RT", "41"),
        ("#RT0", "41"),
        ("#RDD00100", "41"),
        ("#WDD00093000930", "41"),
        ("#MDD001", "41"),
        ("#RDD0010000126", "43"),
        ("#WDD99999999990000", "45"),
        ("#RDX0010000100", "60"),
        ("#RDD0000F00100", "61"),
        ("#RDD0010100100", "61"),
        ("#RDD7000070000", "61"),
        ("#WDD000930009300G0", "61"),
        ("#MD" + "D00100" * 17, "62"),
        ("#MG", "62"),
    ],
)
def test_mewtocol_errors(command, code):
    assert Kw2mMewtocol(Kw2m()).answer(command.encode()) == f"!{code}".encode()


def test_a_registration_must_be_cleared_before_the_next():
    face = Kw2mMewtocol(Kw2m())
    assert [face.answer(b"#MDD00093") for _ in range(2)] == [b"$MD", b"!62"]
