"""What an owner does on the page, in Chromium, against the demo."""

import re

from playwright.async_api import expect

from meterlab.hass.browser import logged_in

MARKUP = "<b>Tenant</b> & Co"
KILOWATTS = re.compile(r"\d\s*kW")


async def use_the_page(client, login, folder):
    devices = await client.command("config/device_registry/list")
    (tenant,) = (device for device in devices if device["name"] == "Tenant")
    await client.command(
        "config/device_registry/update", device_id=tenant["id"], name_by_user=MARKUP
    )
    (chiller,) = (device for device in devices if device["name"] == "Chiller")
    label = await client.command("config/label_registry/create", name="Cold store")
    await client.command(
        "config/device_registry/update",
        device_id=chiller["id"],
        labels=[label["label_id"]],
    )
    async with logged_in(f"{client.url}/switchboard", *login) as page:
        errors, elsewhere, sockets, cut = [], [], [], False
        page.on("pageerror", lambda e: errors.append(e.stack))
        page.on("request", lambda request: elsewhere.append(request.url))

        async def connect(socket):
            if cut:
                await socket.close()
            else:
                socket.connect_to_server()
                sockets.append(socket)

        await page.route_web_socket(re.compile("/api/websocket"), connect)
        await page.reload()
        board = page.locator("panel-meter-switchboard")
        rows = board.locator("tbody tr")
        await expect(rows.first).to_contain_text("Main incomer")
        await expect(rows.first).to_contain_text(KILOWATTS)
        await expect(board.locator(".troubles")).to_contain_text("MiswiredCompressor")

        # A rating is typed, refused, corrected, and then makes trouble.
        rating = board.get_by_label(f"Breaker rating: {MARKUP}")
        await rating.fill("many")
        await rating.press("Enter")
        await expect(board.get_by_role("alert")).to_contain_text("Give a number")
        await rating.fill("0,5")
        await rating.press("Enter")
        overloaded = board.locator(".troubles li", has_text="Over its rating")
        await expect(overloaded).to_contain_text(MARKUP)

        cut = True
        await sockets.pop().close()
        banner = board.get_by_text("These figures are not live")
        await expect(banner).to_be_visible()
        await rows.last.scroll_into_view_if_needed()
        await expect(banner).to_be_in_viewport(ratio=1)
        await client.command(
            "panel_meter/switchboard/rate",
            device_id=tenant["id"],
            rating="breaker_rating",
            text="63",
        )
        cut = False
        await expect(rating).to_have_value("63")
        await expect(banner).to_be_hidden()

        await rows.first.get_by_role("link").press("Enter")
        await board.get_by_label("Working hours").select_option(label="Working hours")
        await page.reload()
        out_of_hours = board.locator(".figure", has_text="Used out of hours")
        await expect(out_of_hours).to_contain_text(re.compile(r"\d%.*kWh"))
        await board.locator(".heat-map").press("ArrowUp")
        await expect(board.locator(".readout")).to_contain_text(KILOWATTS)
        phasors = board.get_by_alt_text("Phasor diagram")
        await expect(phasors).to_have_js_property("naturalWidth", 480)
        await page.screenshot(path=folder / "circuit.png")

        await board.get_by_role("link", name="Back").click()
        await board.get_by_role("link", name="Statements").click()
        await board.get_by_label("Main incomer").check()
        await board.get_by_label("Period").select_option(label="Other days")
        weeks = await client.command(
            "panel_meter/switchboard/weeks", device_id=tenant["id"]
        )
        await board.get_by_label("First day").fill(weeks["dates"][-4])
        await board.get_by_label("Last day").fill(weeks["dates"][-3])
        await board.get_by_label("Working hours").check()
        await board.get_by_role("button", name="Preview").click()
        sheet = board.locator("iframe").content_frame.locator("body")
        await expect(sheet).to_contain_text("Working hours")
        await board.get_by_role("button", name="Issue").click()
        await board.get_by_role("dialog").get_by_role("button", name="Issue").click()
        await expect(board.locator(".issued")).to_contain_text("No. 1 Main incomer")
        await expect(sheet).to_contain_text("No. 1")
        await sheet.evaluate("body => { print = () => body.append('Printed') }")
        await board.get_by_role("button", name="Print").click()
        await expect(sheet).to_contain_text("Printed")
        withdraw = {"role": "button", "name": "Withdraw"}
        await board.get_by_role(**withdraw).click()
        await board.get_by_role("dialog").get_by_role(**withdraw).click()
        await expect(board.locator(".issued a")).to_have_count(0)

        await board.locator("select").first.select_option(label["label_id"])
        await board.get_by_role("button", name="Preview").click()
        await expect(sheet).to_contain_text("Chiller")

        await board.get_by_role("link", name="Supply events").click()
        await expect(board.get_by_text(re.compile(r"Seen by \d"))).to_be_visible()
        assert not [stack for stack in errors if "panel_meter" in (stack or "")]
        assert all(url.startswith((client.url, "data:")) for url in elsewhere)
