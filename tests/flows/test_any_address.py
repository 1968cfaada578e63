"""A KW2M's own Ethernet port may answer whatever unit id it is asked for."""

from meterlab.kw2m import Kw2m, Kw2mModbus, ethernet_port
from tests.rig import defaults


async def test_a_meter_that_answers_everywhere_is_one_meter(hass, rig):
    port = await rig.serve(ethernet_port(Kw2m(), any_unit=True))
    result = await rig.submit("modbus_tcp", {"host": port.host, "port": port.port})
    assert defaults(result) == {
        "meters": ["1"],
        "review": False,
        "spare_recorder": False,
    }
    entry = (await rig.answer(result, {}))["result"]

    result = await hass.config_entries.subentries.async_init(
        (entry.entry_id, "meter"), context={"source": "user"}
    )
    result = await rig.answer(result, {})
    assert result["errors"] == {"addresses": "already_configured"}

    hass.config_entries.async_remove_subentry(entry, next(iter(entry.subentries)))
    result = await rig.answer(result, {})
    assert defaults(result)["meters"] == ["1"]


async def test_like_meters_behind_a_gateway_stay_apart(rig):
    port = await rig.serve({unit: Kw2mModbus(Kw2m()) for unit in (1, 2, 3)})
    fields = {"host": port.host, "port": port.port, "addresses": "1-3"}
    assert defaults(await rig.submit("modbus_tcp", fields))["meters"] == ["1", "2", "3"]
