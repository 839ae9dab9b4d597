"""Cameras on loopback. Each plays a script: one iterable of payloads for each connection."""

import base64
import contextlib
import re
import socket
import struct
import threading

import numpy as np

from . import media


class Camera:
    """An HTTP camera. It refuses connections once its script is over."""

    scheme = "http"

    def __init__(self, *connections, content_type="multipart/x-mixed-replace; boundary=frame", login=None, tls=None):
        self.content_type = content_type
        self.login = login
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self._tls = tls
        self.url = f"{self.scheme}{'s' if tls else ''}://127.0.0.1:{self.port}/video"
        threading.Thread(target=self._run, args=(list(connections),), daemon=True).start()

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        with contextlib.suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _run(self, connections):
        with self, contextlib.suppress(OSError):
            while connections:
                connection, _ = self._listener.accept()
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                try:
                    connection = self._tls.wrap_socket(connection, server_side=True) if self._tls else connection
                    is_welcome = self.greet(connection)
                except OSError:
                    is_welcome = False
                if is_welcome:
                    threading.Thread(target=self._play, args=(connection, connections.pop(0)), daemon=True).start()
                else:
                    connection.close()

    def _play(self, connection, payloads):
        with connection, contextlib.suppress(OSError):
            for number, payload in enumerate(payloads):
                connection.sendall(self.wrap(payload, number))

    def wrap(self, payload, number):
        return payload

    def greet(self, connection):
        request = read_request(connection)
        if self.login and base64.b64encode(self.login.encode()).decode() not in request:
            connection.sendall(b'HTTP/1.0 401 Unauthorized\r\nWWW-Authenticate: Basic realm="camera"\r\n\r\n')
            return False
        connection.sendall(f"HTTP/1.0 200 OK\r\nContent-Type: {self.content_type}\r\n\r\n".encode())
        return True


class RtspCamera(Camera):
    """H.264 over RTP inside the RTSP connection (RFC 2326 and 6184). A payload is one picture in Annex B."""

    scheme = "rtsp"
    _SDP = "v=0\r\ns=camera\r\nt=0 0\r\nm=video 0 RTP/AVP 96\r\na=rtpmap:96 H264/90000\r\na=control:track\r\n"
    _sequence = 0

    def announce(self, stream):
        """Puts a stream's parameter sets in the description, as cameras do that may be joined at any picture."""
        sets = ",".join(base64.b64encode(unit).decode() for unit in list(media.nal_units(stream))[:2])
        line = f"a=fmtp:96 packetization-mode=1;sprop-parameter-sets={sets}\r\n"
        self._SDP = self._SDP.replace("a=control:track", line + "a=control:track")

    def greet(self, connection):
        while request := read_request(connection):
            method = request.split()[0]
            body = self._SDP if request.startswith("DESCRIBE") else ""
            head = f"RTSP/1.0 200 OK\r\nCSeq: {re.search(r'CSeq: *([0-9]+)', request)[1]}\r\nSession: 1\r\n"
            if method == "SETUP":
                head += f"Transport: RTP/AVP/TCP;unicast;interleaved={'2-3' if 'sound' in request else '0-1'}\r\n"
            connection.sendall(f"{head}Content-Length: {len(body)}\r\n\r\n{body}".encode())
            if method == "PLAY":
                return True
        return False

    def wrap(self, payload, number):
        parts = [part for unit in media.nal_units(payload) for part in fragments(unit)]
        packets = []
        for place, part in enumerate(parts, 1):
            self._sequence += 1
            marker = 0x80 if place == len(parts) else 0
            timestamp = 3600 * (number + 50)
            head = struct.pack(">BBHII", 0x80, marker | 96, self._sequence % 65536, timestamp, 1)
            packets.append(b"$\0" + (len(head) + len(part)).to_bytes(2) + head + part)
        return b"".join(packets)


class RtspCameraWithSound(RtspCamera):
    """A payload is a picture, and its 40 ms of sound as int16 samples at `SOUND_RATE`."""

    SOUND_RATE = 8000
    _SDP = RtspCamera._SDP + f"m=audio 0 RTP/AVP 97\r\na=rtpmap:97 L16/{SOUND_RATE}/1\r\na=control:sound\r\n"

    def wrap(self, payload, number):
        picture, sound = payload
        packet = struct.pack(">BBHII", 0x80, 97, number % 65536, len(sound) * (number + 7), 2)
        packet += sound.astype(">i2").tobytes()
        return super().wrap(picture, number) + b"$\2" + len(packet).to_bytes(2) + packet


def tone(is_on):
    """40 ms of it for that camera, or of silence."""
    return (9000 * is_on * np.sin(np.arange(RtspCameraWithSound.SOUND_RATE // 25) * np.pi / 8)).astype(np.int16)


def fragments(unit, size=1400):
    if len(unit) <= size:
        return [unit]
    indicator = (unit[0] & 0xE0) | 28  # FU-A
    parts = []
    for at in range(1, len(unit), size):
        start_bit = 0x80 if at == 1 else 0
        end_bit = 0x40 if at + size >= len(unit) else 0
        parts.append(bytes([indicator, start_bit | end_bit | (unit[0] & 31)]) + unit[at : at + size])
    return parts


def read_request(connection):
    request = b""
    while not request.endswith(b"\r\n\r\n"):
        if not (byte := connection.recv(1)):
            return ""
        request += byte
    return request.decode()


def part(picture, boundary=b"--frame", *, has_length=True):
    length = b"Content-Length: %d\r\n" % len(picture) if has_length else b""
    return boundary + b"\r\nContent-Type: image/jpeg\r\n" + length + b"\r\n" + picture + b"\r\n"


def pictures_of(stream):
    """An Annex B stream with its slices in raster order, cut into pictures."""
    pictures = [[]]
    for unit in media.nal_units(stream):
        continues = unit[0] & 31 in (1, 5) and not unit[1] & 0x80  # first_mb_in_slice is above 0
        if not continues and any(each[0] & 31 in (1, 5) for each in pictures[-1]):
            pictures.append([])
        pictures[-1].append(unit)
    return list(map(media.annex_b, pictures))
