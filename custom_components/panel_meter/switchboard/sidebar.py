"""Put the page in the sidebar, if this Home Assistant has a front end."""

from hashlib import sha256
from pathlib import Path

from homeassistant.components import frontend, panel_custom
from homeassistant.components.http import StaticPathConfig  # type: ignore[attr-defined]
from homeassistant.const import EVENT_CORE_CONFIG_UPDATE
from homeassistant.core import Event, HomeAssistant, callback
from homeassistant.setup import async_when_setup

from ..const import DOMAIN, LOGGER
from ..runtime.text.strings import async_common_strings
from .commands import async_register_commands

_PATH = "switchboard"
_FOLDER = Path(__file__).with_name("page")


@callback
def async_register_page(hass: HomeAssistant) -> None:
    """Register the commands now, and the page once the front end is there."""
    async_register_commands(hass)
    async_when_setup(hass, frontend.DOMAIN, _async_show)


async def _async_show(hass: HomeAssistant, _: str) -> None:
    if frontend.async_panel_exists(hass, _PATH):
        LOGGER.warning("The page is left out: another one is at /%s", _PATH)
        return
    # A browser may keep the files for good, since an update changes their address.
    url = f"/{DOMAIN}_static/{await hass.async_add_executor_job(_digest)}"
    await hass.http.async_register_static_paths([StaticPathConfig(url, str(_FOLDER))])

    async def register(_: Event | None = None) -> None:
        # The front end translates only the titles of its own pages.
        title = (await async_common_strings(hass))["switchboard"]
        frontend.async_remove_panel(hass, _PATH, warn_if_unknown=False)
        await panel_custom.async_register_panel(
            hass,
            frontend_url_path=_PATH,
            webcomponent_name="panel-meter-switchboard",
            sidebar_title=title,
            sidebar_icon="mdi:meter-electric-outline",
            module_url=f"{url}/switchboard.js",
        )

    await register()
    hass.bus.async_listen(
        EVENT_CORE_CONFIG_UPDATE, register, callback(lambda data: "language" in data)
    )


def _digest() -> str:
    files = sorted(_FOLDER.glob("*.*"))
    return sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:12]
