"""The multiview scenes, and how their low views are made."""

import io
from typing import NamedTuple

import numpy as np
from PIL import Image

import deadzone

from . import footage

MIDDLEBURY = "barn1", "barn2", "bull", "map", "poster", "sawtooth", "venus"
FITTING = "barn1", "poster", "sawtooth", "breakdancers"


class Scene(NamedTuple):
    truth: np.ndarray
    neighbour: deadzone.Neighbour
    options: dict
    """The rest of what `Multiview` needs."""


def load(name, mode="L", dancers_reduced=4):
    """View 6 from view 2, cut to whole blocks, or Breakdancers' camera 1 from camera 0 at the paper's size."""
    folder = footage.data_folder() / "multiview" / name
    if name == "breakdancers":
        return _breakdancers(folder, mode, dancers_reduced)
    modes = "L", "L", mode, mode
    parts = [np.asarray(Image.open(p).convert(m)) for p, m in zip(sorted(folder.glob("*.png")), modes, strict=True)]
    left_map, right_map, left, right = (part[: len(part) // 8 * 8, : part.shape[1] // 8 * 8] for part in parts)
    return Scene(right, deadzone.Neighbour(left, "left", map=left_map), {"map": right_map, "disparity_scale": 8})


def _breakdancers(folder, mode, factor):
    numbers = np.array((folder / "calibParams-cam0-cam1.txt").read_text().split(), float).reshape(2, -1)
    smaller = np.array([[1, 0, (1 - factor) / 2], [0, 1, (1 - factor) / 2], [0, 0, factor]]) / factor
    size = 1024 // factor, 768 // factor
    views = []
    for number, row in enumerate(numbers):
        pose = row[12:].reshape(3, 4)
        conventions = {"depth_axis": "world", "origin": "bottom-left"}
        intrinsics = smaller @ row[1:10].reshape(3, 3)
        picture = Image.open(folder / f"color-cam{number}-f000.jpg").convert(mode)
        depth = Image.open(folder / f"depth-cam{number}-f000.png").convert("L")
        views.append((
            np.asarray(picture.resize(size, Image.Resampling.LANCZOS)),
            np.asarray(depth.resize(size, Image.Resampling.NEAREST)),
            deadzone.Camera(intrinsics, pose[:, :3], pose[:, 3], depth_range=(44, 120), **conventions),
        ))  # fmt: skip
    (high, high_map, high_camera), (truth, low_map, camera) = views
    return Scene(truth, deadzone.Neighbour(high, high_camera, map=high_map), {"map": low_map, "camera": camera})


def dct_resized(plane, before, after):
    """Applies equations 4 and 5 of Hung et al. (2011) to blocks of `before` samples."""

    def basis(size):
        frequency, place = np.mgrid[: min(before, after), :size]
        return np.cos(np.pi * (place + 0.5) * frequency / size) * np.sqrt(np.where(frequency, 2, 1) / size)

    matrix = basis(after).T @ basis(before) * np.sqrt(after / before)
    down, across = (np.kron(np.eye(side // before), matrix) for side in plane.shape)
    return footage.to_bytes(down @ plane @ across.T)


def halved(picture, filter):
    if picture.ndim == 3:
        return np.dstack([halved(plane, filter) for plane in picture.transpose(2, 0, 1)])
    if filter == "dct":
        return dct_resized(picture, 8, 4)
    return footage.resize([[picture]], 0.5, Image.Resampling[filter.upper()])[0][0]


def coded(picture, setting):
    """PNG for None, JPEG for a quality, or H.264 in full range for a setting of `footage.compress`."""
    if isinstance(setting, str):
        chroma = np.full((len(picture) // 2, picture.shape[1] // 2), 128, np.uint8)
        return footage.compress([[picture, chroma, chroma]], f"{setting} x264-params fullrange=on")
    file = io.BytesIO()
    Image.fromarray(picture).save(file, "JPEG" if setting else "PNG", quality=setting)
    return file.getvalue()


def enlarged(scene, data, **options):
    """Returns the planes of the low view as `Multiview` enlarges it."""
    return footage.decode(data, deadzone.Multiview(scene.neighbour, **scene.options | options))[0]
