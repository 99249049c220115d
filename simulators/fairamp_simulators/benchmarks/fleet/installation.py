"""The benchmark's network: gateways enrolled in the database, and the rest imported as a utility would."""

import contextlib
import time
from typing import NamedTuple

from fairamp_backend.broker.embedded import hash_password
from fairamp_backend.curtailment.topology.model import PHASES
from fairamp_backend.database.engine import open_database
from fairamp_backend.foundation.data_folder import make_folder
from fairamp_backend.installation.settings import BackendSettings
from fairamp_backend.registry.gateways import enrol_gateway
from fairamp_simulators.benchmarks.fleet.backend import BackendProcess
from fairamp_simulators.benchmarks.fleet.waiting import Figures, say
from fairamp_simulators.fleet.layout import terms_of

_METERS_A_TRANSFORMER, _TRANSFORMERS_A_FEEDER, _FEEDERS_A_SUBSTATION = 100, 10, 10


class City(NamedTuple):
    """The files to import, and each gateway's meters."""

    nodes: bytes
    customers: bytes
    served: dict[str, list[str]]


def city(meters: int, gateways: int) -> City:
    nodes, customers = {"node,parent,kind": None}, ["meter,class,offer_a,node,gateway,phase,name"]
    served: dict[str, list[str]] = {}
    for index in range(meters):
        number = index * gateways // meters
        transformer = number * meters // gateways // _METERS_A_TRANSFORMER
        feeder = transformer // _TRANSFORMERS_A_FEEDER
        substation = feeder // _FEEDERS_A_SUBSTATION
        nodes[f"s{substation},,substation"] = None
        nodes[f"f{feeder},s{substation},feeder"] = None
        nodes[f"t{transformer},f{feeder},transformer"] = None
        meter, (kind, offer_a) = f"m{index:07}", terms_of(index)
        customers.append(
            f"{meter},{kind},{offer_a},t{transformer},g{number},{PHASES[index % 3]},Customer {index}"
        )
        served.setdefault(f"g{number}", []).append(meter)
    return City("\n".join(nodes).encode(), "\n".join(customers).encode(), served)


def enrol(settings: BackendSettings, gateways: list[str], password: str) -> None:
    """All have the same password, because hashing thousands would take minutes."""
    make_folder(settings.data)
    password_hash, now_ms = hash_password(password), round(time.time() * 1000)
    with (
        contextlib.closing(open_database(settings.database_url, settings.data)) as database,
        database.write() as db,
    ):
        for gateway in gateways:
            enrol_gateway(db, gateway, password_hash, now_ms)


async def import_city(backend: BackendProcess, network: City) -> Figures:
    say("importing the customers")
    await backend.api.call("POST", "/imports/nodes", network.nodes)
    started_s = time.monotonic()
    await backend.api.call("POST", "/imports/customers?in_parts=true", network.customers)
    return {"import_s": time.monotonic() - started_s, "import_peak_mb": backend.peak_memory_mb()}
