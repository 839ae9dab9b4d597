import io
import socket

import av
import pytest

import deadzone
from support.public_files import public_files
from testbed import media

CLIP = media.clip(4)
PICTURES = media.jpegs(CLIP)


class Pipe:
    """Gives a few bytes at a time, and cannot seek."""

    def __init__(self, data):
        self._file = io.BytesIO(data)

    def read(self, size):
        return self._file.read(min(size, 11))


@pytest.mark.parametrize("container", ["h264", "mp4", "mov", "matroska", "avi", "mpegts", "flv"])
def test_h264_is_recognised_whatever_its_name(container, tmp_path):
    data = media.encode(CLIP, container=container)
    path = tmp_path / "100% wrong: name.jpg"
    path.write_bytes(data)
    frames = media.decode(path)
    media.assert_same(frames, media.ffmpeg_clip(data))
    assert [frame.time - frames[0].time for frame in frames] == pytest.approx([0, 0.04, 0.08, 0.12])


@pytest.mark.parametrize("container", ["mjpeg", "avi", "mov", "matroska"])
def test_mjpeg_containers(container):
    data = media.encode(CLIP, {}, container=container, codec="mjpeg", pix_fmt="yuvj422p")
    assert media.psnr(media.decode(data), media.ffmpeg_clip(data), (0, 1, 2)) > 55


@pytest.mark.parametrize("start", [b"", b"HTTP/1.0 200 OK\r\n\r\n", PICTURES[0][-500:]])
def test_multipart_captures(start):
    parts = b"".join(b"\r\n--frame\r\nContent-Type: image/jpeg\r\n\r\n" + picture for picture in PICTURES)
    media.assert_same(media.decode(start + parts), media.decode(b"".join(PICTURES)))


def test_numbered_files_go_by_number(tmp_path):
    for number, picture in zip((8, 9, 10, 12), PICTURES, strict=True):
        (tmp_path / f"[a]{number}.jpg").write_bytes(picture)
    media.assert_same(media.decode(tmp_path / "[a]%d.jpg"), media.decode(b"".join(PICTURES)))


@pytest.mark.parametrize("container", ["h264", "matroska", "mpegts", "mp4"])
def test_pipes(container):
    data = media.encode(CLIP, container=container)
    media.assert_same(media.decode(Pipe(data)), media.decode(data))


def test_fragmented_mp4():
    data = media.encode(CLIP, {"g": "2"}, container="mp4", container_options={"movflags": "frag_keyframe+empty_moov"})
    media.assert_same(media.decode(Pipe(data)), media.ffmpeg_clip(data))


def test_of_several_tracks_the_default_one_is_read():
    file = io.BytesIO()
    with av.open(file, "w", format="matroska") as output:
        streams = [output.add_stream("libx264", 25, width=width, height=16) for width in (64, 32)]
        streams[1].disposition = av.stream.Disposition.default.value
        for stream in streams:
            output.mux([*stream.encode(av.VideoFrame(stream.width, 16, "yuv420p")), *stream.encode()])
    assert [frame.width for frame in media.decode(file.getvalue())] == [32]


def test_a_lost_numbered_file_is_damage(tmp_path):
    for number, picture in enumerate([PICTURES[0], b"", PICTURES[1]]):
        (tmp_path / f"{number}.jpg").write_bytes(picture)
    assert len(media.decode(tmp_path / "%d.jpg", strict=False)) == 2
    with pytest.raises(deadzone.DamagedError, match="no JPEG picture"):
        media.decode(tmp_path / "%d.jpg")


def test_a_file_object_is_read_from_where_it_stands_and_left_open():
    file = io.BytesIO(b"other data" + media.encode(CLIP, container="mp4"))
    file.seek(10)
    assert len(media.decode(file)) == 4
    assert not file.closed


@pytest.mark.parametrize("rotation", [0, 90, 180, -90])
@pytest.mark.parametrize("mirrored", [False, True])
@pytest.mark.parametrize("container", ["mp4", "matroska"])
def test_orientation(rotation, mirrored, container):
    data = media.encode(CLIP[:1], container=container, setup=lambda s: s.set_display_rotation(rotation, hflip=mirrored))
    assert [(frame.rotation, frame.mirrored) for frame in media.decode(data)] == [(rotation, mirrored)]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "is empty"),
        (b"Dear reader,\n" * 99, "not a video"),
        (bytes(5000), "not a video"),
        (media.encode(CLIP, container="mp4")[:900], "cut off"),
        (PICTURES[0][:200], "ends before its first scan"),
        (media.encode(CLIP)[:30], "no coded picture"),
    ],
    ids=["empty", "text", "zeros", "mp4 without index", "jpeg header", "h264 header"],
)
def test_bad_input_names_the_cause(data, message):
    with pytest.raises(deadzone.DamagedError, match=message):
        media.decode(data, strict=False)


def test_a_missing_file_is_both_kinds_of_error(tmp_path):
    with pytest.raises(FileNotFoundError, match="no such file") as caught:
        deadzone.open(tmp_path / "absent.mp4")
    assert isinstance(caught.value, deadzone.Error)


@pytest.mark.parametrize(
    "data", [b"".join(PICTURES), media.encode(CLIP, media.BASELINE | {"g": "1"})], ids=["mjpeg", "h264"]
)
def test_a_cut_file_gives_the_frames_that_are_there(data, caplog):
    frames, whole = media.decode(data[:-200], strict=False), media.decode(data)
    media.assert_same(frames[:3], whole[:3])
    assert [frame.damaged for frame in frames] == [False, False, False, True]
    assert frames[3].damage[-1, -1]
    assert caplog.text.count("damaged input") == 1


def test_a_local_playlist_causes_no_network_access():
    with socket.create_server(("127.0.0.1", 0)) as server:
        url = f"http://127.0.0.1:{server.getsockname()[1]}/a.ts"
        for text in f"#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\n{url}\n", f"ffconcat version 1.0\nfile {url}\n":
            with pytest.raises(deadzone.DamagedError):
                media.decode(text.encode())
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()


@pytest.mark.parametrize("row", public_files("mjpeg/"))
def test_public_mjpeg(row):
    frames = media.decode(row["file"])
    assert len(frames) == int(row["frames"])
    assert media.psnr(frames[:1], media.ffmpeg_clip(row["file"].read_bytes())[:1], (0, 1, 2)) > 55
