"""`fairamp edge read`: one reading from one meter, with no configuration file."""

import argparse
import asyncio
import sys
from pathlib import Path

import msgspec

from fairamp_edge.commands.source_flags import add_source_flags, given_keys
from fairamp_edge.devices.direction.orientation import orient
from fairamp_edge.devices.hardware import Devices
from fairamp_edge.devices.p1.telegram import read_telegram_file
from fairamp_edge.devices.ports import Sample
from fairamp_edge.devices.settings import DlmsSource, ModbusSource, P1Source, Source
from fairamp_shared.cli.arguments import add_json
from fairamp_shared.cli.output import print_json, print_table
from fairamp_shared.errors import InputError
from fairamp_shared.settings import convert_settings

_SOURCES: dict[str, type[Source]] = {"modbus": ModbusSource, "p1": P1Source, "dlms": DlmsSource}
_OF_SLOW_METERS = ("cap_a", "supply_on")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    kind = parser.add_argument_group("the meter (give one)").add_mutually_exclusive_group(required=True)
    kind.add_argument("--profile", metavar="NAME", help="Modbus: sdm630, sunspec, ..., or your own FILE.toml")
    kind.add_argument(
        "--p1",
        nargs="?",
        const="",
        metavar="FILE",
        help="P1: a saved telegram, or live with --tcp or --serial",
    )
    kind.add_argument("--dlms", action="store_true", help="DLMS/COSEM, with --tcp or --serial")
    add_source_flags(parser)
    add_json(parser)


def run(args: argparse.Namespace) -> None:
    keys = given_keys(args)
    if args.p1 and args.p1.startswith(("/dev/tty", "/dev/serial", "/dev/pts")):
        keys["serial"] = args.p1
        args.p1 = ""
    if not args.p1:
        sample = asyncio.run(_read(_source(args, keys), args.state or Path()))
    elif extra := keys.keys() - {"phases", "reverse", "never_exports"}:
        raise InputError(f"{_flag(min(extra))} does not go with --p1 FILE")
    else:
        sample = read_telegram_file(Path(args.p1), args.phases)
        sample = orient(sample, args.reverse or False, bool(args.never_exports))
    if args.json:
        print_json(
            {
                key: value
                for key, value in msgspec.structs.asdict(sample).items()
                if key not in _OF_SLOW_METERS
            }
        )
    else:
        _print_sample(sample)
    for problem in sample.problems:
        print(f"fairamp: warning: {problem}", file=sys.stderr)
    if sample.direction_unsure:
        print(
            "fairamp: warning: this reading cannot tell import from export; "
            "`fairamp edge check` tests the direction",
            file=sys.stderr,
        )
    if args.p1 is not None and set(sample.current_a) == {None} and not args.phases:
        print(
            "fairamp: this meter reports no current; --phases 1 or 3 estimates it from power", file=sys.stderr
        )


def _source(args: argparse.Namespace, keys: dict[str, object]) -> Source:
    kind = "dlms" if args.dlms else "p1" if args.profile is None else "modbus"
    chosen = "--profile" if kind == "modbus" else f"--{kind}"
    if extra := keys.keys() - set(_SOURCES[kind].__struct_fields__):
        raise InputError(f"{_flag(min(extra))} does not go with {chosen}")
    if ("tcp" in keys) == ("serial" in keys):
        raise InputError(f"{chosen} needs either --tcp HOST:PORT or --serial DEVICE")
    if args.security == "encrypted" and args.state is None:
        raise InputError(
            "--security encrypted needs --state DIR, the agent's state folder, where counters are kept"
        )
    if args.profile is not None:
        keys["profile_file" if "." in args.profile or "/" in args.profile else "profile"] = args.profile
    return convert_settings(keys, _SOURCES[kind], chosen)


def _flag(key: str) -> str:
    return "--" + key.replace("_", "-")


async def _read(source: Source, state_folder: Path) -> Sample:
    async with Devices(state_folder) as devices:
        return await devices.meter(source).read()


def _print_sample(sample: Sample) -> None:
    def kilo(value: float | None) -> float | None:
        return None if value is None else value / 1000

    print_table(
        ("quantity", "value", "unit"),
        [
            *((f"current L{phase}", value, "A") for phase, value in enumerate(sample.current_a, 1)),
            *((f"voltage L{phase}", value, "V") for phase, value in enumerate(sample.voltage_v, 1)),
            ("power", sample.power_w, "W"),
            ("reactive power", sample.reactive_var, "var"),
            ("imported", kilo(sample.import_wh), "kWh"),
            ("exported", kilo(sample.export_wh), "kWh"),
        ],
    )
