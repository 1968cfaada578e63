"""Another integration's config entry on the shared Modbus connection."""

from homeassistant.components.modbus import async_get_unit
from homeassistant.config_entries import ConfigFlow
from modbus_connection import ModbusSerialParams, ModbusTcpParams
from pytest_homeassistant_custom_component.common import (
    MockConfigEntry,
    MockModule,
    mock_config_flow,
    mock_integration,
    mock_platform,
)

from meterlab.framing import ModbusRtu
from meterlab.ports import SerialPort


async def add_neighbour(rig, port, unit):
    """Set up an "Inverter" that holds a unit behind a port, and return that unit."""
    if isinstance(port, SerialPort):
        params = ModbusSerialParams(device=port.device, baudrate=19200)
    elif isinstance(port.framing, ModbusRtu):
        device = f"socket://{port.host}:{port.port}"
        params = ModbusSerialParams(device=device, baudrate=115200)
    else:
        params = ModbusTcpParams(host=port.host, port=port.port)

    async def set_up(hass, entry):
        entry.runtime_data = async_get_unit(hass, entry, params, unit)
        return True

    async def unload(hass, entry):
        return True

    module = MockModule("inverter", async_setup_entry=set_up, async_unload_entry=unload)
    mock_integration(rig.hass, module)
    mock_platform(rig.hass, "inverter.config_flow")
    entry = MockConfigEntry(domain="inverter", title="Inverter")
    entry.add_to_hass(rig.hass)
    with mock_config_flow("inverter", ConfigFlow):
        assert await rig.hass.config_entries.async_setup(entry.entry_id)
    rig.push_async_callback(rig.hass.config_entries.async_unload, entry.entry_id)
    return entry.runtime_data
