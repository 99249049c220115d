"""Real `fairamp edge run` processes, each enrolled like any gateway and wired to simulated meters."""

import asyncio
import json
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

from fairamp_backend.curtailment.topology.model import Customer, CustomerClass
from fairamp_backend.foundation.data_folder import make_folder, write_secret
from fairamp_backend.foundation.processes import last_words, start_child, stop_child
from fairamp_shared.errors import FairampError
from fairamp_shared.mqtt import BrokerSettings
from fairamp_shared.settings import convert_settings
from fairamp_simulators.fleet.client import Client
from fairamp_simulators.fleet.homes import CIRCUITS
from fairamp_simulators.meters.meter import FIRST_CIRCUIT_COIL, RELAY_COIL

METER_PROFILE = "sdm120"
_QUICK_ENFORCEMENT = {
    "inrush_s": 1,
    "shed_s": 2.5,
    "grace_s": 10,
    "circuit_rest_s": 10,
    "reclose_s": 4,
    "lockout_s": 60,
    "restore_s": 3,
    "openings_per_day": 1000,
}


class Agent:
    def __init__(self, gateway: str, folder: Path) -> None:
        self.gateway, self.folder = gateway, folder
        self.process: asyncio.subprocess.Process | None = None

    async def enrol(self, api: Client, customers: Sequence[Customer], address: str) -> BrokerSettings:
        """`customers` are the Modbus devices 1, 2, 3 and so on at `address`."""
        enrolled = await api.call("POST", f"/gateways/{self.gateway}/enrolment")
        make_folder(self.folder)
        settings = _settings(self.gateway, enrolled["broker"], customers, address)
        for name, text in {**enrolled["files"], "gateway.toml": settings}.items():
            write_secret(self.folder / name, text)
        return convert_settings(enrolled["broker"], BrokerSettings, "the enrolment", self.folder)

    async def start(self) -> None:
        command = [
            sys.executable,
            "-m",
            "fairamp_shared.cli",
            "edge",
            "run",
            "--config",
            str(self.folder / "gateway.toml"),
        ]
        self.process = await start_child(command, self.folder / "agent.log")

    async def stop(self) -> None:
        if self.process is not None:
            await stop_child(self.process)

    def check_running(self) -> None:
        if self.process is not None and self.process.returncode is not None:
            raise FairampError(f"the agent of {self.gateway} ended: {last_words(self.folder / 'agent.log')}")


def _settings(gateway: str, broker: Mapping[str, object], customers: Sequence[Customer], address: str) -> str:
    circuits = [
        {"name": name, "switch": {"type": "coil", "address": FIRST_CIRCUIT_COIL + index}}
        for index, name in enumerate(CIRCUITS)
    ]
    meters = [
        {
            "id": customer.meter,
            "source": {
                "type": "modbus",
                "profile": METER_PROFILE,
                "tcp": address,
                "device_id": device_id,
                "timeout_s": 5,
            },
            "relay": {"type": "coil", "address": RELAY_COIL},
            "circuits": circuits,
            "protected": customer.customer_class is CustomerClass.PROTECTED,
        }
        for device_id, customer in enumerate(customers, 1)
    ]
    settings = {
        "gateway": gateway,
        "state_folder": "state",
        "report_s": 1,
        "broker": broker,
        "enforcement": _QUICK_ENFORCEMENT,
        "home": {"uplink": True},
        "meters": meters,
    }
    return "".join(f"{key} = {_toml(value)}\n" for key, value in settings.items())


def _toml(value: object) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return json.dumps(value, ensure_ascii=False)
