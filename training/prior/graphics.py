"""Draws what the training footage lacks: pages of text, flat cartoons, codes, pixel art and dense textures."""

import functools
import string
from pathlib import Path

import matplotlib
import numpy as np
from PIL import Image, ImageDraw, ImageFilter, ImageFont

SIZE = 384
_OVERSAMPLING = 2
_FONTS = "DejaVu*.ttf", "STIXGeneral*.ttf", "cmr10.ttf", "cmss10.ttf", "cmtt10.ttf"
_ALPHABETS = string.ascii_lowercase + "aeinost", string.ascii_uppercase + string.digits, string.printable[:94]


@functools.cache
def _font_files():
    folder = Path(matplotlib.get_data_path()) / "fonts" / "ttf"
    return sorted(path for pattern in _FONTS for path in folder.glob(pattern) if "Display" not in path.name)


def _colour(random, saturation=60):
    return tuple(int(value) for value in np.clip(random.uniform(0, 255) + random.normal(0, saturation, 3), 0, 255))


def write_text(picture, random, lines):
    """Writes random words. They have no language, so the network cannot learn to guess a letter from the others."""
    draw = ImageDraw.Draw(picture)
    top = random.integers(0, 20) if lines > 8 else random.integers(0, picture.height // 2)
    for line in range(lines):
        if line == 0 or random.random() < 0.2:
            size = int(np.exp(random.uniform(np.log(8), np.log(36))))
            font = ImageFont.truetype(random.choice(_font_files()), size)
            alphabet = list(_ALPHABETS[random.choice(3, p=[0.6, 0.25, 0.15])])
            is_light = np.mean(picture.getpixel((5, min(top, picture.height - 1)))) > 128
            ink = (
                _colour(random) if random.random() < 0.3 else (int(random.integers(0, 50)) + 205 * (not is_light),) * 3
            )
        words = ("".join(random.choice(alphabet, random.integers(2, 9))) for _ in range(120 // size + 3))
        draw.text((random.integers(0, 30), top), " ".join(words), ink, font)
        top += int(size * random.uniform(1.1, 1.7))
        if top > picture.height:
            break
    return picture


def page(random):
    paper = (255, 255, 255) if random.random() < 0.5 else _colour(random, 15)
    picture = Image.new("RGB", (SIZE, SIZE), paper)
    draw = ImageDraw.Draw(picture)
    for _ in range(random.integers(0, 6)):
        left, top = random.integers(-40, SIZE, 2)
        width, height = random.integers(1, 250, 2)
        fill = _colour(random, 25) if random.random() < 0.5 else None
        draw.rectangle((left, top, left + width, top + height), fill, _colour(random, 10))
    return write_text(picture, random, 40)


def cartoon(random):
    """Flat shapes of many sizes, with or without outlines."""
    side = _OVERSAMPLING * SIZE
    picture = Image.new("RGB", (side, side), _colour(random))
    draw = ImageDraw.Draw(picture)
    outline = (20, 20, 20) if random.random() < 0.5 else None
    width = int(random.integers(1, 6))
    for radius in np.sort(np.exp(random.uniform(np.log(6), np.log(side / 3), random.integers(20, 200))))[::-1]:
        corners = random.choice([3, 4, 5, 48, 48])
        angles = np.linspace(0, 2 * np.pi, corners + 1) + random.uniform(0, 2 * np.pi)
        radii = radius * (1 + random.uniform(0, 0.4) * np.sin(random.integers(1, 5) * angles))
        offsets = np.stack([np.cos(angles), np.sin(angles)], 1) * radii[:, None] @ random.normal(0, 0.7, (2, 2))
        points = (random.uniform(0, side, 2) + offsets).ravel().tolist()
        if random.random() < 0.8:
            draw.polygon(points, _colour(random))
            if outline:
                draw.line(points, outline, width)
        else:
            draw.line(points, _colour(random), width)
    return picture.resize((SIZE, SIZE), Image.Resampling.LANCZOS)


def _smooth_field(random, points):
    coarse = Image.fromarray(random.standard_normal((points, points)).astype(np.float32))
    return np.asarray(coarse.resize((SIZE, SIZE), Image.Resampling.BICUBIC))


def with_weave(photo, random):
    """A photo with bent stripes or grids on parts of it, as on cloth, fences and façades."""
    values = np.asarray(photo, np.float32)
    rows, columns = np.indices((SIZE, SIZE), np.float32)
    for _ in range(random.integers(1, 4)):
        mask = np.clip(20 * (_smooth_field(random, 5) - 0.2), 0, 1)
        angle = random.uniform(0, np.pi)
        for turn in range(random.integers(1, 3)):
            direction = np.float32(angle + turn * random.uniform(1.1, 2.0))
            distance = rows * np.sin(direction) + columns * np.cos(direction)
            distance += _smooth_field(random, random.integers(3, 9)) * np.float32(random.uniform(0, 7))
            wave = np.sin(distance * np.float32(2 * np.pi / np.exp(random.uniform(np.log(2.8), np.log(12)))))
            values = values * (1 + np.float32(random.uniform(0.05, 0.35)) * wave * mask)[..., None]
    return Image.fromarray(values.clip(0, 255).astype(np.uint8))


def pattern(photo, random):
    """Sharp squares or bars that were drawn on purpose, all over or on a part of the photo."""
    cell = int(random.choice([1, 2, 2, 3, 4, 4, 5, 6, 8, 8, 8, 12, 16]))
    count = -(-SIZE // cell)
    kind = random.choice(["code", "chessboard", "bars", "pixel art", "mosaic", "dither"])
    # A small photo is repeated, so that its cells are as varied as those of a large one.
    side = int(np.clip(count * np.exp(random.uniform(0, 1.6)), 8, SIZE))
    small = photo.resize((side, side), random.choice([Image.Resampling.NEAREST, Image.Resampling.BOX]))
    cells = np.pad(np.asarray(small), [(0, max(count - side, 0))] * 2 + [(0, 0)], "symmetric")[:count, :count]
    if kind == "pixel art":
        step = int(random.choice([16, 24, 32, 48, 64]))
        cells = cells // step * step
    elif kind == "dither":
        cells = np.asarray(Image.fromarray(cells).convert("1").convert("RGB"))
    elif kind != "mosaic":
        bits = random.random((count, 1) if kind == "bars" else (count, count)) < random.uniform(0.35, 0.65)
        bits = np.indices(bits.shape).sum(0) % 2 if kind == "chessboard" else np.broadcast_to(bits, (count, count))
        greys = [(int(random.integers(0, 70)),) * 3, (int(random.integers(150, 256)),) * 3]
        cells = np.array(greys if random.random() < 0.7 else [_colour(random), _colour(random)])[bits.astype(int)]
    drawn = Image.fromarray(np.uint8(cells).repeat(cell, 0).repeat(cell, 1)[:SIZE, :SIZE])
    if random.random() < 0.7:
        return drawn
    result = photo.copy() if random.random() < 0.5 else page(random)
    size, corner = random.integers(80, 260, 2).tolist(), (8 * random.integers(0, 20, 2)).tolist()
    result.paste(drawn.crop((0, 0, *size)), tuple(corner))
    return result


def foliage(photo, random):
    """Small shapes that hide each other, as leaves, grass and gravel do, over a photo and under its light."""
    side = _OVERSAMPLING * SIZE
    picture = photo.resize((side, side))
    draw = ImageDraw.Draw(picture)
    size = np.exp(random.uniform(np.log(1.8), np.log(9)))
    count = int(min(random.uniform(0.4, 1.5) * side**2 / (2 * size**2), 14_000))
    centres = random.uniform(0, side, (count, 2))
    radii = size * np.exp(random.normal(0, 0.45, (count, 1))) * [1, random.uniform(0.15, 1)]
    angles = random.normal(random.uniform(0, np.pi), random.choice([0.3, 3]), count)
    along, across = (np.stack([np.cos(angles + turn), np.sin(angles + turn)], 1) for turn in (0, np.pi / 2))
    along, across = 1.5 * along * radii[:, :1], 1.5 * across * radii[:, 1:]
    corners = np.hstack([centres + along, centres + across, centres - along, centres - across])
    under = np.asarray(photo)[tuple((centres[:, ::-1] / _OVERSAMPLING).astype(int).T)]
    lights = np.exp(random.normal(0, random.uniform(0.15, 0.7), (count, 1)))
    colours = ((under + np.array(_colour(random, 30))) / 2 * lights + random.normal(0, 6, (count, 3))).clip(0, 255)
    for points, colour in zip(corners.tolist(), colours.astype(int).tolist(), strict=True):
        draw.polygon(points, tuple(colour))
    picture = picture.resize((SIZE, SIZE), Image.Resampling.LANCZOS)
    return picture.filter(ImageFilter.GaussianBlur(random.uniform(0.4, 1.2))) if random.random() < 0.35 else picture


def rough(photo, random):
    """Texture with no edges or shapes of its own, as of rock, water and lawn. Only its motion tells it from noise."""
    frequencies = np.hypot(np.fft.fftfreq(SIZE)[:, None], np.fft.rfftfreq(SIZE)) + random.uniform(0.005, 0.1)
    spectra = np.fft.rfft2(random.standard_normal((3, SIZE, SIZE))) / frequencies ** random.uniform(0, 1.7)
    fields = np.fft.irfft2(spectra, (SIZE, SIZE)).transpose(1, 2, 0)
    colourfulness = random.choice([0.1, 0.3, 1.0])
    contrasts = np.exp(random.uniform(np.log(6), np.log(40))) * np.array([1, colourfulness, colourfulness])
    under = 128 + random.uniform(0.3, 1) * (np.asarray(photo.convert("YCbCr"), float) - 128)
    planes = (under + contrasts * fields / fields.std()).clip(0, 255).astype(np.uint8)
    return Image.merge("YCbCr", [Image.fromarray(planes[..., n]) for n in range(3)])


def collage(photos):
    """Four or nine photos side by side. Reduced so, their detail is as dense as that of a distant scene."""
    count = round(len(photos) ** 0.5)
    side = SIZE // count
    picture = Image.new("RGB", (SIZE, SIZE))
    for number, photo in enumerate(photos):
        picture.paste(
            photo.resize((side, side), Image.Resampling.LANCZOS), (number % count * side, number // count * side)
        )
    return picture
