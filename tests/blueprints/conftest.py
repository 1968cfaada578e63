import asyncio
import json

from homeassistant.core import CoreState
from homeassistant.setup import async_setup_component
import pytest
from pytest_homeassistant_custom_component.common import async_mock_service

from tests.rig import DOMAIN


@pytest.fixture
def install(hass, rig, tmp_path):
    async def install():
        hass.config.config_dir = str(tmp_path)
        await async_setup_component(hass, DOMAIN, {})
        response = await hass.services.async_call(
            DOMAIN, "install_blueprints", blocking=True, return_response=True
        )
        return response["blueprints"]

    return install


class Automation:
    """One automation from a blueprint, and the ways in which it is armed anew."""

    def __init__(self, hass, install, file):
        self._hass, self._install, self._file = hass, install, file

    async def save(self, blueprint, **inputs):
        await self._install()
        for domain in ("homeassistant", "persistent_notification", "automation"):
            await async_setup_component(self._hass, domain, {})
        use = {"path": f"panel_meter/{blueprint}.yaml", "input": inputs}
        self._config = {"id": "1", "alias": "Mine", "use_blueprint": use}
        await self._load(self._config)
        assert self._hass.states.is_state("automation.mine", "on")

    async def stop(self, how):
        """Stop it as an edit, its switch or a restart does."""
        await (self._call("turn_off") if how == "enable" else self._load())

    async def start(self, how):
        if how == "enable":
            await self._call("turn_on")
            return
        if how == "restart":
            self._hass.set_state(CoreState.not_running)
        await self._load(self._config)
        if how == "restart":
            await self._hass.async_start()
            await asyncio.sleep(1)

    async def again(self, how):
        await self.stop(how)
        await self.start(how)

    async def _load(self, *automations):
        self._file.write_text(json.dumps({"automation": automations}))
        await self._hass.services.async_call("automation", "reload", blocking=True)
        await asyncio.sleep(1)

    async def _call(self, action):
        await self._hass.services.async_call(
            "automation", action, {"entity_id": "all"}, blocking=True
        )
        await asyncio.sleep(1)


@pytest.fixture
async def automation(hass, install, tmp_path, caplog):
    await hass.config.async_set_time_zone("UTC")
    yield (automation := Automation(hass, install, tmp_path / "configuration.yaml"))
    await automation.stop("enable")
    assert not [r for r in caplog.get_records("call") if "emplate" in r.message[:30]]


@pytest.fixture(params=["reload", "enable", "restart"])
def how(request):
    return request.param


@pytest.fixture
def sent(hass):
    return async_mock_service(hass, "notify", "send_message")
