"""Hand out a statement's CSV through a secret link that expires."""

from datetime import timedelta
from html import escape
from http import HTTPStatus
import secrets
import time
from typing import NamedTuple

from aiohttp import hdrs, web
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers.http import KEY_HASS, HomeAssistantView

from ..const import DOMAIN
from ..runtime.text.strings import async_common_strings

LIFETIME = timedelta(hours=24)
# Files are held in memory; beyond this many bytes the oldest go early.
_MOST_BYTES = 16_000_000
# With no underscore, which a notifier that parses Markdown takes for italics.
_FOLDER = "/api/panel-meter/statement/"
_EXPIRED = """\
<!doctype html>
<html lang="{language}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
<title>{title}</title>
<body style="font-family: sans-serif; max-width: 36em; margin: 3em auto; padding: 1em">
<h1>{title}</h1>
<p>{text}</p>
"""


class _File(NamedTuple):
    expires: float
    name: str
    content: bytes


class Downloads(HomeAssistantView):
    """Serves each file as it was when its link was made."""

    url = _FOLDER + "{secret}"
    # The signed links of earlier releases, which are still in people's messages.
    extra_urls = [f"/api/{DOMAIN}/statement/{{secret}}"]  # noqa: RUF012
    name = f"api:{DOMAIN}:statement"
    # The link is the secret. An old signature would count as a failed login.
    requires_auth = False

    def __init__(self) -> None:
        """Start with no files."""
        self._files: dict[str, _File] = {}

    @callback
    def async_offer(self, name: str, text: str) -> str:
        """Keep a file, and return the path that downloads it."""
        now, secret = time.time(), f"{secrets.token_hex(32)}.csv"
        # Without the byte order mark, Excel reads the file in the system's code page.
        content = text.encode("utf-8-sig")
        size = len(content) + sum(len(file.content) for file in self._files.values())
        for old, file in list(self._files.items()):
            if file.expires > now and size <= _MOST_BYTES:
                break
            size -= len(self._files.pop(old).content)
        self._files[secret] = _File(now + LIFETIME.total_seconds(), name, content)
        return _FOLDER + secret

    async def get(self, request: web.Request, secret: str) -> web.Response:
        """Send a file, or a page that says that its link has expired."""
        file = self._files.get(secret)
        if file is None or file.expires < time.time():
            return await _async_expired(request.app[KEY_HASS])
        return web.Response(
            body=file.content,
            content_type="text/csv",
            charset="utf-8",
            headers={
                hdrs.CONTENT_DISPOSITION: f'attachment; filename="{file.name}"',
                hdrs.CACHE_CONTROL: "no-store",
            },
        )


async def _async_expired(hass: HomeAssistant) -> web.Response:
    texts = await async_common_strings(hass)
    page = _EXPIRED.format(
        language=hass.config.language,
        title=escape(texts["link_expired_title"]),
        text=escape(texts["link_expired"]),
    )
    return web.Response(status=HTTPStatus.GONE, text=page, content_type="text/html")
