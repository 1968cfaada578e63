"""Run the installation check on request: as an action, or into a notification."""

from datetime import timedelta
from http import HTTPStatus

from aiohttp import web
from homeassistant.components import persistent_notification
from homeassistant.components.http.auth import async_sign_path
from homeassistant.const import ATTR_DEVICE_ID
from homeassistant.core import HomeAssistant, ServiceCall, ServiceResponse, callback
from homeassistant.helpers import config_validation as cv
from homeassistant.helpers.http import HomeAssistantView
from homeassistant.helpers.singleton import singleton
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
from .first_day import async_withdraw_miswired

CHECK_INSTALLATION_SCHEMA = probatio.Schema(
    {
        probatio.Required(ATTR_DEVICE_ID): cv.string,
        probatio.Optional("generation", default="auto"): probatio.Any(
            "auto", cv.boolean
        ),
    }
)

_DEADLINE = 13
_PICTURE_LASTS = timedelta(days=30)


async def async_handle_check_installation(call: ServiceCall) -> ServiceResponse:
    """Run the action. A caller that takes no response gets the notification."""
    circuit = async_get_circuit(call.hass, call.data[ATTR_DEVICE_ID])
    generation = None if call.data["generation"] == "auto" else call.data["generation"]
    if not call.return_response:
        await async_check_and_show(circuit, generation)
        return None
    result, _ = await _async_check(circuit, generation)
    return result.as_dict(await async_common_strings(call.hass))


async def async_check_and_show(circuit: Circuit, generation: bool | None) -> None:
    """Check a circuit, and show the result in words with the phasor diagram."""
    hass, device_id, name = circuit.meter.hass, circuit.device.id, circuit.name
    result, snapshot = await _async_check(circuit, generation)
    strings = await async_common_strings(hass)
    picture = draw_phasors(snapshot, name, dt_util.now(), strings)
    link = _async_view(hass).async_offer(hass, device_id, picture)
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
    if result.verdict is Verdict.SOUND:
        async_withdraw_miswired(circuit)
    return result, snapshots[-1]


class CheckPictureView(HomeAssistantView):
    """Serves each circuit's last checked picture, since its image may be disabled."""

    url = f"/api/{DOMAIN}/check/{{device_id}}.svg"
    name = f"api:{DOMAIN}:check"

    def __init__(self) -> None:
        """Hold none. Like notifications, they do not outlast a restart."""
        self._pictures: dict[str, bytes] = {}

    @callback
    def async_offer(self, hass: HomeAssistant, device_id: str, picture: bytes) -> str:
        """Keep a picture, and return a link that needs no login."""
        self._pictures[device_id] = picture
        path = self.url.format(device_id=device_id)
        return async_sign_path(hass, path, _PICTURE_LASTS, use_content_user=True)

    async def get(self, request: web.Request, device_id: str) -> web.Response:
        """Return a picture."""
        if picture := self._pictures.get(device_id):
            return web.Response(body=picture, content_type=CONTENT_TYPE)
        return web.Response(status=HTTPStatus.NOT_FOUND)


@callback
@singleton(f"{DOMAIN}_check_pictures")
def _async_view(hass: HomeAssistant) -> CheckPictureView:
    view = CheckPictureView()
    hass.http.register_view(view)
    return view
