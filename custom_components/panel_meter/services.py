"""The actions: what fits no entity."""

from decimal import Decimal

from homeassistant.const import ATTR_DEVICE_ID
from homeassistant.core import HomeAssistant, ServiceCall, callback
from homeassistant.exceptions import ServiceValidationError
from homeassistant.helpers import config_validation as cv
from homeassistant.helpers.service import (
    async_get_device_and_config_entry,
    async_register_admin_service,
)
import probatio

from .const import DOMAIN
from .coordinator import MeterCoordinator
from .entity import device_identifier, points_of
from .meters.points import Counter, Part
from .writes import async_preset

_DEVICE = {probatio.Required(ATTR_DEVICE_ID): cv.string}


@callback
def async_setup_services(hass: HomeAssistant) -> None:
    """Register the actions."""
    async_register_admin_service(
        hass,
        DOMAIN,
        "preset_counter",
        _async_preset_counter,
        probatio.Schema(
            {
                **_DEVICE,
                probatio.Required("counter"): cv.string,
                probatio.Required("value"): probatio.All(
                    probatio.Coerce(float), probatio.Range(min=0, max=1e15)
                ),
            }
        ),
    )


def _target(call: ServiceCall) -> tuple[MeterCoordinator, Part | None]:
    """Return the meter, and the part of it, that a call's device stands for."""
    device, entry = async_get_device_and_config_entry(
        call.hass, DOMAIN, call.data[ATTR_DEVICE_ID]
    )
    meter: MeterCoordinator = entry.runtime_data.meters[device.config_subentry_id]
    parts = {point.part for point in meter.points.values()}
    return meter, next(
        part for part in parts if device_identifier(meter, part) in device.identifiers
    )


async def _async_preset_counter(call: ServiceCall) -> None:
    meter, part = _target(call)
    prefix = f"{part.key}_" if part else ""
    keys = {
        counter.key.removeprefix(prefix): counter.key
        for counter in points_of(meter, Counter)
        if counter.presettable and counter.part == part
    }
    if (key := keys.get(call.data["counter"].removeprefix(prefix))) is None:
        raise ServiceValidationError(
            translation_domain=DOMAIN,
            translation_key="unknown_counter" if keys else "no_presets",
            translation_placeholders={"meter": meter.name, "counters": ", ".join(keys)},
        )
    await async_preset(meter, key, Decimal(str(call.data["value"])))
