"""States as a browser gets them, over a WebSocket that stays open."""

import asyncio
from collections.abc import AsyncIterator, Callable, Collection
from contextlib import asynccontextmanager
from itertools import count
from typing import Any

from aiohttp import ClientSession, ClientWebSocketResponse

from .figures import BenchError
from .line import now

NO_VALUE = frozenset({"unavailable", "unknown"})
PATIENCE = 300


async def until(condition: Callable[[], object], what: str) -> None:
    """Wait for something that is bound to happen. Raises `BenchError`."""
    limit = now() + PATIENCE
    while not condition():
        if now() > limit:
            raise BenchError(f"Waited in vain for {what}")
        await asyncio.sleep(0.02)


class Feed:
    """Follows some entities, and sends commands."""

    def __init__(self, socket: ClientWebSocketResponse) -> None:
        self.states: dict[str, str] = {}
        self.changed_at: dict[str, float] = {}
        self.on_state: Callable[[str, str], None] = lambda *_: None
        self._socket = socket
        self._ids = count(1)
        self._replies: dict[int, asyncio.Future[dict[str, Any]]] = {}

    async def command(self, kind: str, **fields: Any) -> None:
        """Send a command, and wait for its reply. Raises `BenchError`."""
        number = next(self._ids)
        self._replies[number] = coming = asyncio.get_running_loop().create_future()
        await self._socket.send_json({"id": number, "type": kind, **fields})
        if error := (await asyncio.wait_for(coming, PATIENCE)).get("error"):
            raise BenchError(f"{kind}: {error['message']}")

    async def shows(self, entity_id: str, wanted: Callable[[str], bool]) -> float:
        """Wait for a state, and give the time at which it came."""
        await until(lambda: wanted(self.states.get(entity_id, "unknown")), entity_id)
        return self.changed_at[entity_id]

    async def listen(self) -> None:
        """Take messages until the socket closes."""
        async for message in self._socket:
            body = message.json()
            if event := body.get("event"):
                changes = {key: diff["+"] for key, diff in event.get("c", {}).items()}
                for entity_id, new in (event.get("a", {}) | changes).items():
                    if "s" in new:
                        self.states[entity_id] = new["s"]
                        self.changed_at[entity_id] = now()
                        self.on_state(entity_id, new["s"])
            elif not (coming := self._replies.pop(body["id"])).done():
                coming.set_result(body)


@asynccontextmanager
async def follow(
    url: str, token: str, entity_ids: Collection[str]
) -> AsyncIterator[Feed]:
    """Follow entities, which need not exist yet."""
    async with (
        ClientSession() as session,
        session.ws_connect(f"{url}/api/websocket", max_msg_size=0) as socket,
    ):
        await socket.receive_json()
        await socket.send_json({"type": "auth", "access_token": token})
        await socket.receive_json()
        feed = Feed(socket)
        listening = asyncio.create_task(feed.listen())
        try:
            if entity_ids:
                await feed.command("subscribe_entities", entity_ids=list(entity_ids))
            yield feed
            # Or a check of every state would pass for having seen none.
            if listening.done():
                listening.result()
                raise BenchError("Home Assistant hung up")
        finally:
            listening.cancel()
