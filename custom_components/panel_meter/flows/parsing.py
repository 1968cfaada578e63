"""Read addresses and hosts as people type and paste them."""

from ipaddress import IPv6Address
import re
import unicodedata

MOST_ADDRESSES = 255
# Room for 64 stations with devices of their own, the longest text that a form takes.
MOST_CHARACTERS = 4000

_DASH = re.compile(r"\s*(?:[-‐-―−~〜ー]|\.{2,3}|\bto\b)\s*")
_SEPARATOR = re.compile(r"[\s,;、]+")
_NUMBER = re.compile(r"0x(?P<hex>[0-9a-f]{1,9})|(?P<h>[0-9a-f]{1,9})h|\d{1,9}")
_URL = re.compile(
    r"(?:(?P<scheme>[a-z][a-z0-9+.-]*)://)?(?:[^@/]*@)?(?P<place>[^/?#]*).*",
    re.IGNORECASE,
)
_PLACE = re.compile(r"(?:\[(?P<six>.+)\]|(?P<name>[^:\[\]]+))(?::(?P<port>\d{0,9}))?")
_LABEL = re.compile(r"(?!-)[a-z0-9_-]{1,63}(?<!-)")


class InputError(ValueError):
    """What was typed in a field cannot be used; `reason` selects the message."""

    def __init__(self, field: str, reason: str, **placeholders: str) -> None:
        """Name the field and the cause."""
        super().__init__(f"{field}: {reason}")
        self.field = field
        self.reason = reason
        self.placeholders = placeholders


def within_limit(text: str, field: str, most: int = MOST_CHARACTERS) -> str:
    """Return a field's text. Raises `InputError` if it is too long."""
    if len(text) > most:
        raise InputError(field, "too_long", most=str(most))
    return text


def plain(text: str, field: str) -> str:
    """Fold full-width forms and runs of spaces, and drop what is invisible."""
    folded = unicodedata.normalize("NFKC", within_limit(text, field))
    visible = "".join(c for c in folded if unicodedata.category(c) != "Cf")
    return " ".join(visible.split())


def parse_addresses(text: str, highest: int) -> list[int]:
    """Return, in order and once each, the addresses in text such as `1-5, 7`."""
    addresses: set[int] = set()
    text = _DASH.sub("-", plain(text, "addresses").lower())
    for part in filter(None, _SEPARATOR.split(text)):
        ends = [_number(end) for end in part.split("-")]
        first, last = min(ends), max(ends)
        if len(ends) > 2:
            raise InputError("addresses", "invalid_addresses")
        if last - first >= MOST_ADDRESSES and first > 0:
            raise InputError("addresses", "too_many_addresses", highest=str(highest))
        if first < 1 or last > highest:
            raise InputError("addresses", "address_out_of_range", highest=str(highest))
        addresses.update(range(first, last + 1))
    if not addresses:
        raise InputError("addresses", "invalid_addresses")
    return sorted(addresses)


def _number(text: str) -> int:
    if not (match := _NUMBER.fullmatch(text)):
        raise InputError("addresses", "invalid_addresses")
    return int(digits, 16) if (digits := match["hex"] or match["h"]) else int(text)


def parse_host(text: str) -> tuple[str, int | None]:
    """Return the host, and the port if there is one, in a name, address or URL."""
    tight = re.sub(r"\s*([.:/\[\]])\s*", r"\1", plain(text, "host").replace("。", "."))
    url = _URL.fullmatch(tight)
    place = url["place"] if url else ""
    if place.count(":") > 1 and not place.startswith("["):
        place = f"[{place}]"
    try:
        if not (match := _PLACE.fullmatch(place)):
            raise ValueError(place)  # noqa: TRY301
        six = match["six"] and match["six"].replace("%25", "%")
        host = str(IPv6Address(six)) if six else _name(match["name"])
    except ValueError as err:
        raise InputError("host", "invalid_host") from err
    port = int(match["port"]) if match["port"] else None
    if port is not None and not 0 < port <= 65535:
        raise InputError("host", "invalid_port")
    # A pasted address of a gateway's web page says nothing about its Modbus port.
    web_page = url and (url["scheme"] or "").lower() in ("http", "https")
    return host, None if web_page and port in (80, 443) else port


def parse_scheme(text: str) -> str:
    """Return the scheme of a URL in lower case, or nothing."""
    scheme, is_url, _ = plain(text, "host").replace(" ", "").partition("://")
    return scheme.lower() if is_url else ""


def _name(text: str) -> str:
    labels = text.removesuffix(".").encode("idna").decode().lower().split(".")
    if all(label.isdigit() for label in labels):
        # Displays pad with zeros, which the resolver would take for octal.
        octets = [int(label) for label in labels]
        if len(octets) != 4 or max(octets) > 255:
            raise ValueError(text)
        return ".".join(map(str, octets))
    if not all(map(_LABEL.fullmatch, labels)):
        raise ValueError(text)
    return ".".join(labels)
