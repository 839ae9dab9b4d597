"""Reads and sets the field flags of PyAV's frames. PyAV cannot, but FFmpeg's filters can."""

from fractions import Fraction

import av
import av.filter

from ..decoder.fields import BOTTOM_FIRST, PROGRESSIVE, TOP_FIRST, is_top_first


def buffer_source(graph: av.filter.Graph, picture: av.VideoFrame, **options: str) -> "av.filter.context.FilterContext":
    """Adds the source through which frames like this one enter a graph."""
    return graph.add(
        "buffer",
        video_size=f"{picture.width}x{picture.height}",
        pix_fmt=picture.format.name,
        time_base=str(picture.time_base or Fraction(1)),
        colorspace=str(int(picture.colorspace)),
        range=str(int(picture.color_range)),
        **options,
    )


class FieldFlags:
    """It keeps its graph for as long as the frames are alike."""

    def __init__(self) -> None:
        self._key: object = None
        self._graph: av.filter.Graph | None = None

    def order_of(self, picture: av.VideoFrame) -> int:
        if not picture.interlaced_frame:
            return PROGRESSIVE
        try:
            self._filtered(picture, "select", "eq(interlace_type,TOPFIRST)")
        except BlockingIOError:
            return BOTTOM_FIRST
        return TOP_FIRST

    def flagged(self, picture: av.VideoFrame, field_order: int) -> av.VideoFrame:
        """The picture must have no flags yet."""
        if not field_order:
            return picture
        return self._filtered(picture, "setfield", "tff" if is_top_first(field_order) else "bff")

    def _filtered(self, picture: av.VideoFrame, name: str, arguments: str) -> av.VideoFrame:
        key = picture.width, picture.height, picture.format.name, picture.colorspace, picture.color_range, arguments
        if self._graph is None or key != self._key:
            graph = av.filter.Graph()
            graph.link_nodes(buffer_source(graph, picture), graph.add(name, arguments), graph.add("buffersink"))
            graph.configure()
            self._key, self._graph = key, graph
        self._graph.vpush(picture)
        return self._graph.vpull()
