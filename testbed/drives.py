"""A generated vehicle with a number plate, which drives past a simulated camera."""

import base64
import io
import string
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage

from . import media

SCALE = 4
_BODY = 520, 300
_PLATE = 130, 150, 390, 210


class Drive(NamedTuple):
    clip: list
    """Frames of 4:2:0."""
    frame: int
    """The middle one, which `crop` and `truth` are of."""
    crop: tuple
    truth: list
    """The planes of the crop before the lens, at `SCALE` times its size and all of one size."""
    corners: np.ndarray
    """For each frame, those of the plate in pixels, clockwise from the top left. A pixel's centre is at a half."""
    plate: np.ndarray
    """Its luma, seen from the front."""


def vehicle(text, body, colour=(128, 128)):
    """Y, Cb and Cr."""
    luma = Image.fromarray(body).convert("L").resize(_BODY, Image.Resampling.LANCZOS)
    pen = ImageDraw.Draw(luma)
    pen.rounded_rectangle(_PLATE, 6, fill=205, outline=50, width=3)
    middle = (_PLATE[0] + _PLATE[2]) / 2, (_PLATE[1] + _PLATE[3]) / 2
    pen.text(middle, text, 40, ImageFont.load_default(44), "mm", stroke_width=1)
    planes = np.array([luma, *(np.full(_BODY[::-1], 128),) * 2], float)
    for plane, level in zip(planes[1:], colour, strict=True):
        plane[_PLATE[1] : _PLATE[3], _PLATE[0] : _PLATE[2]] = level
    return planes


def drive(
    seed=0,
    frames=21,
    *,
    size=(96, 160),
    width=30,
    blur=0.45,
    noise=2.0,
    contrast=1.0,
    speed=1.0,
    shake=0.1,
    text=None,
    scenery=None,
    colour=(128, 128),
):
    """`width` is the plate's in the middle frame, and `blur` the deviation of the lens and a pixel's area together."""
    random = np.random.default_rng(seed)
    own_text = "".join(random.choice(list(string.ascii_uppercase + string.digits), 7))
    fine = SCALE * size[0], SCALE * size[1]
    if scenery is None:
        scenery = media.texture(fine[0] // 2, fine[1] // 2, seed).astype(np.uint8)
    street = np.full((3, *fine), 128.0)
    street[0] = Image.fromarray(scenery).resize(fine[::-1], Image.Resampling.LANCZOS)
    planes = vehicle(text or own_text, np.ascontiguousarray(scenery[::-1, ::-1]), colour)
    velocity = speed * random.uniform([0.7, 0.3], [1.9, 0.9]) * random.choice([-1, 1], 2)
    turn, lean, growth = random.uniform([-0.08, -3e-4, -0.009], [0.08, 3e-4, 0.009])
    corners = np.array([(_PLATE[x], _PLATE[y], 1) for x, y in ((0, 1), (2, 1), (2, 3), (0, 3))], float)
    centred = np.array([[1, 0, -corners[:, 0].mean()], [0, 1, -corners[:, 1].mean()], [0, 0, 1]])
    clip, places = [], []
    for number in range(frames):
        time = number - frames // 2
        zoom = SCALE * width / (_PLATE[2] - _PLATE[0]) / (1 - speed * growth * time)
        angle = turn + speed * 0.001 * time + random.normal(0, shake / 100)
        x, y = SCALE * (np.array(size[::-1]) / 2 + velocity * time + random.normal(0, shake, 2))
        cos, sin = zoom * np.cos(angle), zoom * np.sin(angle)
        leaning = [[1, 0, 0], [0, 1, 0], [lean * (1 + speed * time / 30), 0, 1]]
        pose = np.array([[cos, -sin, x], [sin, cos, y], [0, 0, 1]]) @ leaning @ centred
        scene = _composed(planes, street, pose, zoom)
        scene[0] = 128 * contrast**0.7 + contrast * (scene[0] - 128)
        places.append((corners @ pose.T)[:, :2] / (corners @ pose.T)[:, 2:] / SCALE)
        if time == 0:
            truth = scene
        clip.append([_filmed(plane, blur, noise, random, 2 if n else 1) for n, plane in enumerate(scene)])
    start, end = np.floor(places[frames // 2].min(axis=0) - 3), np.ceil(places[frames // 2].max(axis=0) + 3)
    (left, top), (right, bottom) = start.astype(int).tolist(), end.astype(int).tolist()
    truth = list(truth[:, SCALE * top : SCALE * bottom, SCALE * left : SCALE * right])
    plate = planes[0, _PLATE[1] : _PLATE[3], _PLATE[0] : _PLATE[2]]
    return Drive(clip, frames // 2, (left, top, right - left, bottom - top), truth, np.array(places), plate)


def _composed(planes, street, pose, zoom):
    inverse = np.linalg.inv(pose)

    def seen(plane):
        picture = Image.fromarray(plane.astype(np.float32))
        numbers = (inverse / inverse[2, 2]).ravel()[:8]
        return np.asarray(picture.transform(street.shape[:0:-1], Image.Transform.PERSPECTIVE, numbers, Image.BILINEAR))

    cover = seen(np.ones(planes[0].shape))
    softened = [ndimage.gaussian_filter(plane, 0.3 / zoom) for plane in planes]
    return np.array([seen(plane) + (1 - cover) * behind for plane, behind in zip(softened, street, strict=True)])


def _filmed(plane, blur, noise, random, span):
    light = ndimage.gaussian_filter(plane, SCALE * max(blur**2 - 1 / 12, 0) ** 0.5)
    cells = light.reshape(len(plane) // (SCALE * span), SCALE * span, -1, SCALE * span)
    skips_lines = blur**2 < 1 / 12  # then a pixel sees only the middle of its area
    pixels = (cells[:, span:-span, :, span:-span] if skips_lines else cells).mean(axis=(1, 3))
    return np.clip(np.rint(pixels + random.normal(0, noise / span, pixels.shape)), 0, 255).astype(np.uint8)


def picture_at(address):
    """The luma of one of a report's pictures."""
    return np.asarray(Image.open(io.BytesIO(base64.b64decode(address.partition(",")[2]))).convert("L"), float)
