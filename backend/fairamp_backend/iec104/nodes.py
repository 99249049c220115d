"""The nodes that the settings name, against those of the network."""

from sqlalchemy import Connection, select

from fairamp_backend.installation.iec104_settings import Iec104Settings
from fairamp_backend.registry.schema import nodes


def missing_nodes(db: Connection, settings: Iec104Settings) -> list[str]:
    named = settings.nodes
    return sorted(named - set(db.scalars(select(nodes.c.id).where(nodes.c.id.in_(named)))))
