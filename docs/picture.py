"""Make demo.png: run the demo, and photograph its status page."""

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
        demo = [sys.executable, "-m", "spanwatch.cli", "demo", "--report", str(report)]
        subprocess.run(demo, check=True)
        browser = playwright.chromium.launch(executable_path=chromium)
        page = browser.new_page(
            viewport={"width": WIDTH, "height": 800},
            device_scale_factor=1.5,
        )
        page.goto(report.as_uri())
        charts = page.locator(".charts").first.bounding_box()
        clip = {"x": 0, "y": 0, "width": WIDTH, "height": charts["y"] + charts["height"] + 8}
        picture = Image.open(io.BytesIO(page.screenshot(clip=clip, full_page=True)))
    picture.quantize(128).save(Path(__file__).with_name("demo.png"), optimize=True)


if __name__ == "__main__":
    main()
