"""The files that `fuzz --files` mutates, and how it reads them: containers, photos and playlists."""

import contextlib
import io
import itertools
import os
import tempfile
from pathlib import Path

from PIL import Image

import deadzone
from deadzone.pipeline.readers.playlist import Playlist
from testbed import media

LARGEST_PUBLIC_FILE = 100_000  # bytes
MOST_FRAMES = 6
PLAYLISTS = (
    b'#EXTM3U\n#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a",URI="a.m3u8"\n'
    b'#EXT-X-STREAM-INF:BANDWIDTH=900,RESOLUTION=64x48,CODECS="avc1,mp4a",AUDIO="a"\nv.m3u8\n',
    b'#EXTM3U\n#EXT-X-TARGETDURATION:2\n#EXT-X-MAP:URI="0.mp4"\n#EXTINF:1.5,\n1.m4s\n#EXT-X-DISCONTINUITY\n'
    b"#EXTINF:2,\n2.m4s\n#EXT-X-ENDLIST\n",
)


def seed_files():
    """Each with its kind. The small public files are among them, if there are any."""
    clip = media.clip(4, 32, 48)
    files = [
        (kind, media.encode(clip, {}, container=kind, audio="aac")) for kind in ("mp4", "matroska", "mpegts", "flv")
    ]
    files.append(("mp4", media.encode(clip, {}, container="mp4", container_options={"movflags": "empty_moov"})))
    files.append(("avi", media.encode(clip, {}, container="avi", codec="mjpeg", pix_fmt="yuvj420p")))
    files.append(("vob", media.encode(clip, {}, container="vob", codec="mpeg2video", audio="mp2")))
    photo, exif = media.photo(24, 40), Image.Exif()
    exif[0x0112] = 6
    for kind in "jpeg", "mpo", "png", "webp", "tiff", "gif":
        animation = {"save_all": True, "append_images": [photo.rotate(180)]}
        for options in [{"exif": exif}] if kind == "jpeg" else [{"exif": exif}, animation]:
            photo.copy().save(file := io.BytesIO(), kind, **options)
            files.append((kind, file.getvalue()))
    return [*files, *(("playlist", each) for each in PLAYLISTS), *public_files()]


def public_files():
    root = os.environ.get("DEADZONE_DATA")
    folders = [Path(root, name) for name in ("awkward", "carried", "mjpeg", "other", "jpeg")] if root else []
    paths = sorted(path for folder in folders for path in folder.rglob("*") if path.is_file())
    return [(path.suffix, path.read_bytes()) for path in paths if 0 < path.stat().st_size <= LARGEST_PUBLIC_FILE]


def exercise_file(kind, data, chance, limits):
    """Reading, indexing or saving, which looks at the other tracks and the metadata too."""
    if kind == "playlist":
        Playlist.read(io.BytesIO(data))
        return
    with contextlib.suppress(deadzone.Error), deadzone.open(data, limits=limits, threads=1) as video:
        match chance.randrange(4):
            case 0:
                with contextlib.suppress(IndexError):
                    video[chance.randrange(len(video) + 1)]
            case 1:
                with tempfile.TemporaryDirectory() as folder:
                    deadzone.save(video, Path(folder, chance.choice(["out.mkv", "out.png", "out.jpg"])), frames=1)
            case _:
                for frame in itertools.islice(video, MOST_FRAMES):
                    frame.to_ndarray("rgb24", upright=True)
