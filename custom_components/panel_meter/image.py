"""The phasor diagram and the harmonic spectrum, read only when they are looked at."""

from abc import abstractmethod
import asyncio
from collections.abc import Iterator, Mapping
from typing import override

from homeassistant.components.image import ImageEntity
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback
from homeassistant.util import dt as dt_util

from .const import LOGGER
from .lines.errors import LineError
from .lines.scheduling.turns import Priority
from .meters.circuits import read_snapshot
from .meters.driver import ProfileChangedError, Question
from .meters.pictures.harmonics import draw_harmonics
from .meters.pictures.phasors import draw_phasors
from .meters.pictures.svg import CONTENT_TYPE, notice
from .meters.spectrum import read_spectra, spectrum_keys
from .runtime.circuit import Circuit, circuits
from .runtime.entities.base import MeterEntity
from .runtime.line import LineConfigEntry
from .runtime.logs.reader import local_time
from .runtime.meter import Meter
from .runtime.text.strings import async_common_strings

PARALLEL_UPDATES = 0

# Seconds. Home Assistant waits 10 for a picture; a slow line may need longer.
_PATIENCE = 9
_DEADLINE = 120
_LATE_PICTURE_LASTS = 60
# The trait that gives a driver its points for single orders.
_ORDERS = "harmonics"


async def async_setup_entry(
    hass: HomeAssistant,
    entry: LineConfigEntry,
    async_add_entities: AddConfigEntryEntitiesCallback,
) -> None:
    """Set up the pictures of each circuit."""
    entry.runtime_data.async_add_platform(async_add_entities, _images)


def _images(meter: Meter) -> Iterator[MeterEntity]:
    for circuit in circuits(meter):
        yield PhasorImage(circuit, "phasors")
        if spectrum_keys(meter.points, circuit.part):
            yield HarmonicsImage(circuit, "harmonics")


class CircuitImage(MeterEntity, ImageEntity):
    """A picture that is drawn anew for each look.

    A new state makes browsers fetch it again, so a look must not change the state.
    """

    _attr_content_type = CONTENT_TYPE
    _attr_entity_registry_enabled_default = False

    def __init__(self, circuit: Circuit, key: str) -> None:
        """Put it on the circuit's device."""
        super().__init__(circuit.meter, circuit.key(key), circuit.part)
        ImageEntity.__init__(self, circuit.meter.hass)
        self._attr_image_last_updated = dt_util.utcnow()
        self.circuit = circuit
        self._drawing: asyncio.Task[bytes] | None = None
        self._late = False
        # The loop's time until which a picture that came late waits to be fetched.
        self._kept_until = 0.0

    @abstractmethod
    async def _async_draw(self, strings: Mapping[str, str]) -> bytes:
        """Read the meter and draw. Raises `LineError`."""

    @override
    async def async_image(self) -> bytes:
        strings = await async_common_strings(self.hass)
        drawing = self._drawing
        if not drawing or (drawing.done() and self.hass.loop.time() > self._kept_until):
            drawing = self._drawing = self.hass.async_create_background_task(
                self._async_try(strings), self.entity_id
            )
        await asyncio.wait([drawing], timeout=_PATIENCE)
        if drawing.done():
            return drawing.result()
        self._late = True
        return self._notice(strings["picture_reading"])

    @override
    async def async_update(self) -> None:
        """Have browsers fetch it again, as `homeassistant.update_entity` asks."""
        self._attr_image_last_updated = dt_util.utcnow()
        self._kept_until = 0

    @override
    async def async_will_remove_from_hass(self) -> None:
        if self._drawing:
            self._drawing.cancel()

    async def _async_try(self, strings: Mapping[str, str]) -> bytes:
        try:
            async with self.circuit.reading(Priority.MEASUREMENT, _DEADLINE):
                picture = await self._async_draw(strings)
        except LineError as err:
            LOGGER.debug("%s was not drawn: %s", self.entity_id, err)
            picture = self._notice(strings["picture_unread"])
        if self._late:
            self._async_announce()
        return picture

    @callback
    def _async_announce(self) -> None:
        self._late = False
        self._kept_until = self.hass.loop.time() + _LATE_PICTURE_LASTS
        self._attr_image_last_updated = dt_util.utcnow()
        self.async_write_ha_state()

    def _notice(self, text: str) -> bytes:
        return notice(self.circuit.name, dt_util.now(), text)


class PhasorImage(CircuitImage):
    """The phasor diagram."""

    @override
    async def _async_draw(self, strings: Mapping[str, str]) -> bytes:
        snapshot = await read_snapshot(self.coordinator.driver, self.circuit.part)
        return draw_phasors(snapshot, self.circuit.name, dt_util.now(), strings)


class HarmonicsImage(CircuitImage):
    """The harmonic spectrum, whether or not the meter has an entity for each order."""

    @override
    async def _async_draw(self, strings: Mapping[str, str]) -> bytes:
        meter = self.coordinator
        driver, profile = meter.driver, meter.driver.profile
        if Question(_ORDERS) in meter.family.questions(profile):
            # A second driver, with a point for each order.
            profile = profile.answered({_ORDERS: True})
            station = meter.line.station(meter.address)
            driver = meter.family.driver(profile, station, local_time)
            if await driver.refresh() != profile:
                raise ProfileChangedError
        if not (spectra := await read_spectra(driver, self.circuit.part)):
            return self._notice(strings["picture_unread"])
        return draw_harmonics(spectra, self.circuit.name, dt_util.now(), strings)
