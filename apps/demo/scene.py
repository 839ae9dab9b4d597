"""A synthetic landscape with natural statistics, seen by a drifting camera. The demo needs no download with it."""

import io
from collections.abc import Iterator
from typing import NamedTuple

import av
import numpy as np
from av.video.stream import VideoStream

from ...kernels import Array

HEIGHT, WIDTH = 272, 480
_FINE = 3  # it is drawn this much larger and averaged down, which gives soft edges and sub-sample motion
_SLACK = 60  # samples of room for the camera to drift in
_SHAPE = _FINE * (HEIGHT + _SLACK // 3), _FINE * (WIDTH + _SLACK)


class _Layer(NamedTuple):
    color: Array
    """(H, W, 3) float32, 0 to 255."""
    covers: Array
    speed: float
    """Samples a frame."""


class _Painter:
    def __init__(self) -> None:
        self._random = np.random.default_rng(7)
        self.y, self.x = np.mgrid[: _SHAPE[0], : _SHAPE[1]].astype(np.float32) / _FINE

    def texture(self, falloff: float, stretch: float = 1.0) -> Array:
        """Noise of unit deviation whose amplitude falls as frequency ** −falloff, as in photographs."""
        frequency = np.hypot(np.fft.fftfreq(_SHAPE[0])[:, None], stretch * np.fft.rfftfreq(_SHAPE[1]))
        spectrum = np.fft.rfft2(self._random.standard_normal(_SHAPE, np.float32))
        field = np.fft.irfft2(spectrum / (frequency + 0.002) ** falloff, _SHAPE)
        return ((field - field.mean()) / field.std()).astype(np.float32)

    def sky(self) -> _Layer:
        clouds = np.clip(0.35 + 0.4 * self.texture(1.9, 2.5), 0, 1)
        blue = _between((70, 125, 205), (190, 212, 235), self.y / 150)
        return _Layer(blue + (250 - blue) * clouds[..., None] ** 2, np.ones(_SHAPE, bool), 0.1)

    def mountains(self) -> _Layer:
        relief = self.texture(1.9)
        ridge = 62 + 48 * np.abs(np.sin(self.x / 75 + 1)) + 9 * relief[0]
        light = 0.5 + 3.5 * np.gradient(np.abs(relief), axis=1)
        rock = _between((62, 70, 96), (160, 155, 165), light)
        snow = _between((170, 185, 215), (255, 255, 255), light)
        return _Layer(np.where((self.y + 9 * relief < 100)[..., None], snow, rock), self.y > ridge, 0.35)

    def woods(self) -> _Layer:
        leaves = self.texture(1.0)
        covers = self.y > 186
        light = np.full(_SHAPE, 0.2, np.float32)
        for x, top in sorted(
            self._random.uniform((0, 135), (WIDTH + _SLACK, 172), (110, 2)).tolist(), key=lambda t: t[1]
        ):
            near = np.s_[:, max(0, int(_FINE * (x - 25))) : int(_FINE * (x + 25))]
            tree = np.abs(self.x[near] - x) < (self.y[near] - top) * 0.27 + 1.2 * leaves[near] - 1.5
            covers[near] |= tree
            light[near] = np.where(tree, 0.4 + (x - self.x[near]) / 22, light[near])
        return _Layer(_between((12, 38, 26), (88, 130, 62), light + 0.16 * leaves), covers, 0.8)

    def farm(self) -> _Layer:
        x = self.x
        y = self.y
        grain = self.texture(0.9, 0.4)
        color = _between((62, 104, 34), (176, 188, 84), 0.5 + 0.13 * grain + 0.12 * self.texture(1.6, 3))
        covers = y > 204 + 8 * np.sin(x / 90) + grain
        wall = (np.abs(x - 330) < 52) & (y > 178) & (y < 230)
        roof = (np.abs(x - 330) < 40 + (y - 150) * 0.7) & (y > 150) & (y <= 180)
        frames = wall & (np.abs((x - 278) % 34 - 18) < 10) & (np.abs(y - 202) < 12)
        panes = frames & (np.abs(np.abs((x - 278) % 34 - 18) - 4.5) < 3.6) & (np.abs(np.abs(y - 202) - 5.5) < 4.6)
        fence = ((x % 13 < 4) & (y > 240) & (y < 272)) | (np.abs(np.abs(y - 256) - 7) < 1.3)
        for part, dark, bright, light in (
            (wall, (96, 26, 22), (178, 58, 44), np.minimum(x % 6.5, 1) * 0.8),
            (roof, (52, 52, 60), (120, 116, 120), y % 5 / 6),
            (frames, (200, 200, 195), (250, 250, 245), 0.8),
            (panes, (20, 30, 48), (110, 140, 180), (214 - y) / 30),
            (fence, (150, 140, 120), (245, 240, 225), 0.7),
        ):
            color[part] = _between(dark, bright, light + 0.07 * grain)[part]
            covers |= part
        return _Layer(color, covers, 1.4)


def _between(first: tuple[int, int, int], second: tuple[int, int, int], share: Array) -> Array:
    start, end = np.array([first, second], np.float32)
    return start + (end - start) * np.clip(share, 0, 1)[..., None]


def render(frames: int) -> Iterator[Array]:
    """(HEIGHT, WIDTH, 3) uint8 RGB pictures."""
    painter = _Painter()
    layers = [painter.sky(), painter.mountains(), painter.woods(), painter.farm()]
    for number in range(frames):
        picture = np.empty((_FINE * HEIGHT, _FINE * WIDTH, 3), np.float32)
        top = round(_FINE * 4 * (1 + np.sin(number / 5)))
        for layer in layers:
            left = round(_FINE * layer.speed * number) % (_FINE * _SLACK)
            view = np.s_[top : top + _FINE * HEIGHT, left : left + _FINE * WIDTH]
            np.copyto(picture, layer.color[view], where=layer.covers[view][..., None])
        total = sum(picture[y::_FINE, x::_FINE] for y, x in np.ndindex(_FINE, _FINE))
        yield np.rint(total / _FINE**2).astype(np.uint8)


def encoded(frames: list[av.VideoFrame], encoder: str, pix_fmt: str, options: dict[str, str], *, format: str) -> bytes:
    file = io.BytesIO()
    with av.open(file, "w", format=format) as output:
        stream = output.add_stream(encoder, 24, dict(options), width=frames[0].width, height=frames[0].height)
        assert isinstance(stream, VideoStream)
        stream.pix_fmt = pix_fmt
        for frame in [*frames, None]:
            output.mux(stream.encode(frame))
    return file.getvalue()
