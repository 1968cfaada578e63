"""Hand out a statement's CSV through a signed link that expires."""

from datetime import timedelta
from http import HTTPStatus
import secrets
import time
from typing import NamedTuple

from aiohttp import hdrs, web
from homeassistant.components.http.auth import async_sign_path
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers.http import HomeAssistantView

from ...const import DOMAIN

LIFETIME = timedelta(hours=24)
# Files are held in memory; beyond this many bytes the oldest go early.
_MOST_BYTES = 16_000_000


class _File(NamedTuple):
    expires: float
    name: str
    content: bytes


class Downloads(HomeAssistantView):
    """Serves each file as it was when its link was made."""

    url = f"/api/{DOMAIN}/statement/{{token}}.csv"
    name = f"api:{DOMAIN}:statement"

    def __init__(self) -> None:
        """Start with no files."""
        self._files: dict[str, _File] = {}

    @callback
    def async_offer(self, hass: HomeAssistant, name: str, text: str) -> str:
        """Keep a file, and return the signed path that downloads it."""
        now, token = time.time(), secrets.token_hex(16)
        # Without the byte order mark, Excel reads the file in the system's code page.
        content = text.encode("utf-8-sig")
        size = len(content) + sum(len(file.content) for file in self._files.values())
        for old, file in list(self._files.items()):
            if file.expires > now and size <= _MOST_BYTES:
                break
            size -= len(self._files.pop(old).content)
        self._files[token] = _File(now + LIFETIME.total_seconds(), name, content)
        # Not in the caller's name, or the link would end with the caller's session.
        path = self.url.format(token=token)
        return async_sign_path(hass, path, LIFETIME, use_content_user=True)

    async def get(self, request: web.Request, token: str) -> web.Response:
        """Send a file."""
        file = self._files.get(token)
        if file is None or file.expires < time.time():
            return web.Response(status=HTTPStatus.NOT_FOUND)
        return web.Response(
            body=file.content,
            content_type="text/csv",
            charset="utf-8",
            headers={
                hdrs.CONTENT_DISPOSITION: f'attachment; filename="{file.name}"',
                hdrs.CACHE_CONTROL: "no-store",
            },
        )
