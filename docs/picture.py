"""Make demo.png: replay the example, and photograph its page."""

import io
import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image
from playwright.sync_api import sync_playwright

WIDTH = 1040


def main() -> None:
    chromium = shutil.which("chromium") or sys.exit("Install Chromium: apt-get install chromium")
    with TemporaryDirectory() as folder, sync_playwright() as playwright:
        report = Path(folder, "demo.html")
        replay = ["replay", "site.toml", "logger.csv", "--timezone", "UTC", "--report", str(report)]
        example = Path(__file__).parents[1] / "examples/footbridge"
        subprocess.run([sys.executable, "-m", "spanwatch.cli", *replay], cwd=example, check=True)
        browser = playwright.chromium.launch(executable_path=chromium)
        page = browser.new_page(
            viewport={"width": WIDTH, "height": 800},
            device_scale_factor=1.5,
        )
        page.goto(report.as_uri())
        top = page.locator("section h2").bounding_box()["y"] + 6
        last = page.locator(".closeup .chart").first.bounding_box()
        clip = {"x": 0, "y": top, "width": WIDTH, "height": last["y"] + last["height"] - top}
        picture = Image.open(io.BytesIO(page.screenshot(clip=clip, full_page=True)))
    picture.quantize(128).save(Path(__file__).with_name("demo.png"), optimize=True)


if __name__ == "__main__":
    main()
