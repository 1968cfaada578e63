"""A sheet to draw on, in the colours of a light or a dark theme."""

from datetime import datetime
from unicodedata import east_asian_width
from xml.etree import ElementTree as ET

CONTENT_TYPE = "image/svg+xml"
WIDTH, HEIGHT = 480, 340
MARGIN = 16

# A picture cannot see Home Assistant's theme, only the browser's colour scheme. It has
# a background of its own, so that it is readable where the two differ.
_STYLE = """
svg{--paper:#fff;--ink:#212121;--faint:#616161;--rule:#dcdcdc;
--l1:#b84a00;--l2:#007a5a;--l3:#2962d9;font:13px Roboto,Noto,sans-serif}
@media(prefers-color-scheme:dark){svg{--paper:#1c1c1c;--ink:#e6e6e6;--faint:#a8a8a8;
--rule:#404040;--l1:#ffa45c;--l2:#3fd0a0;--l3:#82b1ff}}
svg{color:var(--ink);fill:var(--ink)}
line,circle{stroke:currentColor;fill:none}
.paper{fill:var(--paper)}.rule{color:var(--rule)}
.faint{color:var(--faint);fill:var(--faint)}.small{font-size:11px}
.bold{font-weight:600}.title{font-size:15px}
.l1{color:var(--l1);fill:var(--l1)}.l2{color:var(--l2);fill:var(--l2)}
.l3{color:var(--l3);fill:var(--l3)}
"""
_LONGEST_TITLE = 34


class Sheet:
    """An SVG document. A shape's `style` is a list of the classes above."""

    def __init__(self, title: str, time: datetime, decimal_mark: str = ".") -> None:
        """Start with a heading: what is shown, and when it was read."""
        self._decimal_mark = decimal_mark
        self._root = ET.Element(
            "svg",
            xmlns="http://www.w3.org/2000/svg",
            viewBox=f"0 0 {WIDTH} {HEIGHT}",
            width=str(WIDTH),
            height=str(HEIGHT),
        )
        # XML cannot hold control characters, even escaped.
        title = "".join(c if c.isprintable() else " " for c in title)
        ET.SubElement(self._root, "title").text = title
        ET.SubElement(self._root, "style").text = _STYLE
        self.add("rect", "paper", width=WIDTH, height=HEIGHT)
        self.text(MARGIN, 26, _shortened(title), "title bold")
        self.text(WIDTH - MARGIN, 26, f"{time:%Y-%m-%d %H:%M:%S}", "faint small", "end")

    def add(self, tag: str, style: str, **attributes: float | str) -> ET.Element:
        """Add a shape. An underscore in an attribute's name stands for a hyphen."""
        written = {
            name.replace("_", "-"): value if isinstance(value, str) else f"{value:.1f}"
            for name, value in attributes.items()
        }
        return ET.SubElement(self._root, tag, {"class": style, **written})

    def text(
        self, x: float, y: float, text: str, style: str = "", anchor: str = "start"
    ) -> None:
        """Add a line of text."""
        self.add("text", style, x=x, y=y, text_anchor=anchor).text = text

    def figure(
        self, x: float, y: float, text: str, style: str = "", anchor: str = "start"
    ) -> None:
        """Add a line of text with numbers in it, as the language writes them."""
        self.text(x, y, text.replace(".", self._decimal_mark), style, anchor)

    def line(self, start: complex, end: complex, style: str, width: float = 1) -> None:
        """Add a line between two points, each x + jy."""
        ends = {"x1": start.real, "y1": start.imag, "x2": end.real, "y2": end.imag}
        self.add("line", style, stroke_width=width, **ends)

    def finished(self) -> bytes:
        """Return the document."""
        return ET.tostring(self._root, encoding="unicode").encode()


def _shortened(title: str) -> str:
    width = 0
    for place, character in enumerate(title):
        width += 2 if east_asian_width(character) in "WF" else 1
        if width >= _LONGEST_TITLE:
            return f"{title[:place]}…"
    return title


def notice(title: str, time: datetime, text: str) -> bytes:
    """Return a picture that only says why there is nothing to show."""
    sheet = Sheet(title, time)
    sheet.text(WIDTH / 2, HEIGHT / 2, text, "faint", "middle")
    return sheet.finished()
