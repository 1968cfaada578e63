"""Find the stations of a PLC, and what else is at work on them, by reading only."""

import asyncio
from collections.abc import Sequence

from ..errors import LinkError
from .connection import NO_SUCH_DEVICE
from .image import Image
from .watch import WATCH, Watch


async def survey(images: Sequence[Image]) -> dict[int, Watch]:
    """Watch for a few seconds, and return by address each station that is there."""
    try:
        await asyncio.gather(*(image.look() for image in images))
    except LinkError as err:
        if err.reason != NO_SUCH_DEVICE:
            raise
        images = [image for image in images if await image.peek()]
        await asyncio.gather(*(image.look() for image in images))
    # Some meters show nothing in RX while an error is reset, but RWr tells of it.
    watches = {i: Watch(i) for i in images if i.seen.rx or any(i.seen.rwr)}
    await asyncio.gather(
        *(watch.keep(image.look, WATCH) for image, watch in watches.items())
    )
    if not all(image.seen.running for image in watches or images):
        raise LinkError("The PLC is not in RUN", "plc_stopped")
    return {image.address: watch for image, watch in watches.items() if watch.present}
