"""Chromium on Home Assistant's real front end, kept off the network."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
import os
import shutil
from typing import Any

from playwright.async_api import Page, async_playwright, expect

NAMES = ("chromium", "chromium-browser", "google-chrome")
CHROMIUM = os.environ.get("PANEL_METER_BROWSER") or next(
    filter(None, map(shutil.which, NAMES)), None
)
FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--no-first-run",
    "--no-proxy-server",
]
PATIENCE = 90_000
# Without a GPU, the blur behind a dialog is worked out anew for every frame.
NO_BLUR = """const sheet = new CSSStyleSheet();
sheet.replaceSync("html { --ha-dialog-scrim-backdrop-filter: none !important }");
document.adoptedStyleSheets = [sheet];"""


@asynccontextmanager
async def logged_in(
    url: str, username: str, password: str, **context: Any
) -> AsyncIterator[Page]:
    """Yield a page at `url`, after going through the login form."""
    expect.set_options(timeout=PATIENCE)
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=CHROMIUM, args=FLAGS)
        page = await browser.new_page(
            locale="en-US",
            reduced_motion="reduce",
            # The front end reloads the page when its worker takes over.
            service_workers="block",
            **{"viewport": {"width": 1280, "height": 900}, **context},
        )
        page.set_default_timeout(PATIENCE)
        await page.add_init_script(NO_BLUR)
        await page.goto(url)
        await page.locator("input[name=username]").fill(username)
        await page.locator("input[name=password]").fill(password)
        await page.get_by_role("button", name="Log in").click()
        await page.locator("home-assistant-main").wait_for(state="attached")
        yield page
        await browser.close()
