"""Writes sequential JPEGs from given levels, in the layouts that Pillow cannot save."""

import struct

import numpy as np

from deadzone.bitstream.scans import zigzag


def segment(marker, payload):
    return struct.pack(">BBH", 0xFF, marker, len(payload) + 2) + payload


def _coded(symbol, value=0):
    """Every code is its symbol in nine bits."""
    size = abs(int(value)).bit_length()
    code = f"{symbol | size:09b}"
    if size == 0:
        return code
    magnitude = value if value > 0 else value + (1 << size) - 1
    return code + f"{magnitude:0{size}b}"


def _block(levels, previous_dc):
    ordered = levels.ravel()[zigzag(8)]
    bits = _coded(0, ordered[0] - previous_dc)
    last = 0
    for index in np.flatnonzero(ordered[1:]) + 1:
        sixteens, run = divmod(index - last - 1, 16)
        bits = bits + _coded(0xF0) * sixteens + _coded(run << 4, ordered[index])
        last = index
    return bits + _coded(0) if last < 63 else bits


def _scan(planes, members, factors, units):
    bits = ""
    dcs = dict.fromkeys(members, 0)
    for row, column in np.ndindex(*units):
        for member, (across, down) in zip(members, factors, strict=True):
            for y, x in np.ndindex(down, across):
                block = planes[member][8 * (row * down + y) :, 8 * (column * across + x) :][:8, :8]
                bits = bits + _block(block, dcs[member])
                dcs[member] = block[0, 0]
    bits += "1" * (-len(bits) % 8)
    header = bytes([len(members), *(byte for member in members for byte in (member + 1, 0)), 0, 63, 0])
    return segment(0xDA, header) + int(bits, 2).to_bytes(len(bits) // 8).replace(b"\xff", b"\xff\0")


def write(height, width, sampling, *, steps=(5, 7, 9, 4), interleaved=True, adobe=None):
    """The file, and each component's levels. One table number is defined anew before each separate scan."""
    random = np.random.default_rng(height * width)
    most_across, most_down = np.max(sampling, axis=0) if len(sampling) > 1 else (1, 1)
    used = sampling if len(sampling) > 1 else [(1, 1)]
    units = -(-height // (8 * most_down)), -(-width // (8 * most_across))
    shapes = [(8 * units[0] * down, 8 * units[1] * across) for across, down in used]
    planes = [(random.laplace(0, 60 / steps[0], shape) * (random.random(shape) < 0.2)).astype(int) for shape in shapes]

    def table(number, step):
        return segment(
            0xDB, bytes([number + 16]) + step.to_bytes(2) * 64 if step > 255 else bytes([number] + [step] * 64)
        )

    components = [(n + 1, (across << 4) | down, n * interleaved) for n, (across, down) in enumerate(sampling)]
    data = b"\xff\xd8" + (segment(0xEE, b"Adobe\0d\0\0\0\0" + bytes([adobe])) if adobe is not None else b"")
    data += segment(0xC1, struct.pack(">BHHB", 8, height, width, len(sampling)) + bytes(np.ravel(components).tolist()))
    for kind, count in (0x00, 12), (0x10, 251):
        data += segment(0xC4, bytes([kind, *[0] * 8, count, *[0] * 7, *range(count)]))
    if interleaved:
        data += b"".join(table(n, steps[n]) for n in range(len(used))) + _scan(planes, range(len(used)), used, units)
    for n, (across, down) in enumerate([] if interleaved else used):
        blocks = -(-height * down // (8 * most_down)), -(-width * across // (8 * most_across))
        data += table(0, steps[n]) + _scan(planes, [n], [(1, 1)], blocks)
    return data + b"\xff\xd9", planes
