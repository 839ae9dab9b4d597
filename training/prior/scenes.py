"""Makes random original clips from the training footage. A clip is (frames, 3, height, width) float32 YCbCr."""

import functools

import av
import numpy as np
from PIL import Image, ImageOps

from deadzone.decoder.pixels.formats import av_planes
from deadzone.postproc.image.filters import blur, resized
from deadzone.postproc.motion.remap import pixel_grid, remap
from testbed.footage import data_folder

from . import graphics
from .cameras import pick

SET_ASIDE = (
    "aosp_facade", "intel_car", "openmpf_ferrari", "openmpf_hikers", "sam2_dog", "vedit_d006", "vedit_i007",
    "gb82_city", "gb82_girl", "gb82_path", "gb82_dog", "elem_mrlee", "elem_morskieoko", "clic_22ea12c9",
    "clic_8bb119b8", "clic_c80999cd", "gb82sc_imessage", "synth_screen_imessage", "opencv_box",
)  # fmt: skip
"""The scenes for choosing designs, by the start of their names. No weights are trained on them."""

_PICTURES = {
    "photo": 0.36, "collage": 0.07, "foliage": 0.1, "rough": 0.16, "weave": 0.05, "captioned": 0.03, "page": 0.06,
    "cartoon": 0.06, "pattern": 0.11,
}  # fmt: skip
_MOST_FRAMES = 16
_KERNELS = Image.Resampling.LANCZOS, Image.Resampling.LANCZOS, Image.Resampling.BICUBIC, Image.Resampling.BOX


@functools.cache
def files(folder, *, is_set_aside):
    """The long clips count as videos."""
    folders = [folder, "long"] if folder == "video" else [folder]
    paths = sorted(path for each in folders for path in (data_folder() / "train").glob(f"{each}/*"))
    return [path for path in paths if path.name.startswith(SET_ASIDE) == is_set_aside]


@functools.cache
def _video(path):
    with av.open(path) as container:
        return [[plane.copy() for plane in av_planes(frame)] for frame in container.decode(video=0)]


@functools.cache
def _photo(path):
    return ImageOps.fit(Image.open(path).convert("RGB"), (graphics.SIZE, graphics.SIZE), Image.Resampling.LANCZOS)


class Scenes:
    """Draws scenes with one generator. `planes` is 1 to leave the chroma flat, which saves time.

    A scene that `is_clean` has no noise of its own. After each, `is_exact` says whether it was a drawn pattern whose
    samples are to stay as they are.
    """

    def __init__(self, random, size, planes, *, is_set_aside, is_clean=False, most_frames=21):
        self._random = random
        self._size = size
        self._planes = planes
        self._is_set_aside = is_set_aside
        self._is_clean = is_clean
        self._most_frames = most_frames
        self.is_exact = False

    def video(self):
        if self._random.random() < 0.55:
            return self._graded(self._filmed(min(self._most_frames, _MOST_FRAMES)), is_drawn=False)
        picture, is_drawn = self._picture()
        clip = self._under_a_camera(picture, min(self._random.integers(10, 22), self._most_frames), is_drawn=is_drawn)
        if not is_drawn and self._random.random() < 0.25:
            self._flutter(clip)
        for _ in range(self._random.integers(0, 3)):
            self._add_object(clip)
        return self._graded(clip, is_drawn=is_drawn)

    def still(self):
        if self._random.random() < 0.15:
            return self._graded(self._filmed(most_frames=1), is_drawn=False)
        picture, is_drawn = self._picture()
        return self._graded(self._under_a_camera(picture, 1, is_drawn=is_drawn), is_drawn=is_drawn)

    def _choose(self, folder):
        paths = files(folder, is_set_aside=self._is_set_aside)
        return paths[self._random.integers(len(paths))]

    def _view(self, plane, box, kernel):
        return np.asarray(plane.resize(self._size[::-1], kernel, tuple(box)))

    def _zoom(self, height, width, most):
        """How many source samples one of the clip's spans. More gives sharper pictures."""
        most = min(most, height / self._size[0], width / self._size[1])
        return 1.0 if self.is_exact or self._random.random() < 0.35 or most <= 1 else self._random.uniform(1, most)

    def _filmed(self, most_frames):
        random = self._random
        frames = _video(self._choose("video"))[:: random.choice([1, -1])]
        frames = frames[random.integers(max(len(frames) - most_frames, 0) + 1) :][:most_frames]
        height, width = frames[0][0].shape
        extent = np.array(self._size[::-1]) * self._zoom(height, width, 2.2)
        corner = np.floor(random.uniform(0, 1, 2) * np.maximum(np.array([width, height]) - extent, 0) / 2) * 2
        box = np.minimum([*corner, *corner + extent], [width, height] * 2)
        kernel = _KERNELS[random.integers(3)]
        boxes = [box, box / 2, box / 2][: self._planes]

        def views(planes):
            pairs = zip(planes, boxes, strict=False)
            return [self._view(Image.fromarray(plane).convert("F"), part, kernel) for plane, part in pairs]

        return np.array([views(planes) for planes in frames])

    def _picture(self):
        """A picture, and whether it is drawn."""
        random = self._random
        kind = pick(random, _PICTURES)
        if kind in ("page", "cartoon"):
            return getattr(graphics, kind)(random), True
        path = self._choose("stills")
        photo = _photo(path)
        if kind == "pattern":
            self.is_exact = random.random() < 0.8
            return graphics.pattern(photo, random), True
        if kind == "rough":
            return graphics.rough(photo, random), False
        if kind == "foliage":
            photo = graphics.foliage(photo, random)
        if kind == "collage":
            photo = graphics.collage([_photo(self._choose("stills")) for _ in range(random.choice([4, 9]))])
        if kind == "weave":
            photo = graphics.with_weave(photo, random)
        if kind == "captioned":
            photo = graphics.write_text(photo.copy(), random, 6)
        if random.random() < 0.3:
            photo = Image.merge("RGB", [photo.getchannel(int(band)) for band in random.permutation(3)])
        return photo, path.name.startswith("gb82sc")

    def _under_a_camera(self, picture, frames, *, is_drawn=False):
        random = self._random
        bands = [band.convert("F") for band in picture.convert("YCbCr").split()[: self._planes]]
        whole = np.array(picture.size, float)
        extent = np.array(self._size[::-1]) * self._zoom(*whole, 1.8 if frames > 1 else 3)
        is_still = frames == 1 or random.random() < 0.4
        speed = 0 if is_still else np.exp(random.uniform(np.log(0.1), np.log(4)))
        velocities = random.normal(0, speed, 2) + np.cumsum(random.normal(0, 0.15 * speed, (frames, 2)), axis=0)
        path = np.cumsum(velocities, axis=0)
        growth = 1 - (0 if is_still or is_drawn else abs(random.normal(0, 0.002))) * np.arange(frames)
        room = np.maximum(whole - extent, 0)
        path = (path - path.min(axis=0)) * np.minimum(1, room / (np.ptp(path, axis=0) + 1e-6))
        path += np.floor(random.uniform(0, 1, 2) * np.maximum(room - path.max(axis=0), 0))
        if self.is_exact or (is_drawn and random.random() < 0.6):  # a screen scrolls by whole samples
            path = np.floor(path)
        if (
            self.is_exact and is_still and random.random() < 0.6
        ):  # on the codec's grid, squares look most like its blocks
            path -= path % 8
        kernel = _KERNELS[random.integers(4 if is_still else 3)]
        boxes = [
            np.minimum([*at, *at + extent * size], [*whole, *whole]) for at, size in zip(path, growth, strict=True)
        ]
        if is_still:
            return np.array([[self._view(band, boxes[0], kernel) for band in bands]]).repeat(frames, axis=0)
        return np.array([[self._view(band, box, kernel) for band in bands] for box in boxes])

    def _flutter(self, clip):
        """Moves small parts against each other, as wind and water do."""
        random = self._random
        cells = [max(side // int(random.integers(6, 30)), 2) for side in self._size]
        shifts = np.cumsum(random.normal(0, random.uniform(0.1, 0.7), (len(clip), *cells, 2)), axis=0)
        for frame, shift in zip(clip, shifts, strict=True):
            positions = pixel_grid(self._size) + resized(shift, self._size)
            frame[:] = [remap(plane, positions, "lanczos") for plane in frame]

    def _add_object(self, clip):
        """Lays a moving ellipse of other footage over the clip."""
        random = self._random
        is_filmed = random.random() < 0.5
        other = (
            self._filmed(len(clip)) if is_filmed else self._under_a_camera(_photo(self._choose("stills")), len(clip))
        )
        turns = np.abs((np.arange(len(clip)) + len(other) - 1) % (2 * len(other) - 2) - len(other) + 1)
        centre = random.uniform(0, 1, 2) * self._size
        velocity = random.normal(0, 1.5, 2)
        radii = random.uniform(0.08, 0.35, 2) * self._size
        rows, columns = np.ogrid[: self._size[0], : self._size[1]]
        for number, frame in enumerate(clip):
            y, x = centre + number * velocity
            distance = np.hypot((rows - y) / radii[0], (columns - x) / radii[1]).astype(np.float32)
            frame += (other[turns[number]] - frame) * np.clip((1 - distance) * np.float32(radii.min() / 1.5), 0, 1)

    def _graded(self, clip, *, is_drawn):
        """Varies sharpness, contrast, colour and noise, as cameras do."""
        random = self._random
        luma = clip[:, 0]
        if not is_drawn and random.random() < 0.55:
            amount = random.uniform(-0.4, 1.1)
            radius = random.uniform(0.6, 1.4)
            luma += np.float32(amount) * (luma - np.array([blur(np.ascontiguousarray(each), radius) for each in luma]))
        if random.random() < 0.6:
            mean = luma.mean()
            luma[:] = (luma - mean) * np.exp(random.normal(0.1, 0.25)) + np.clip(mean + random.normal(0, 20), 30, 200)
        if random.random() < 0.08:
            luma[:] = 255 - luma
        clip[:, 1:] = 128 + (clip[:, 1:] - 128) * random.uniform(0.6, 1.6) * random.choice([1, 1, 1, -1])
        if self._planes > 1 and random.random() < 0.3:
            clip[:, 1:] += self._colour_detail(luma)
        if self._is_clean and not is_drawn and len(clip) > 1 and random.random() < 0.15:
            clip += self._noise(clip[:1].shape)  # fine texture, which stays in place
        elif not self._is_clean and random.random() < (0.1 if is_drawn else 0.6):
            clip += self._noise(clip.shape) * (3 if random.random() < 0.12 else 1)
        if random.random() < 0.5:
            clip = clip[..., ::-1]
        flat = np.full((len(clip), 3 - self._planes, *self._size), 128, np.float32)
        return np.concatenate([clip.clip(0, 255), flat], axis=1)

    def _colour_detail(self, luma):
        """Chroma as detailed as luma, such as fabrics and graphics have. It is not always luma's own detail."""
        random = self._random
        radius = random.uniform(2, 8)
        detail = luma - np.array([blur(np.ascontiguousarray(each), radius) for each in luma])
        planes = [detail if random.random() < 0.5 else detail[:, ::-1, ::-1] for _ in range(2)]
        return np.stack(planes, axis=1) * random.normal(0, 1.2, (2, 1, 1)).astype(np.float32)

    def _noise(self, shape):
        random = self._random
        noise = random.standard_normal(shape, np.float32)
        if random.random() < 0.2:  # fine texture, which stays in place
            noise = 0.6 * noise + 0.8 * noise[:1]
        if random.random() < 0.5:  # grain, and sensors' noise after demosaicing
            for axis in -1, -2:
                noise += np.float32(random.uniform(0, 0.5)) * np.roll(noise, 1, axis)
        return noise * np.float32(np.exp(random.uniform(np.log(0.4), np.log(3.5))) / noise.std())
