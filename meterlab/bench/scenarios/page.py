"""The switchboard page with 310 meters, in Chromium."""

import asyncio

from meterlab.bench.figures import BenchError, Figure
from meterlab.bench.line import now
from meterlab.bench.site import Site
from meterlab.bench.trial import Trial
from meterlab.hass.process import USERNAME

# Resolves once the next frame has been painted.
_PAINTED = "() => new Promise((done) => requestAnimationFrame(() => setTimeout(done)))"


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
        await link.wait_for()
        await asyncio.sleep(size.settle / 4)
        last = page.locator("panel-meter-switchboard tbody tr").nth(many - 1)
        seconds = []
        for opening in link.click, page.reload:
            began = now()
            await opening()
            await last.wait_for()
            await page.evaluate(_PAINTED)
            seconds.append(now() - began)
            trial.tell(f"drawn in {seconds[-1]:.2f} s")
        opened = await load("the page")
        # Any page of Home Assistant's is sent every change of every state.
        await page.locator("#sidebar-profile").click()
        other = await load("the profile")
    return [
        Figure(f"From the sidebar to {many} rows", seconds[0], "s", most=2),
        Figure("The same after a reload, with the front end", seconds[1], "s"),
        Figure("CPU with no browser", closed, "ms/s"),
        Figure("The open page adds", 100 * (opened / closed - 1), "%", most=10),
        Figure("The user's profile page adds", 100 * (other / closed - 1), "%"),
    ]
