"""Other makers' meters, written from register lists and not from the meter files."""

from .abb import Abb
from .chint import Dtsu666
from .eastron import Eastron
from .floats import Janitza, Orno, Siemens
from .gavazzi import Gavazzi
from .kw9m import Kw9m
from .meter import ListedMeter
from .schneider import Schneider

MAKES = (Eastron, Dtsu666, Gavazzi, Abb, Schneider, Siemens, Janitza, Orno, Kw9m)
MODELS: dict[str, type[ListedMeter]] = {
    model: make for make in MAKES for model in make.models
}

__all__ = [
    "MODELS",
    "Abb",
    "Dtsu666",
    "Eastron",
    "Gavazzi",
    "Janitza",
    "Kw9m",
    "ListedMeter",
    "Orno",
    "Schneider",
    "Siemens",
]
