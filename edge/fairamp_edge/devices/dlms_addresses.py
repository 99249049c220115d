"""The names and addresses in a DLMS meter's settings. They are checked without loading the driver."""

import re

# The highest address calls every meter on the line, and an order to disconnect must reach only one.
_ALL_STATIONS, _ALL_STATIONS_WIDE = 0x7F, 0x3FFF


def logical_name(obis_code: str) -> bytes:
    groups = re.split(r"[-:.*]", obis_code)
    if len(groups) != 6 or not all(re.fullmatch("[0-9]{1,3}", each) and int(each) < 256 for each in groups):
        raise ValueError(f'"{obis_code[:80]}" is not an OBIS code, such as "0-0:43.1.0.255"')
    return bytes(map(int, groups))


def check_hdlc_addresses(client: int, server: int, physical: int | None, wide: bool) -> None:
    _check("client_address", client, _ALL_STATIONS)
    if physical is None:
        if wide:
            raise ValueError('"wide_address" needs "physical_address"')
        _check("server_address", server, _ALL_STATIONS)
    else:
        all_stations = _ALL_STATIONS_WIDE if wide or max(server, physical) > _ALL_STATIONS else _ALL_STATIONS
        _check("server_address", server, all_stations)
        _check("physical_address", physical, all_stations)


def _check(key: str, address: int, all_stations: int) -> None:
    if not 0 < address < all_stations:
        raise ValueError(f'"{key}" is {address}; in HDLC it is from 1 to {all_stations - 1} here')
