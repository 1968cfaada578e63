"""Hand out statements through secret links, which need no login."""

from datetime import timedelta
from html import escape
from http import HTTPStatus
import secrets
import time
from typing import Any, NamedTuple

from aiohttp import hdrs, web
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers.http import KEY_HASS, HomeAssistantView
from homeassistant.helpers.network import NoURLAvailableError, get_url

from ...const import DOMAIN
from ...runtime.site import SITE
from ...runtime.text.strings import async_common_strings
from .issued import Documents, async_documents

_LIFETIME = timedelta(hours=24)
# Those that are not issued are held in memory; beyond this size the oldest go early.
_MOST_BYTES = 16_000_000
# With no underscore, which a notifier that parses Markdown takes for italics.
_PASSING, ISSUED = "/api/panel-meter/statement/", "/api/panel-meter/issued/"
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'",
    "X-Robots-Tag": "noindex",
}
_GONE = """\
<!doctype html>
<html lang="{language}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
<title>{title}</title>
<body style="font-family: sans-serif; max-width: 36em; margin: 3em auto; padding: 1em">
<h1>{title}</h1>
<p>{text}</p>
"""


def new_secret() -> str:
    """Return what makes a link impossible to guess."""
    return secrets.token_hex(32)


def links_to(hass: HomeAssistant, path: str | None) -> dict[str, Any]:
    """Return a response's links to a statement, or none."""
    try:
        host = get_url(hass, prefer_external=True)
    except NoURLAvailableError:
        host = ""
    return {
        f"{kind}{name}": path and f"{before}{path}.{suffix}"
        for name, suffix in (("url", "csv"), ("page_url", "html"))
        for kind, before in (("", ""), ("full_", host))
    }


class _Files(NamedTuple):
    name: str
    csv: bytes
    page: bytes

    @classmethod
    def of(cls, documents: Documents) -> _Files:
        # Without the byte order mark, Excel reads the file in the system's code page.
        csv = documents.response["csv"].encode("utf-8-sig")
        return cls(documents.file_name, csv, documents.page.encode())

    @property
    def size(self) -> int:
        return len(self.csv) + len(self.page)


class Links(HomeAssistantView):
    """Serves each statement as it was when its link was made."""

    url = _PASSING + "{file}"
    # The second is that of earlier releases' links, which are still in messages.
    extra_urls = [ISSUED + "{file}", f"/api/{DOMAIN}/statement/{{file}}"]  # noqa: RUF012
    name = f"api:{DOMAIN}:statement"
    # The link is the secret. An old signature would count as a failed login.
    requires_auth = False

    def __init__(self) -> None:
        """Start with no files."""
        self._held: dict[str, tuple[float, _Files]] = {}

    @callback
    def async_offer(self, documents: Documents) -> str:
        """Hold a statement for a day, and return its path, without a suffix."""
        now, secret, files = time.time(), new_secret(), _Files.of(documents)
        size = files.size + sum(held.size for _, held in self._held.values())
        for old, (expires, held) in list(self._held.items()):
            if expires > now and size <= _MOST_BYTES:
                break
            size -= held.size
            del self._held[old]
        self._held[secret] = now + _LIFETIME.total_seconds(), files
        return _PASSING + secret

    async def get(self, request: web.Request, file: str) -> web.Response:
        """Send a page or a CSV file, or a page that says why there is none."""
        hass, (secret, _, suffix) = request.app[KEY_HASS], file.partition(".")
        if request.path.startswith(ISSUED):
            if not (documents := await async_documents(hass.data[SITE], secret)):
                return await _async_gone(hass, "link_withdrawn")
            files = _Files.of(documents)
        elif secret in self._held and self._held[secret][0] >= time.time():
            files = self._held[secret][1]
        else:
            return await _async_gone(hass, "link_expired")
        body, kind, headers = files.page, "text/html", _HEADERS
        if suffix == "csv":
            attached = {
                hdrs.CONTENT_DISPOSITION: f'attachment; filename="{files.name}"'
            }
            body, kind, headers = files.csv, "text/csv", _HEADERS | attached
        return web.Response(
            body=body, content_type=kind, charset="utf-8", headers=headers
        )


async def _async_gone(hass: HomeAssistant, why: str) -> web.Response:
    texts = await async_common_strings(hass)
    page = _GONE.format(
        language=hass.config.language,
        title=escape(texts[f"{why}_title"]),
        text=escape(texts[why]),
    )
    return web.Response(
        status=HTTPStatus.GONE, text=page, content_type="text/html", headers=_HEADERS
    )
