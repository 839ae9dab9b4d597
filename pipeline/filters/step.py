"""`FilterGraph`: FFmpeg's filters as a step."""

import contextlib
from collections import deque
from collections.abc import Iterator
from fractions import Fraction

import av
import av.filter

from ...bitstream.errors import Error
from ...bitstream.limits import Limits
from ...decoder.color import ColorModel, ColorRange
from ...decoder.frame import Frame
from ...decoder.pixels import formats, geometry, importing
from ...decoder.processor import Needs, Step, Stream, StreamContext, layout_of
from ...postproc.driver import Runs
from ..field_flags import FieldFlags, buffer_source
from ..timestamps import own_rate
from ..writers.color_tags import meant_matrix
from .linking import Pad, add_filters
from .syntax import parse

_ASPECT_UNIT = 4096
_ASPECT_PROBE = f"trim=end_frame=1,crop=1:1:exact=1,scale,format=gray,pad=w='round(if(sar,sar,1)*{_ASPECT_UNIT})'"
"""PyAV does not show a frame's aspect ratio, so this makes a picture whose width tells it.

Without its scale filter, FFmpeg would make the user's own filters work in grey too.
"""
_MOST_HELD = 1024  # frames whose tags wait for their results
_SETS_FORMAT = {"format", "colorspace", "setparams", "setrange", "alphaextract", "chromakey", "colorkey"}
_MATRICES = {1: "bt709", 4: "fcc", 5: "bt470bg", 6: "smpte170m", 7: "smpte240m", 9: "bt2020nc"}
_FULL_HEIGHT_CHROMA = ((2, 1), (1, 1), (1, 1))


class FilterGraph(Step):
    """The results have the pixel format and colour tags of the inputs, unless a filter is there to change those."""

    delay = 0

    def __init__(self, text: str, limits: Limits) -> None:
        self._text = text
        self._limits = limits

    @property
    def needs(self) -> Needs:
        return Needs(self.delay, keeps_rate=False)

    def new_stream(self, context: StreamContext) -> Stream:
        return Runs(lambda frame: (layout_of(frame), frame.time_base), lambda *_: _Filtering(self._text, self._limits))


class _Filtering:
    """The filters see the picture upright, as in FFmpeg's own command."""

    def __init__(self, text: str, limits: Limits) -> None:
        self._text = text
        self._limits = limits
        self._keeps_format = not any(each.name in _SETS_FORMAT or "out_" in each.arguments for each in parse(text))
        self._graph: av.filter.Graph | None = None
        self._flags_in, self._flags_out = FieldFlags(), FieldFlags()
        self._inputs: deque[Frame] = deque(maxlen=_MOST_HELD)
        self._aspect: Fraction | None = None
        self._captions = b""

    def push(self, frame: Frame) -> Iterator[Frame]:
        frame = geometry.upright(frame)
        self._inputs.append(frame.without_side().replace(planes=(), alpha=None))
        self._captions += frame.carried.captions
        if frame.field_order and formats.planar_layout(frame) == "yuv420p":  # FFmpeg would mix its fields' chroma
            frame = geometry.resampled(frame, _FULL_HEIGHT_CHROMA)
        if frame.color_model == ColorModel.YCBCR:
            frame = frame.replace(colorspace=meant_matrix(frame), color_range=frame.color_range or ColorRange.MPEG)
        with _filter_errors():
            picture = self._flags_in.flagged(_picture_of(frame), frame.field_order)
            self._graph = self._graph or self._build(picture, frame)
            with contextlib.suppress(av.EOFError):  # a filter such as trim wants no more
                self._source.push(picture)
        return self._results()

    def flush(self) -> Iterator[Frame]:
        with _filter_errors(), contextlib.suppress(av.EOFError):
            self._source.push(None)
        return self._results()

    def _build(self, picture: av.VideoFrame, frame: Frame) -> av.filter.Graph:
        graph = av.filter.Graph()
        rate = {"frame_rate": str(own_rate(frame) or 0)}
        self._source = buffer_source(graph, picture, pixel_aspect=str(frame.sample_aspect_ratio or 1), **rate)
        first, last = add_filters(graph, self._text)
        Pad(self._source, 0).link_to(first)
        split = graph.add("split")
        last.link_to(Pad(split, 0))
        conversion = [_format_filter(picture)] if self._keeps_format else []
        # The copy has its rows in order, which vflip does not leave them in.
        self._sink = _add_sink(graph, Pad(split, 0), ",".join([*conversion, "copy"]))
        self._probe = _add_sink(graph, Pad(split, 1), _ASPECT_PROBE)
        graph.configure()
        return graph

    def _results(self) -> Iterator[Frame]:
        while True:
            try:
                with _filter_errors():
                    picture = self._sink.pull()
            except (av.BlockingIOError, av.EOFError):
                return
            assert isinstance(picture, av.VideoFrame)
            self._limits.check_picture(picture.width, picture.height)
            yield self._frame_of(picture)

    def _frame_of(self, picture: av.VideoFrame) -> Frame:
        """A result has the tags of the input that was showing at its time."""
        while len(self._inputs) > 1 and (self._inputs[1].time or 0) <= (picture.time or 0) + 1e-6:
            self._inputs.popleft()
        given = self._inputs[0]
        own = importing.with_own_planes(importing.attributes_of(picture))
        if self._keeps_format and own["color_model"] == given.color_model:
            own |= {"colorspace": given.colorspace, "color_range": given.color_range}
        frame = given.replace(**{"alpha": None} | own, field_order=self._flags_out.order_of(picture), damage=None)
        is_same_rate = own_rate(frame) in (own_rate(given), None)
        carried = given.carried._replace(
            view=given.view, captions=self._captions, rate=given.carried.rate if is_same_rate else own_rate(frame)
        )
        self._captions = b""
        frame = frame.replace(
            sample_aspect_ratio=self._aspect_of(given),
            is_at_field_rate=given.is_at_field_rate and is_same_rate,
            damaged=given.damaged,
            is_processed=True,
            carried=carried,
        )
        had_less_chroma = given.field_order and self._keeps_format and frame.sampling == _FULL_HEIGHT_CHROMA
        return geometry.resampled(frame, given.sampling) if had_less_chroma else frame

    def _aspect_of(self, given: Frame) -> Fraction | None:
        if self._aspect is None:
            with _filter_errors():
                probe = self._probe.pull()
            assert isinstance(probe, av.VideoFrame)
            self._aspect = Fraction(probe.width, _ASPECT_UNIT)
        is_same = abs(self._aspect - (given.sample_aspect_ratio or 1)) * _ASPECT_UNIT <= 1
        return given.sample_aspect_ratio if is_same else self._aspect.limit_denominator(100)


def _format_filter(picture: av.VideoFrame) -> str:
    """The filter that converts to a picture's format, matrix and range."""
    text = f"format=pix_fmts={picture.format.name}"
    if picture.colorspace not in _MATRICES or not picture.format.name.startswith("yuv"):
        return text
    range = "pc" if picture.color_range == ColorRange.JPEG else "tv"
    return f"{text}:color_spaces={_MATRICES[picture.colorspace]}:color_ranges={range}"


def _add_sink(graph: av.filter.Graph, source: Pad, filters: str) -> "av.filter.context.FilterContext":
    first, last = add_filters(graph, filters)
    sink = graph.add("buffersink")
    source.link_to(first)
    last.link_to(Pad(sink, 0))
    return sink


def _picture_of(frame: Frame) -> av.VideoFrame:
    picture = formats.convertible(frame)
    if frame.alpha is None:
        return picture
    is_deep = frame.bit_depth > 8
    has_twin = formats.planar_layout(frame) in ("yuv420p", "yuv422p", "yuv444p", "gbrp") and not is_deep
    planar = "gbrp" if frame.color_model == ColorModel.RGB else "yuv444p"
    opaque = picture if has_twin else geometry.converted(frame, formats.format_name(planar, 16 if is_deep else 8))
    result = formats.with_alpha(opaque, frame)
    result.pts, result.duration, result.time_base = picture.pts, picture.duration, picture.time_base
    return result


@contextlib.contextmanager
def _filter_errors() -> Iterator[None]:
    try:
        yield
    except (av.BlockingIOError, av.EOFError):
        raise
    except av.FFmpegError as error:
        raise Error(f"the filters of --vf fail on this video ({(error.strerror or 'unknown error').lower()})") from None
