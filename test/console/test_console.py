import io
import time

import numpy as np
from PIL import Image
from support.browser import browser_page
from support.processes import free_port, interrupt, running

from kinewear.console.page import paragraph
from kinewear.io.take import read_take
from kinewear.suit import Suit


def left_limbs(page):
    """Return where the scene shows the blue of the left arm and leg."""
    pixels = np.asarray(Image.open(io.BytesIO(page.screenshot())).convert("RGB"), int)[:, :480]
    return pixels[..., 2] - pixels[..., 0] > 60


def test_the_console_shows_a_moving_body_and_its_buttons_work(tmp_path):
    port = free_port()
    args = ["--suit", "sim", "--motion", "stand:4,tpose:3", "--console-port", port]
    with running("kinewear", "capture", *args) as graph:
        with browser_page(f"http://127.0.0.1:{port}") as page:
            page.get_by_role("row", name="thigh_l ok").wait_for()
            page.get_by_text("Calibrated:").wait_for()
            deadline, first = time.monotonic() + 90, left_limbs(page)
            while not ((now := left_limbs(page)).sum() > 500 < (now ^ first).sum() and first.any()):
                first = first if first.any() else now
                assert time.monotonic() < deadline, "the body is missing or does not move"

            page.get_by_role("button", name="Record").click()
            before = page.get_by_text("Calibrated:").inner_text()
            page.get_by_role("button", name="Calibrate").click()
            page.get_by_text("Calibrated:").filter(has_not_text=before).wait_for()
            page.get_by_role("button", name="Stop recording").click()
            page.get_by_role("button", name="Record", exact=True).wait_for()
        interrupt(graph)
    (bag,) = (tmp_path / "takes").iterdir()
    take = read_take(bag, Suit())
    assert len(take.frames) > 100 and take.calibration
    assert len(list((tmp_path / "state/kinewear").iterdir())) == 2


def test_users_text_stays_text():
    assert "<script>" not in paragraph("<script>alert(1)</script>")
