"""The actions: what fits no entity."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import datetime
from decimal import Decimal
from functools import partial
from typing import Any

from homeassistant.const import ATTR_DEVICE_ID
from homeassistant.core import (
    HomeAssistant,
    ServiceCall,
    ServiceResponse,
    SupportsResponse,
    callback,
)
from homeassistant.exceptions import ServiceValidationError
from homeassistant.helpers import config_validation as cv
from homeassistant.helpers.service import (
    async_get_device_and_config_entry,
    async_register_admin_service,
)
from homeassistant.util import dt as dt_util
from homeassistant.util.json import JsonValueType
import probatio

from .const import DOMAIN
from .dashboard.backfill import async_backfill, async_undo_backfill
from .dashboard.preferences import (
    ADD_TO_DASHBOARD_SCHEMA,
    async_handle_add_to_dashboard,
)
from .meters.driver import MeterError
from .meters.points import Counter, Part, Reading, Value
from .meters.power_factor import unsigned
from .reports.actions import async_register_reports
from .runtime.automations.blueprints import async_register_blueprints
from .runtime.automations.shedding import async_register_shedding
from .runtime.checks.installation import async_register_check
from .runtime.entities.base import device_identifier, points_of
from .runtime.logs.fills import MOST_DAYS
from .runtime.logs.reader import ENERGY, timed
from .runtime.meter import Meter
from .runtime.text.errors import translated, translating
from .runtime.writes import async_preset, writing

_DEVICE = {probatio.Required(ATTR_DEVICE_ID): cv.string}

_DAY = 86400
_MISTAKES = frozenset(
    {
        "no_logs",
        "unit_without_logs",
        "unknown_log",
        "not_loggable",
        "too_many_logged_items",
        "unsupported",
    }
)
_MOST_RECORDS = 1000
# Logs of which a year would be far more than that.
_PERIODIC = (ENERGY, "data")
# Meters' clocks have two digits for the year.
_YEARS = range(2000, 2100)


def _whole(most: int) -> probatio.All[int]:
    return probatio.All(probatio.Coerce(int), probatio.Range(min=1, max=most))


_BACKFILL = {
    probatio.Optional("days", default=MOST_DAYS): _whole(MOST_DAYS),
    probatio.Optional("preview", default=False): cv.boolean,
}
_READ_LOG = {
    probatio.Optional("log"): cv.string,
    probatio.Optional("start"): cv.datetime,
    probatio.Optional("end"): cv.datetime,
    probatio.Optional("limit", default=_MOST_RECORDS): _whole(_MOST_RECORDS),
}
_SET_LOGGED_ITEMS = {
    probatio.Required("items"): probatio.All(
        cv.ensure_list_csv, [cv.string], probatio.Length(min=1)
    )
}
_PRESET_COUNTER = {
    probatio.Required("counter"): cv.string,
    probatio.Required("value"): probatio.All(
        probatio.Coerce(float), probatio.Range(min=0, max=1e15)
    ),
}


@callback
def async_setup_services(hass: HomeAssistant) -> None:
    """Register the actions. Those that change anything are for administrators."""

    def schema(fields: Mapping[Any, Any]) -> probatio.Schema:
        return probatio.Schema({**_DEVICE, **fields})

    hass.services.async_register(
        DOMAIN, "read_log", _async_read_log, schema(_READ_LOG), SupportsResponse.ONLY
    )
    async_register_reports(hass)
    async_register_check(hass)
    register = partial(async_register_admin_service, hass, DOMAIN)
    register("backfill", _async_backfill, schema(_BACKFILL), SupportsResponse.OPTIONAL)
    register("undo_backfill", _async_undo, schema({}), SupportsResponse.OPTIONAL)
    register("set_logged_items", _async_set_logged_items, schema(_SET_LOGGED_ITEMS))
    register("preset_counter", _async_preset_counter, schema(_PRESET_COUNTER))
    register(
        "add_to_energy_dashboard",
        async_handle_add_to_dashboard,
        ADD_TO_DASHBOARD_SCHEMA,
        SupportsResponse.OPTIONAL,
    )
    async_register_blueprints(hass)
    async_register_shedding(hass)


def _target(call: ServiceCall) -> tuple[Meter, Part | None]:
    """Return the meter, and the part of it, that a call's device stands for."""
    device, entry = async_get_device_and_config_entry(
        call.hass, DOMAIN, call.data[ATTR_DEVICE_ID]
    )
    meter: Meter = entry.runtime_data.meters[device.config_subentry_id]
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


async def _async_backfill(call: ServiceCall) -> ServiceResponse:
    meter, _ = _target(call)
    with translating(meter.name), _refusing(meter):
        days, preview = call.data["days"], call.data["preview"]
        return await async_backfill(meter, days, preview=preview)


async def _async_undo(call: ServiceCall) -> ServiceResponse:
    meter, _ = _target(call)
    with translating(meter.name):
        return await async_undo_backfill(meter)


async def _async_read_log(call: ServiceCall) -> ServiceResponse:
    meter, part = _target(call)
    with translating(meter.name), _refusing(meter):
        name = _log_name(meter, part, call.data.get("log"))
    end = call.data.get("end") or dt_util.now()
    start = call.data.get("start", end)
    if (
        end.year not in _YEARS
        or start.year not in _YEARS
        or _seconds(start) > _seconds(end)
    ):
        raise ServiceValidationError(
            translation_domain=DOMAIN, translation_key="bad_time_range"
        )
    last = _seconds(end)
    reach = _DAY if name in _PERIODIC else 366 * _DAY
    first = _seconds(start) if "start" in call.data else last - reach
    records: list[JsonValueType] = []
    truncated = False
    with translating(meter.name), _refusing(meter):
        log = meter.logs.log(name)
        async with meter.logs.reading():
            clock = await meter.logs.async_clock(first if name == ENERGY else None)
            async for when, record in timed(log, clock, first, last):
                if truncated := len(records) == call.data["limit"]:
                    break
                time = dt_util.as_local(dt_util.utc_from_timestamp(when))
                values = unsigned(record.values, frozenset(record.values))
                records.append(
                    {
                        "time": time.isoformat(),
                        "meter_time": record.time.isoformat(),
                        "values": {k: _plain(v) for k, v in values.items()},
                    }
                )
    return {"log": name, "records": records, "truncated": truncated}


def _log_name(meter: Meter, part: Part | None, asked: str | None) -> str:
    """Return a log's full name; on a circuit's device its prefix may be left out."""
    prefix = f"{part.key}_" if part else ""
    if asked:
        return prefix + asked.removeprefix(prefix)
    logs = meter.driver.logs
    if not (own := [name for name in logs if name.startswith(prefix)]):
        raise MeterError(reason="unit_without_logs" if logs else "no_logs")
    return own[0]


def _seconds(time: datetime) -> float:
    """Take a time without a zone as Home Assistant's."""
    return dt_util.as_utc(time).timestamp()


def _plain(value: Value) -> JsonValueType:
    if isinstance(value, Reading):
        return float(value.value)
    return value.isoformat() if isinstance(value, datetime) else value


async def _async_set_logged_items(call: ServiceCall) -> None:
    meter, _ = _target(call)
    async with writing(meter):
        with _refusing(meter):
            await meter.driver.choose_logged(call.data["items"])


@contextmanager
def _refusing(meter: Meter) -> Iterator[None]:
    """Tell a mistake in the call from a failure of the meter."""
    try:
        yield
    except MeterError as err:
        if err.reason in _MISTAKES:
            raise translated(ServiceValidationError, err, meter.name) from err
        raise
