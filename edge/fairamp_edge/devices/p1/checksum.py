"""The CRC after a telegram's "!"."""

import re


class DamagedTelegramError(ValueError):
    """The message completes "the telegram ..."."""


def verify_checksum(raw: bytes, required: bool) -> bool:
    """False if the telegram has none, as before DSMR 4."""
    end = raw.index(b"!") + 1
    stated = raw[end:].strip()
    if not stated and not required:
        return False
    if not re.fullmatch(rb"[0-9A-Fa-f]{1,4}", stated):
        raise DamagedTelegramError('has no checksum (CRC) after its "!"')
    if int(stated, 16) != (computed := _crc16(raw[:end])):
        raise DamagedTelegramError(
            f"fails its checksum (CRC): it states {stated.decode()}, not {computed:04X}"
        )
    return True


def _crc_of_byte(crc: int) -> int:
    for _ in range(8):
        crc = crc >> 1 ^ (0xA001 if crc & 1 else 0)
    return crc


_CRC_TABLE = [_crc_of_byte(byte) for byte in range(256)]


def _crc16(data: bytes) -> int:
    crc = 0
    for byte in data:
        crc = crc >> 8 ^ _CRC_TABLE[(crc ^ byte) & 0xFF]
    return crc
