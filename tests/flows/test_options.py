from homeassistant.components.modbus.connection import async_get_connection_info
from homeassistant.data_entry_flow import InvalidData
import pytest

from meterlab.bus import Bus
from meterlab.kw2m import Kw2m, Kw2mMewtocol
from meterlab.mewtocol import Mewtocol
from meterlab.ports import TcpPort
from tests.rig import me96


async def set_options(hass, entry, options):
    flows = hass.config_entries.options
    result = await flows.async_init(entry.entry_id)
    await flows.async_configure(result["flow_id"], options)
    await hass.async_block_till_done()


async def test_options_have_defaults_that_work(hass, rig):
    meter = await rig.meter(me96())
    await set_options(hass, meter.entry, {})
    assert meter.entry.options == {
        "scan_interval": 10,
        "timeout": 1.5,
        "message_gap": 0,
        "exclusive": False,
    }


async def test_only_a_modbus_line_can_be_exclusive(hass, rig):
    port = await rig.serve(TcpPort(Bus({1: Kw2mMewtocol(Kw2m())}), Mewtocol()))
    data = {"host": port.host, "port": port.port}
    line = await rig.add(port, kind="mewtocol_tcp", data=data)
    await set_options(hass, line.entry, {})
    assert line.entry.options.keys() == {"scan_interval", "timeout", "message_gap"}


async def test_exclusive_leaves_the_shared_connection(hass, rig):
    meter = await rig.meter(me96(frequency=50))
    assert async_get_connection_info(hass)
    await set_options(hass, meter.entry, {"advanced": {"exclusive": True}})
    await meter.shows("frequency", "50.0")
    assert not async_get_connection_info(hass)


@pytest.mark.parametrize(
    "options", [{"scan_interval": 0}, {"advanced": {"timeout": 0.1}}]
)
async def test_options_below_their_least_are_refused(hass, rig, options):
    meter = await rig.meter(me96())
    with pytest.raises(InvalidData):
        await set_options(hass, meter.entry, options)
