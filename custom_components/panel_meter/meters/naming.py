"""Turn a point's key into a translation key and its placeholders."""

from functools import cache
import re

_VARIABLE = re.compile(
    r"(?<![a-z0-9])"
    r"(?:(?P<phase>l[123]?_(?:l[123]?|n)|l[123]|n)|(?P<number>\d+))"
    r"(?![a-z0-9])"
)
_PART = re.compile(r"(?<=[a-z])\d+")


@cache
def name_of(key: str) -> tuple[str, dict[str, str]]:
    """Split a key, less its part's prefix, so that one name serves many points.

    `voltage_l1_n_max` is `voltage_phase_max` with the phase "L1-N", and `relay_2`
    is `relay_number` with the number "2". A second number is `number_2`.
    """
    placeholders: dict[str, str] = {}

    def lift(match: re.Match[str]) -> str:
        kind = str(match.lastgroup)
        name = f"{kind}_2" if kind in placeholders else kind
        placeholders[name] = match[0].upper().replace("_", "-")
        return kind

    return _VARIABLE.sub(lift, key), placeholders


def name_of_part(key: str) -> tuple[str, dict[str, str]]:
    """Split a part's key: `unit1_ch2` is `unit_ch`, with the unit "1" and ch "2"."""
    return _PART.sub("", key), dict(re.findall(r"([a-z]+)(\d+)", key))
