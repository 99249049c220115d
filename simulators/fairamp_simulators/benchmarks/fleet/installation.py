"""A database that already holds the benchmark's network, with every gateway enrolled."""

import contextlib
import time

from fairamp_backend.broker.embedded import hash_password
from fairamp_backend.curtailment.topology.model import PHASES, Customer, Node, NodeKind
from fairamp_backend.database.engine import open_database
from fairamp_backend.foundation.data_folder import make_folder
from fairamp_backend.installation.settings import BackendSettings
from fairamp_backend.registry.changes import Changes, apply_changes
from fairamp_backend.registry.customer_parts import ROWS_A_PART
from fairamp_backend.registry.gateways import enrol_gateway
from fairamp_backend.registry.network import NamedCustomer
from fairamp_simulators.fleet.layout import terms_of

_METERS_A_TRANSFORMER, _TRANSFORMERS_A_FEEDER, _FEEDERS_A_SUBSTATION = 100, 10, 10


def install(settings: BackendSettings, meters: int, gateways: int, password: str) -> dict[str, list[str]]:
    """Returns each gateway's meters. All gateways have the same password."""
    nodes: dict[str, Node] = {}
    served: dict[str, list[str]] = {}
    customers = []
    for index in range(meters):
        number = index * gateways // meters
        transformer = number * meters // gateways // _METERS_A_TRANSFORMER
        feeder = transformer // _TRANSFORMERS_A_FEEDER
        names = f"s{feeder // _FEEDERS_A_SUBSTATION}", f"f{feeder}", f"t{transformer}"
        if names[2] not in nodes:
            nodes |= {node.id: node for node in map(Node, names, (None, *names), NodeKind)}
        customer = Customer(f"m{index:07}", f"g{number}", names[2], (PHASES[index % 3],), *terms_of(index))
        customers.append(NamedCustomer(customer, f"Customer {index}"))
        served.setdefault(customer.gateway, []).append(customer.meter)
    now_ms = round(time.time() * 1000)
    make_folder(settings.data)
    with contextlib.closing(open_database(settings.database_url, settings.data)) as database:
        database.run(apply_changes, Changes(list(nodes.values())), now_ms)
        for first in range(0, len(customers), ROWS_A_PART):
            database.run(apply_changes, Changes(customers=customers[first : first + ROWS_A_PART]), now_ms)
        password_hash = hash_password(password)
        with database.write() as db:
            for gateway in served:
                enrol_gateway(db, gateway, password_hash, now_ms)
    return served
