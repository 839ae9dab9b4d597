"""The time of recording that camcorders keep in the video stream: in DV's packs, which AVCHD has taken over."""

import datetime

_PACK_BYTES = 5
_DATE_AND_ZONE, _DAY_AND_TIME = 0x18, 0x19  # AVCHD's packs
_DV_DATE, _DV_TIME = 0x62, 0x63
_DIF_BLOCK_BYTES, _DIF_HEADER_BYTES = 80, 3
_AUXILIARY_BLOCKS = 3, 4, 5
_FIRST_DV_YEAR = 1975  # of the hundred that its two digits can mean
_UNKNOWN_ZONE = 0xFF


def _packs(data: bytes) -> dict[int, bytes]:
    return {data[at]: data[at + 1 : at + _PACK_BYTES] for at in range(0, len(data) - _PACK_BYTES + 1, _PACK_BYTES)}


def _decimal(byte: int) -> int:
    """Raises `ValueError` if it is not two decimal digits."""
    return int(f"{byte:x}")


def avchd_time(payload: bytes) -> tuple[str, bool]:
    """From an MDPM message: the time in UTC or "", and whether it holds more, such as the exposure or a position."""
    packs = _packs(payload[5:][: _PACK_BYTES * int.from_bytes(payload[4:5])])
    has_more = bool(set(packs) - {_DATE_AND_ZONE, _DAY_AND_TIME})
    try:
        zone, *digits = packs[_DATE_AND_ZONE] + packs[_DAY_AND_TIME]
        century, year, month, day, hour, minute, second = map(_decimal, digits)
        local = datetime.datetime(100 * century + year, month, day, hour, minute, second, tzinfo=datetime.UTC)
        half_hours = 0 if zone == _UNKNOWN_ZONE else (zone & 0x1F) * (-1 if zone & 0x20 else 1)
        return _as_text(local - datetime.timedelta(minutes=30 * half_hours)), has_more
    except (KeyError, ValueError, OverflowError):
        return "", has_more


def dv_time(frame: bytes) -> str:
    """What the camcorder's clock showed, or "". It is taken for UTC, as DV seldom states its zone."""
    packs: dict[int, bytes] = {}
    for block in _AUXILIARY_BLOCKS:
        packs |= _packs(frame[block * _DIF_BLOCK_BYTES + _DIF_HEADER_BYTES : (block + 1) * _DIF_BLOCK_BYTES])
    try:
        _, day, month, year = packs[_DV_DATE]
        _, second, minute, hour = packs[_DV_TIME]
        year = _FIRST_DV_YEAR + (_decimal(year) - _FIRST_DV_YEAR) % 100
        month, day, hour, minute, second = map(
            _decimal, (month & 0x1F, day & 0x3F, hour & 0x3F, minute & 0x7F, second & 0x7F)
        )
        return _as_text(datetime.datetime(year, month, day, hour, minute, second, tzinfo=datetime.UTC))
    except (KeyError, ValueError):
        return ""


def _as_text(time: datetime.datetime) -> str:
    return time.strftime("%Y-%m-%dT%H:%M:%S.000000Z")
