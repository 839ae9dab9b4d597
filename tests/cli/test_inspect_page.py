"""The analyser's page, in a real browser."""

import io
import json
import re
import time
from pathlib import Path
from uuid import UUID

import numpy as np
import pytest
from PIL import Image
from selenium.webdriver import ActionChains, Keys

import deadzone
from deadzone.apps.inspect.page import picture, survey
from deadzone.decoder.color import BT601, ycbcr_to_rgb
from support.browser import chromium
from support.command import run
from testbed import media
from testbed.h264_writer import SKIP, Copy, Pcm, Stream

CLIP = media.clip(12)
VIDEO = media.encode(CLIP, {"x264-params": "qp=28:b-adapt=0:keyint=6:partitions=all"}, container="mp4")
FIELDS = Stream(has_fields=True, references=2)
FIELDS.slice(0, [Pcm.cut_from(media.clip(1, 32, 32)[0], n) for n in range(4)], idr=True, field=0).flat(0, 90, field=1)
FIELDS.slice(1, [Copy(1, (5, 3))] * 4, field=0, list_size=2).slice(1, [SKIP, Copy(0, (9, 9))] * 2, field=1)
STAGES = {"Levels": "levels", "Prediction": "prediction", "Residual": "residual", "Decoded": "decoded"}
STAGES["Before deblocking"] = "unfiltered"


@pytest.fixture(scope="module")
def browser():
    with chromium() as driver:
        yield driver


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


class Page:
    def __init__(self, browser, data, *words, name="in"):
        Path(name).write_bytes(data)
        status, self.said, _ = run("inspect -o page.html -f", name, *words)
        assert status == 0, self.said
        self.browser = browser
        browser.get(Path("page.html").resolve().as_uri())
        self.settle()

    def settle(self):
        while self.browser.execute_script("return isLoading || viewer.isDue"):
            time.sleep(0.01)
        assert self.browser.get_log("browser") == []

    def press(self, *keys):
        ActionChains(self.browser).send_keys(*keys).perform()
        self.settle()

    def click(self, identifier):
        self.browser.find_element("id", identifier).click()
        self.settle()

    def text(self, identifier):
        return self.browser.find_element("id", identifier).text

    def pick(self, column, row):
        x, y = self.browser.execute_script(
            """const {width, height} = state.picture.cell, {canvas, zoom, left, top} = viewer;
            return [left + zoom * width * arguments[0] - canvas.clientWidth / 2,
                    top + zoom * height * arguments[1] - canvas.clientHeight / 2];""",
            column + 0.5,
            row + 0.5,
        )
        canvas = self.browser.find_element("id", "picture")
        ActionChains(self.browser, duration=0).move_to_element_with_offset(canvas, x, y).click().perform()

    def tables(self, title):
        """Those of a fold of the macroblock's panel, for each plane."""
        fold = self.browser.find_element("xpath", f"//*[@id='macroblock']/details[summary='{title}']")
        if fold.get_attribute("open") is None:
            fold.find_element("tag name", "summary").click()
        script = """return Array.from(arguments[0].querySelectorAll("table"),
            (table) => Array.from(table.rows, (row) => Array.from(row.cells, (cell) => Number(cell.textContent))));"""
        while not (tables := self.browser.execute_script(script, fold)):
            time.sleep(0.01)
        return tables

    def screen(self):
        return self.browser.find_element("id", "picture").screenshot_as_png

    def image(self):
        """The view at one pixel to a sample."""
        script = """const image = imageOf(state.picture, state.view);
            const {height, width} = image;
            return [height, width, ...image.getContext("2d").getImageData(0, 0, width, height).data];"""
        height, width, *pixels = self.browser.execute_script(script)
        return np.reshape(pixels, (height, width, 4))[..., :3]


@pytest.mark.parametrize(
    "data",
    [
        VIDEO,
        media.encode(media.combed(3)[0], {"x264-params": "qp=28:interlaced=1:bframes=0"}, pix_fmt="yuv422p10le"),
        bytes(FIELDS),
    ],
    ids=["frames", "mbaff", "fields"],
)
def test_the_panel_says_what_trace_says(browser, data):
    page = Page(browser, data)
    for frame, column, row in (0, 1, 1), (1, 0, 0), (1, 1, 2), (1, 1, 3):
        page.press(Keys.HOME, *[Keys.RIGHT] * frame)
        page.pick(column, row)
        facts = json.loads(run(f"trace in --macroblock {frame},{column},{row}")[2])
        text = page.text("macroblock").replace("\xa0", " ")
        wanted = [f"Macroblock {column},{row}", facts["type"], f"Bits {facts['bits']}", f"Address {facts['address']},"]
        wanted += [", ".join(modes) for modes in facts.get("intra_modes", [])]
        for used in (used for partition in facts.get("partitions", []) for used in partition["motion"]):
            wanted.append(f"ref_idx {used['ref_idx']}: picture {used['picture']} {used.get('field', '')}".strip())
            wanted.append(", ".join(f"{name} {used[name]}" for name in ("vector", "predictor", "mvd") if name in used))
        wanted += ["  ".join("".join(map(str, edge)) for edge in edges) for edges in facts["strengths"].values()]
        assert [each for each in wanted if each not in text] == []
        for title, name in STAGES.items():
            assert page.tables(title) == [plane[name] for plane in facts["planes"].values()]


def test_the_arrow_keys_and_the_timeline_step_through_the_frames(browser):
    page, frames = Page(browser, VIDEO), media.decode(VIDEO)
    assert "all 12 frames" in page.text("part") and len(browser.find_elements("class name", "bar")) == 12
    page.press(Keys.LEFT, Keys.RIGHT, Keys.RIGHT, Keys.RIGHT, Keys.LEFT)
    assert page.text("frame").startswith(f"Frame 2 at 0.080 s · picture {frames[2].number} · B")
    used = set(frames[2].side.motion.references.ravel()) - {-1}
    assert browser.find_element("id", "references").get_attribute("d").count("M") == len(used) > 1
    with_coded_chroma = [frames[2].planes[0], *(each.repeat(2, 0).repeat(2, 1) for each in frames[2].planes[1:])]
    assert np.abs(page.image() - ycbcr_to_rgb(with_coded_chroma, BT601, deadzone.ColorRange.MPEG)).max() <= 1
    browser.find_elements("class name", "bar")[6].click()
    page.settle()
    assert "Frame 6" in page.text("frame") and "IDR slice" in page.text("headers")
    ActionChains(browser).key_down(Keys.SHIFT).send_keys(Keys.RIGHT).key_up(Keys.SHIFT).perform()
    page.settle()
    assert "picture 7" in page.text("frame") and "SPS" in page.text("headers")
    browser.find_element("xpath", "//summary[starts-with(., 'slice')]").click()
    while "slice_qp_delta" not in page.text("headers"):
        time.sleep(0.01)
    assert "List 0 picture 6 (order count 0)" in page.text("headers")


def test_every_switch_changes_the_picture(browser):
    page = Page(browser, media.encode(CLIP[:3], {"x264-params": "qp=32:slices=2:bframes=0"}))
    page.press(Keys.RIGHT)
    screens = {page.screen()}
    names = [each.get_attribute("id") for each in browser.find_elements("css selector", "[aria-pressed=false]")]
    for name in [*names, "zoom-in"]:
        page.click(name)
        screens.add(page.screen())
    assert len(names) == 13 and len(screens) == 15
    page.pick(2, 1)
    restored = media.decode("in", post=[deadzone.Restore()])[1]
    assert page.tables("Restored")[0] == restored.planes[0][16:32, 32:48].tolist() != page.tables("Decoded")[0]


@pytest.mark.parametrize("mode", ["RGB", "L", "CMYK"])
def test_a_photo(browser, mode):
    data = media.jpeg(media.photo(mode=mode), subsampling=0)
    page = Page(browser, data)
    assert np.abs(page.image() - np.asarray(Image.open(io.BytesIO(data)).convert("RGB"))).max() <= 2
    assert "DQT" in page.text("headers") and not browser.find_element("id", "lines-vectors").is_displayed()
    page.pick(3, 2)
    assert page.tables("Levels")[0] == media.decode(data)[0].side.planes[0].levels[16:24, 24:32].tolist()


def test_text_from_the_file_stays_text(browser):
    words = "</script><img src=x onerror=document.title=1><!--"
    name = "<img src=x onerror='document.title=1'>&amp;DIGEST<!--<script>.264"
    page = Page(browser, bytes(Stream().user_data(UUID(int=1), words.encode()).flat(0, 50, idr=True)), name=name)
    browser.find_element("xpath", "//summary[starts-with(., 'SEI')]").click()
    while "uuid" not in page.text("headers"):
        time.sleep(0.01)
    assert page.text("name") == name and words in page.text("headers")
    assert not browser.find_elements("tag name", "img") and browser.title.startswith(name)
    assert not re.search(r"""(src|href)=["']?(http|//)""", Path("page.html").read_text())


def test_a_long_clip_is_bounded_and_says_which_part_it_shows(browser, monkeypatch):
    monkeypatch.setattr(survey, "MOST_PACKED_BYTES", 60_000)
    monkeypatch.setattr(survey, "MOST_FRAMES", 9)
    page = Page(browser, VIDEO, "--start", "2f")
    last = int(re.search(r"timeline has frames 2 to 10 of 12\. .* of frames 2 to (\d)", page.text("part"))[1])
    assert page.text("part") in page.said and 2 < last < 10
    packs = re.findall(r'zlib" id="\S+">(\S+)</script>', Path("page.html").read_text())
    assert 30_000 < sum(map(len, packs)) * 3 // 4 <= 60_100
    assert "Frame 2" in page.text("frame") and "SPS" in page.text("headers")
    page.press(Keys.END)
    assert "--start 10f" in page.text("absent") and "Frame 10" in page.text("frame")


def test_a_large_picture_shows_its_middle(browser, monkeypatch):
    monkeypatch.setattr(picture, "MOST_PIXELS", 70 * 70)
    page = Page(browser, media.encode(media.clip(1, 128, 128)))
    page.pick(0, 0)
    assert "the middle of a picture" in page.text("legend") and "Macroblock 2,2" in page.text("macroblock")
    assert page.tables("Decoded")[0] == media.decode("in")[0].planes[0][32:48, 32:48].tolist()


def test_damage_and_a_change_of_size_are_shown(browser):
    data = bytes(Stream().flat(0, 50, idr=True).slice(1, [Pcm.flat(9)])) + media.encode(CLIP[:2])
    page = Page(browser, data)
    page.press(Keys.RIGHT)
    page.pick(1, 1)
    assert "damaged" in page.text("frame") and "MISSING" in page.text("macroblock")
    assert "lacks some of its macroblocks" in page.text("headers")
    page.press(Keys.END)
    assert page.image().shape == (64, 96, 3)


def test_a_start_in_an_open_gop_lists_each_unit_once(browser):
    settings = {"x264-params": "open-gop=1:keyint=8:b-adapt=0:bframes=4:scenecut=0"}
    page = Page(browser, media.encode(media.clip(30), settings, container="mp4"), "--start", "23f")
    assert page.text("headers").count("slice at") == 1 and "start afresh" in page.text("part")


def test_it_ends_where_the_stream_cannot_be_decoded(browser):
    page = Page(browser, media.encode(CLIP[:3]) + media.encode(CLIP[:3], {}, pix_fmt="yuv444p"))
    assert "frames 0 to 2" in page.text("part") and "Then 4:4:4 H.264 is not supported" in page.text("part")
