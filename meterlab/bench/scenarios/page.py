"""The switchboard page with 310 meters, in Chromium."""

import asyncio
from collections.abc import Awaitable, Callable
from functools import partial
from statistics import median

from meterlab.bench.figures import BenchError, Figure
from meterlab.bench.line import now
from meterlab.bench.site import Site
from meterlab.bench.trial import Trial
from meterlab.hass.process import USERNAME

_ROWS = """(rows) =>
  ["home-assistant", "home-assistant-main", "panel-meter-switchboard"]
    .reduce((root, tag) => root?.querySelector(tag)?.shadowRoot, document)
    ?.querySelectorAll("tbody tr").length === rows"""
# Resolves once the next frame has been painted.
_PAINTED = "() => new Promise((done) => requestAnimationFrame(() => setTimeout(done)))"
# Seconds between two openings, and the target for each.
_APART, _WITHIN = 7.5, 2


async def run(trial: Trial) -> list[Figure]:
    """Compare the processor's time with no browser, the page, and another page."""
    try:
        from playwright.async_api import Error

        from meterlab.hass.browser import CHROMIUM
    except ImportError as error:
        raise BenchError("It needs Playwright") from error
    if not CHROMIUM:
        raise BenchError("It needs Chromium")
    site = await trial.site()
    await trial.fill(site, trial.size.lines, trial.size.full, spare_recorder=True)
    await trial.quiet()
    try:
        return await _measure(trial, site)
    except Error as error:
        raise BenchError(error.message) from error


async def _measure(trial: Trial, site: Site) -> list[Figure]:
    from meterlab.hass.browser import logged_in

    size, profile = trial.size, f"{site.client.url}/profile"
    many = size.lines * size.full

    async def load(case: str) -> float:
        # The front end goes on loading for a while after it has drawn.
        await asyncio.sleep(size.settle / 4)
        began, before = now(), site.cpu
        await asyncio.sleep(size.cycle)
        share = max(1000 * (site.cpu - before) / (now() - began), 1e-9)
        trial.tell(f"{case}: {share:.1f} ms/s")
        return share

    closed = await load("no browser")
    async with logged_in(profile, USERNAME, site.password) as page:
        link = page.locator("#sidebar-panel-switchboard")
        away = page.locator("#sidebar-profile")
        table = page.locator("panel-meter-switchboard")

        async def draw(opening: Callable[[], Awaitable[object]]) -> float:
            began = now()
            await opening()
            # At each frame. A locator would look only twice a second.
            await page.wait_for_function(_ROWS, arg=many, timeout=120_000)
            await page.evaluate(_PAINTED)
            trial.tell(f"drawn in {(seconds := now() - began):.2f} s")
            return seconds

        async def from_the_sidebar() -> float:
            await table.wait_for(state="detached")
            box = await link.bounding_box()
            assert box
            await asyncio.sleep(min(_APART, size.cycle))
            x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
            return await draw(partial(page.mouse.click, x, y))

        first, reloaded = await from_the_sidebar(), await draw(page.reload)
        # A whole cycle, so that the recorder's run and the load's step lie within it.
        again, end = list[float](), now() + size.cycle
        while not again or now() < end:
            await away.click()
            again.append(await from_the_sidebar())
        opened = await load("the page")
        # Any page of Home Assistant's is sent every change of every state.
        await away.click()
        other = await load("the profile")
    return [
        Figure(f"From the sidebar to {many} rows", first, "s", most=_WITHIN),
        Figure("The same again, median", median(again), "s", most=_WITHIN),
        Figure("The same again, slowest", max(again), "s", most=_WITHIN),
        Figure(f"Of {len(again)}, too slow", sum(each > _WITHIN for each in again)),
        Figure("The same after a reload, with the front end", reloaded, "s"),
        Figure("CPU with no browser", closed, "ms/s"),
        Figure("The open page adds", 100 * (opened / closed - 1), "%", most=10),
        Figure("The user's profile page adds", 100 * (other / closed - 1), "%"),
    ]
