"""Run the installation check on request: as an action, or into a notification."""

from functools import partial
from http import HTTPStatus
import secrets

from aiohttp import web
from homeassistant.components import persistent_notification
from homeassistant.const import ATTR_DEVICE_ID
from homeassistant.core import (
    HomeAssistant,
    ServiceCall,
    ServiceResponse,
    SupportsResponse,
    callback,
)
from homeassistant.helpers import config_validation as cv
from homeassistant.helpers.http import HomeAssistantView
from homeassistant.util import dt as dt_util
import probatio

from ...const import DOMAIN
from ...lines.scheduling.turns import Priority
from ...meters.circuits import Snapshot
from ...meters.driver import MeterError
from ...meters.findings import Result, Verdict
from ...meters.installation import check, take_snapshots
from ...meters.pictures.phasors import draw_phasors
from ...meters.pictures.svg import CONTENT_TYPE
from ..circuit import Circuit, async_get_circuit
from ..text.errors import translating
from ..text.markdown import as_text
from ..text.strings import async_common_strings
from .first_day import CHECK_INSTALLATION
from .miswired import async_note_wiring

_SCHEMA = probatio.Schema(
    {
        probatio.Required(ATTR_DEVICE_ID): cv.string,
        probatio.Optional("generation", default="auto"): probatio.Any(
            "auto", cv.boolean
        ),
    }
)

_DEADLINE = 13


@callback
def async_register_check(hass: HomeAssistant) -> None:
    """Register the action `check_installation`, and the view of its pictures."""
    hass.http.register_view(pictures := CheckPictures())
    hass.services.async_register(
        DOMAIN,
        CHECK_INSTALLATION,
        partial(_async_handle, pictures),
        _SCHEMA,
        SupportsResponse.OPTIONAL,
    )


async def _async_handle(pictures: CheckPictures, call: ServiceCall) -> ServiceResponse:
    """Run the action. A caller that takes no response gets the notification."""
    circuit = async_get_circuit(call.hass, call.data[ATTR_DEVICE_ID])
    generation = None if call.data["generation"] == "auto" else call.data["generation"]
    if not call.return_response:
        await _async_check_and_show(pictures, circuit, generation)
        return None
    result, _ = await _async_check(circuit, generation)
    return result.as_dict(await async_common_strings(call.hass))


async def _async_check_and_show(
    pictures: CheckPictures, circuit: Circuit, generation: bool | None
) -> None:
    """Check a circuit, and show the result in words with the phasor diagram."""
    hass, device_id, name = circuit.meter.hass, circuit.device.id, circuit.name
    result, snapshot = await _async_check(circuit, generation)
    strings = await async_common_strings(hass)
    picture = draw_phasors(snapshot, name, dt_util.now(), strings)
    link = pictures.async_offer(device_id, picture)
    persistent_notification.async_create(
        hass,
        f"**{strings[f'check_{result.verdict}']}**\n\n{result.listed(strings)}\n\n"
        f"![{as_text(name)}]({link})",
        strings["check_title"].format(meter=name),
        f"{DOMAIN}_check_{device_id}",
    )


async def _async_check(
    circuit: Circuit, generation: bool | None
) -> tuple[Result, Snapshot]:
    snapshots: list[Snapshot] = []
    with translating(circuit.name):
        try:
            async with circuit.reading(Priority.STATUS, _DEADLINE):
                await take_snapshots(circuit.meter.driver, circuit.part, snapshots)
        except MeterError as err:
            # A slow line is judged on what it gave in time.
            if err.reason != "read_timeout" or not snapshots:
                raise
    result = check(snapshots, generation)
    if result.verdict is not Verdict.CANNOT_TELL:
        async_note_wiring(circuit, miswired=result.verdict is Verdict.FAULT)
    return result, snapshots[-1]


class CheckPictures(HomeAssistantView):
    """Serves each circuit's last checked picture, since its image may be disabled."""

    url = f"/api/{DOMAIN}/check/{{secret}}.svg"
    name = f"api:{DOMAIN}:check"
    # An image in a notification cannot log in, so its link is the secret.
    requires_auth = False

    def __init__(self) -> None:
        """Hold none. Like notifications, they do not outlast a restart."""
        self._secrets: dict[str, str] = {}
        self._pictures: dict[str, bytes] = {}

    @callback
    def async_offer(self, device_id: str, picture: bytes) -> str:
        """Keep a picture in place of a circuit's last, and return its link."""
        self._pictures.pop(self._secrets.get(device_id, ""), None)
        secret = self._secrets[device_id] = secrets.token_hex(32)
        self._pictures[secret] = picture
        return self.url.format(secret=secret)

    async def get(self, request: web.Request, secret: str) -> web.Response:
        """Return a picture."""
        if picture := self._pictures.get(secret):
            return web.Response(body=picture, content_type=CONTENT_TYPE)
        return web.Response(status=HTTPStatus.NOT_FOUND)
