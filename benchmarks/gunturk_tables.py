"""Tables I and II of Gunturk, Altunbasak and Mersereau: mean square error against the quantisation factor."""

import io

import numpy as np
from PIL import Image

import deadzone
from deadzone.postproc.baselines.least_squares import View
from deadzone.postproc.baselines.window import METHODS
from deadzone.postproc.image.planes import Workspace, inside
from deadzone.postproc.model.observation import observe
from testbed import footage

FACTORS = 0.25, 0.5, 0.75, 1.0, 1.25, 1.5
PHASES = (0, 0), (0, 1), (1, 1), (1, 0)
MPEG2_INTRA = np.array([
    8, 16, 19, 22, 26, 27, 29, 34, 16, 16, 22, 24, 27, 29, 34, 37, 19, 22, 26, 27, 29, 34, 34, 38,
    22, 22, 26, 27, 29, 34, 37, 40, 22, 26, 27, 29, 32, 35, 40, 48, 26, 27, 29, 32, 35, 40, 48, 58,
    26, 27, 29, 34, 38, 46, 56, 69, 27, 29, 35, 38, 46, 56, 69, 83,
])  # fmt: skip
# The paper's spatial-domain and DCT-domain MAP.
PAPER = {
    "aerial_5.2.09": ([21.2, 60.2, 102.2, 141.9, 172.6, 196.3], [19.8, 55.3, 90.3, 119.4, 147.5, 169.6]),
    "boat.512": ([17.1, 43.4, 68.3, 89.7, 108.4, 126.3], [16.4, 38.6, 60.8, 81.4, 101.7, 119.1]),
}


def observations(picture, factor):
    """The four phases of the picture, as MJPEG."""
    file = io.BytesIO()
    for down, across in PHASES:
        table = np.rint(MPEG2_INTRA * factor).astype(int).tolist()
        Image.fromarray(picture[down::2, across::2]).save(file, "JPEG", qtables=[table])
    return file.getvalue()


def errors(picture, factor):
    data, workspace, views = observations(picture, factor), Workspace(2), []
    for frame, (down, across) in zip(deadzone.open(data), PHASES, strict=True):
        (plane,) = observe(workspace, frame).planes
        flow = np.tile(np.float32([across, down]), (len(picture) // 8, picture.shape[1] // 8, 1))
        views.append(View(workspace, plane, plane.downsampler(workspace, 2, "point"), flow))
    results = {name: inside(METHODS[name](views)) for name in ("bilinear", "pocs", "spatial-map", "gunturk")}
    for preset in ("balanced", "best"):
        results[preset] = footage.decode(data, deadzone.Upscale(2, preset, filter="point"))[0][0]
    # The corners put the result's samples on those of the picture, and `blur` says what the others are told too.
    corners = np.array([(0, 0), (1, 0), (1, 1), (0, 1)]) * np.array(picture.shape[::-1]) / 2 + 0.25
    results["stack"] = deadzone.stack(data, corners=corners, scale=2, blur=0).frame.planes[0]
    return {name: np.mean((footage.to_bytes(result) - picture.astype(float)) ** 2) for name, result in results.items()}


def main():
    for name, paper in PAPER.items():
        picture = np.asarray(Image.open(footage.data_folder() / f"stills/sipi/{name}.png").convert("L"))
        columns = [errors(picture, factor) for factor in FACTORS]
        rows = {f"`{method}`": [column[method] for column in columns] for method in columns[0]}
        rows["`gunturk` below `spatial-map`, %"] = 100 - 100 * np.divide(rows["`gunturk`"], rows["`spatial-map`"])
        rows |= {"The paper's spatial MAP": paper[0], "The paper's DCT-domain MAP": paper[1]}
        rows["The paper's margin, %"] = 100 - 100 * np.divide(paper[1], paper[0])
        print(f"| {name} | " + " | ".join(map(str, FACTORS)) + " |\n|---|" + "--:|" * len(FACTORS))
        print(
            "".join(f"| {label} | " + " | ".join(f"{v:.1f}" for v in values) + " |\n" for label, values in rows.items())
        )


if __name__ == "__main__":
    main()
