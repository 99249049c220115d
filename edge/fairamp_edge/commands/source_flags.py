"""The keys of a meter's `source`, as flags."""

import argparse
from pathlib import Path

from fairamp_shared.cli.arguments import number, whole_number

# Each of these flags sets the key of the same name in a source's settings.
_KEYS = (
    *("tcp", "serial", "baud", "timeout_s", "device_id", "parity", "stop_bits", "framing", "pause_ms"),
    *("phases", "client_address", "server_address", "security", "secrets_file"),
    *("physical_address", "wide_address", "invocation_counter", "reverse", "never_exports"),
)


def add_source_flags(parser: argparse.ArgumentParser) -> None:
    _add_connection(parser)
    _add_direction(parser)
    _add_protocols(parser)


def given_keys(args: argparse.Namespace) -> dict[str, object]:
    return {key: value for key in _KEYS if (value := getattr(args, key)) is not None}


def _add_connection(parser: argparse.ArgumentParser) -> None:
    line = parser.add_argument_group("the connection")
    line.add_argument("--tcp", metavar="HOST:PORT")
    line.add_argument("--serial", metavar="DEVICE", help="such as /dev/ttyUSB0")
    line.add_argument("--baud", type=whole_number(300, 1_000_000), help="default: 9600, or for P1 115200")
    line.add_argument(
        "--timeout-s", type=number(0.01, 60), metavar="S", help="default: Modbus 1, P1 15, DLMS 5"
    )
    line.add_argument("--parity", choices=("none", "even", "odd"), help="default: none")
    line.add_argument("--stop-bits", type=int, choices=(1, 2), help="default: 1")
    line.add_argument(
        "--framing",
        choices=("tcp", "rtu", "wrapper", "hdlc"),
        help="through a transparent serial bridge: rtu for Modbus, hdlc for DLMS",
    )


def _add_direction(parser: argparse.ArgumentParser) -> None:
    direction = parser.add_argument_group("the direction")
    direction.add_argument(
        "--reverse",
        nargs="?",
        const=True,
        choices=("power", "counters"),
        help="reverse currents and powers, and swap the counters; or only the half that is named",
    )
    direction.add_argument(
        "--never-exports", action="store_const", const=True, help="the home has no generator or battery"
    )


def _add_protocols(parser: argparse.ArgumentParser) -> None:
    modbus = parser.add_argument_group("Modbus")
    modbus.add_argument("--device-id", type=whole_number(0, 255), metavar="N", help="default: 1")
    modbus.add_argument("--pause-ms", type=number(0, 5000), metavar="MS", help="silence before each request")
    parser.add_argument_group("P1").add_argument(
        "--phases",
        type=int,
        choices=(1, 3),
        help="estimate current for a meter that reports only total power",
    )
    dlms = parser.add_argument_group("DLMS")
    dlms.add_argument("--client-address", type=whole_number(0, 0xFFFF), metavar="N", help="default: 1")
    dlms.add_argument("--server-address", type=whole_number(0, 0xFFFF), metavar="N", help="default: 1")
    dlms.add_argument(
        "--physical-address",
        type=whole_number(0, 0xFFFF),
        metavar="N",
        help="HDLC: the meter's place on the line",
    )
    dlms.add_argument("--wide-address", action="store_const", const=True, help="HDLC: always in four bytes")
    dlms.add_argument("--invocation-counter", metavar="OBIS", help="default: 0-0:43.1.0.255")
    dlms.add_argument("--security", choices=("none", "password", "encrypted"), help="default: none")
    dlms.add_argument("--secrets-file", metavar="FILE", help="the password or the keys")
    dlms.add_argument(
        "--state", type=Path, metavar="DIR", help="the agent's state folder; needed if encrypted"
    )
