"""Keep a user's or a meter's text from being read as Markdown or HTML."""

import re

_MARKUP = re.compile(r"[\\`*_\[\]<>&~|!#]|(?<=\w):(?=//)|(?<=www)\.|@")


def as_text(text: object) -> str:
    """Escape text for a placeholder in the description of a form or a notice."""
    return _MARKUP.sub(lambda match: f"\\{match[0]}", " ".join(str(text).split()))
