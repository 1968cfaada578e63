"""Home Assistant's own `modbus`, set to read the ME96's 17 values."""

import json
from typing import Any

from .floors import ME96
from .line import Line

# The values that share a unit and a factor, and so can share a `virtual_count`.
_GROUPS = (
    ("current_l", "int16", 0.1, 1, "A", "current"),
    ("voltage_l", "int16", 0.1, 1, "V", "voltage"),
    ("power_factor", "int16", 0.001, 3, None, "power_factor"),
    ("frequency", "int16", 0.1, 1, "Hz", "frequency"),
    ("active_power", "int16", 10, 0, "W", "power"),
    ("reactive_power", "int16", 10, 0, "var", "reactive_power"),
    ("apparent_power", "int16", 10, 0, "VA", "apparent_power"),
    ("energy", "uint32", 0.0001, 4, "kWh", "energy"),
    ("alarm", "uint16", 1, 0, None, None),
)
# Its default on a serial line.
_USUAL_WAIT = 30


def configuration(line: Line, *, tuned: bool) -> str:
    """Give the YAML for a line behind a gateway."""
    hub = {
        "name": "bench",
        "type": "rtuovertcp",
        **line.fields,
        "message_wait_milliseconds": 0 if tuned else _USUAL_WAIT,
        "sensors": [
            sensor for unit in line.bus.devices for sensor in _sensors(unit, tuned)
        ],
    }
    return f"modbus: {json.dumps([hub])}\n"


def _sensors(unit: int, tuned: bool) -> list[dict[str, Any]]:
    sensors = []
    for prefix, data_type, scale, precision, symbol, device_class in _GROUPS:
        keys = [key for key in ME96 if key.startswith(prefix)]
        state_class = "total_increasing" if prefix == "energy" else "measurement"
        for key in keys[:1] if tuned else keys:
            sensor = {
                "name": f"yaml {unit} {key}",
                "unique_id": f"{unit}_{key}",
                "device_address": unit,
                "address": ME96[key].start,
                "data_type": data_type,
                "scale": scale,
                "precision": precision,
                "unit_of_measurement": symbol,
                "device_class": device_class,
                "state_class": device_class and state_class,
                "virtual_count": len(keys) - 1 if tuned else None,
                "scan_interval": 1,
            }
            sensors.append({k: v for k, v in sensor.items() if v})
    return sensors
