"""The two tables of Hung, Dorea, Garcia and de Queiroz (2011) beside ours, and coded low views, as Markdown."""

import logging

import numpy as np
from PIL import Image

import deadzone
from deadzone.conformance.quality.metrics import psnr
from deadzone.postproc.motion.remap import pixel_grid, remap
from deadzone.postproc.multiview.hung import TOLERANCE
from deadzone.postproc.multiview.inputs import InputReader
from deadzone.postproc.multiview.reprojection import project
from testbed import footage
from testbed import stereo_scenes as scenes

from .tables import signed, table

# Table 1's Lanczos and DCT, then table 2's.
PAPER = {
    "barn1": (27.76, 27.49, 35.83, 36.22),
    "barn2": (31.06, 30.74, 38.40, 38.50),
    "bull": (32.46, 32.23, 37.96, 38.46),
    "map": (28.00, 27.56, 31.20, 31.24),
    "poster": (26.46, 26.06, 33.93, 34.09),
    "sawtooth": (28.32, 27.93, 33.72, 33.32),
    "venus": (28.63, 28.40, 35.61, 35.99),
    "breakdancers": (35.47, 34.95, 38.69, 38.84),
}


def doubled(low):
    return footage.resize([[low]], 2, Image.Resampling.LANCZOS)[0][0]


def spatial(scene):
    """The paper's rival: the same projection, with Lanczos filters to split off the high frequencies."""
    low = scenes.halved(scene.truth, "lanczos")
    frame = next(deadzone.open(scenes.coded(low, None)))
    options = scene.options
    reader = InputReader(
        [scene.neighbour], options["map"], "map", options.get("camera"), options.get("disparity_scale", 1)
    )
    (neighbour,) = reader.take(frame)
    shift, is_seen = project(neighbour.transfer, neighbour.low_inverse_depth, neighbour.inverse_depth, TOLERANCE)
    warped = np.rint(remap(neighbour.frame.planes[0], pixel_grid(is_seen.shape) + shift, "linear")).astype(np.uint8)
    projected = np.where(is_seen, warped, doubled(low))
    return footage.to_bytes(doubled(low) + (projected - doubled(scenes.halved(projected, "lanczos")).astype(float)))


def as_in_the_paper(scene):
    low = scenes.halved(scene.truth, "dct")
    data = scenes.coded(low, None)
    pictures = [doubled(scenes.halved(scene.truth, "lanczos")), scenes.dct_resized(low, 4, 8), spatial(scene)]
    pictures += [scenes.enlarged(scene, data, downsampling="dct", method=each)[0] for each in ("hung", "learned")]
    return [psnr(picture, scene.truth) for picture in pictures]


def paper_tables():
    results = {name: as_in_the_paper(scenes.load(name)) for name in PAPER}

    def rows(*columns):
        for name, ours in results.items():
            cells = [f"{each[n]:.2f}" for n in columns for each in (PAPER[name], ours) if n < len(each)]
            yield f"{name}*" if name in scenes.FITTING else name, cells

    table(["Table 1", "Lanczos, paper", "Ours", "DCT, paper", "Ours"], rows(0, 1))
    table(["Table 2", "Spatial, paper", "Ours", "DCT, paper", "`hung`", "`learned`"], rows(2, 3, 4))


def gains(scene, setting, filter):
    """Returns the gains of `Upscale` and both methods over Lanczos enlargement of the decoded low view."""
    data = scenes.coded(scenes.halved(scene.truth, filter), setting)
    pictures = [
        footage.decode(data, deadzone.Upscale(2, filter=filter))[0][0],
        *(scenes.enlarged(scene, data, downsampling=filter, method=each)[0] for each in ("hung", "learned")),
    ]
    baseline = psnr(doubled(footage.decode(data)[0][0]), scene.truth)
    return np.array([psnr(each, scene.truth) for each in pictures]) - baseline


def coded_table():
    unseen = [scenes.load(name) for name in scenes.MIDDLEBURY if name not in scenes.FITTING]
    mapless = [each._replace(neighbour=deadzone.Neighbour(each.neighbour.frames, "left")) for each in unseen]
    bare = [each._replace(options={}) for each in mapless]
    dancers = [scenes.load("breakdancers", dancers_reduced=2)]
    cases = {
        "uncompressed": (unseen, None, "dct"),
        "uncompressed, no map of the neighbour": (mapless, None, "dct"),
        "uncompressed, no map at all": (bare, None, "dct"),
        "uncompressed, bicubic": (unseen, None, "bicubic"),
        "JPEG quality 90": (unseen, 90, "dct"),
        "JPEG quality 50": (unseen, 50, "dct"),
        "JPEG quality 50, no map at all": (bare, 50, "dct"),
        "H.264 qp 28": (unseen, "high qp 28", "dct"),
        "Breakdancers* at 512×384": (dancers, None, "dct"),
        "Breakdancers* at 512×384, JPEG quality 75": (dancers, 75, "dct"),
    }
    rows = (
        (name, signed(np.mean([gains(each, *how) for each in some], axis=0))) for name, (some, *how) in cases.items()
    )
    table(["Low view", "`Upscale`", "`hung`", "`learned`"], rows)


if __name__ == "__main__":
    logging.getLogger("deadzone").setLevel(logging.ERROR)
    paper_tables()
    coded_table()
