"""Draw the brand icon: a square panel meter with a bar graph and a lightning bolt."""

from pathlib import Path

from PIL import Image, ImageDraw

BRAND = Path(__file__).parents[1] / "custom_components" / "panel_meter" / "brand"
CASE, GLASS, BAR, BOLT, KEY = "#37474f", "#e1f5fe", "#0288d1", "#ffa000", "#b0bec5"

image = Image.new("RGBA", (2048, 2048))
draw = ImageDraw.Draw(image)
draw.rounded_rectangle((0, 0, 2047, 2047), 300, CASE)
draw.rounded_rectangle((200, 200, 1848, 1500), 130, GLASS)
for top, right in ((400, 1000), (745, 800), (1090, 940)):
    draw.rounded_rectangle((360, top, right, top + 210), 60, BAR)
draw.polygon(
    [(1540, 330), (1080, 950), (1360, 950), (1270, 1380), (1730, 740), (1450, 740)],
    BOLT,
)
for left in (330, 854, 1378):
    draw.rounded_rectangle((left, 1680, left + 340, 1850), 85, KEY)
for name, size in (("icon.png", 256), ("icon@2x.png", 512)):
    image.resize((size, size), Image.Resampling.LANCZOS).save(
        BRAND / name, optimize=True
    )
