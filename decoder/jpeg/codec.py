"""Decodes a JPEG picture, or a stream of them."""

from collections.abc import Iterable, Iterator

import numpy as np

from ...bitstream.errors import DamagedError, Error
from ...bitstream.jpeg.headers import FrameHeader, is_frame_header, parse_frame_header
from ...bitstream.jpeg.markers import PictureSplitter, Segment
from ...bitstream.jpeg.metadata import Metadata, parse_metadata
from ...bitstream.jpeg.picture import CodedPicture, PictureParser
from ...kernels import Array
from ...kernels.buffers import BufferPool
from ..codec import Settings, Stamp
from ..color import BT601, ColorModel, ColorRange
from ..frame import Frame, PictureType
from ..side import SideInfo, read_only
from .conceal import conceal, damage_mask
from .idct import reconstruct
from .side import JpegPlaneSide

# For each EXIF orientation: degrees anticlockwise, and whether to mirror after that.
_ORIENTATIONS = {
    1: (0, False),
    2: (0, True),
    3: (180, False),
    4: (180, True),
    5: (-90, True),
    6: (-90, False),
    7: (90, True),
    8: (90, False),
}


class JpegCodec:
    def __init__(self, settings: Settings, extradata: bytes | None) -> None:
        self._settings = settings
        self._buffers = BufferPool()
        self._splitter = PictureSplitter(settings.limits)
        self._parser = PictureParser(settings.limits, self._buffers)
        self._number = 0
        self._previous: tuple[FrameHeader, list[Array]] | None = None
        self._photo: tuple[FrameHeader, Metadata] | None = None
        self._is_first = True

    def decode(self, data: bytes, stamp: Stamp | None = None) -> Iterator[Frame]:
        yield from self._decode(self._splitter.feed(data), stamp)
        if stamp is not None:
            yield from self._decode(self._splitter.flush(), stamp)
            self._photo, self._is_first = None, True

    def settle(self) -> Iterator[Frame]:
        return iter(())

    def flush(self) -> Iterator[Frame]:
        yield from self._decode(self._splitter.flush(), None)
        self._previous, self._photo, self._is_first = None, None, True

    def _decode(self, pictures: Iterable[list[Segment]], stamp: Stamp | None) -> Iterator[Frame]:
        for segments in pictures:
            if self._trails_a_photo(segments):
                continue
            try:
                picture = self._parser.parse(segments)
            except DamagedError as error:
                self._settings.report_damage(str(error))
                continue
            if picture is not None:
                yield from self._finish(picture, parse_metadata(segments), stamp)

    def _trails_a_photo(self, segments: list[Segment]) -> bool:
        """Cameras put previews, gain maps and whole videos after a photo. Those are no further frames."""
        if self._photo is None:
            return False
        header, metadata = self._photo
        start = next((segment for segment in segments if is_frame_header(segment.marker)), None)
        try:
            is_alike = start is not None and parse_frame_header(start.marker, start.payload) == header
        except Error:
            is_alike = False
        if is_alike and not metadata.has_companions:
            self._photo = None
        return self._photo is not None

    def _finish(self, picture: CodedPicture, metadata: Metadata, stamp: Stamp | None) -> Iterator[Frame]:
        if picture.damage:
            self._settings.report_damage(picture.damage)
        if self._is_first and (metadata.has_exif or metadata.has_companions):
            self._photo = picture.header, metadata
        self._is_first = False
        frame = self._make_frame(picture, metadata, stamp or Stamp())
        self._number += 1
        self._settings.announce(frame)
        if stamp is None or not stamp.is_hidden:
            yield frame

    def _reconstruct(self, picture: CodedPicture) -> tuple[list[Array], list[Array]]:
        """The planes at their coded size, as decoded and with lost blocks concealed."""
        decoded = [self._buffers.empty(plane.levels.shape, np.uint8) for plane in picture.planes]
        for plane, pixels in zip(picture.planes, decoded, strict=True):
            reconstruct(plane.levels, plane.steps, pixels)
        shown = decoded
        if picture.damage:
            previous = self._previous[1] if self._previous and self._previous[0] == picture.header else None
            shown = [
                conceal(plane, decoded[n], previous[n] if previous else None) for n, plane in enumerate(picture.planes)
            ]
        self._previous = picture.header, shown
        return decoded, shown

    def _make_frame(self, picture: CodedPicture, metadata: Metadata, stamp: Stamp) -> Frame:
        header = picture.header
        decoded, shown = self._reconstruct(picture) if self._settings.pixels else ([], [])
        shapes = map(header.visible_shape, header.components)
        sides = (JpegPlaneSide(plane, decoded[n] if decoded else None) for n, plane in enumerate(picture.planes))
        rotation, mirrored = _ORIENTATIONS[metadata.orientation]
        return Frame(
            planes=tuple(read_only(p[:rows, :columns]) for p, (rows, columns) in zip(shown, shapes, strict=False)),
            width=header.width,
            height=header.height,
            color_model=_color_model(header, metadata),
            sampling=tuple((component.horizontal, component.vertical) for component in header.components),
            number=self._number,
            pts=stamp.pts,
            duration=stamp.duration,
            time_base=stamp.time_base,
            key_frame=True,
            pict_type=PictureType.I,
            colorspace=BT601,
            color_range=ColorRange.MPEG if metadata.is_studio_range else ColorRange.JPEG,
            icc_profile=metadata.icc_profile,
            sample_aspect_ratio=metadata.sample_aspect_ratio,
            rotation=rotation,
            mirrored=mirrored,
            damaged=picture.damage is not None,
            side=SideInfo(tuple(sides), (header.height, header.width)),
            _damage=read_only(damage_mask(picture)) if picture.damage else None,
        )


def _color_model(header: FrameHeader, metadata: Metadata) -> ColorModel:
    """JPEG itself does not say what its components are. These are libjpeg's rules."""
    if len(header.components) == 1:
        return ColorModel.GRAY
    if len(header.components) == 4:
        return ColorModel.YCCK if metadata.adobe_transform else ColorModel.CMYK
    if metadata.has_jfif:
        return ColorModel.YCBCR
    if metadata.adobe_transform is not None:
        return ColorModel.YCBCR if metadata.adobe_transform else ColorModel.RGB
    is_named_rgb = bytes(component.identifier for component in header.components) == b"RGB"
    return ColorModel.RGB if is_named_rgb else ColorModel.YCBCR
