"""Two workers on PostgreSQL, each with an outstation, and a restart."""

import contextlib

from fairamp_shared.mqtt import BrokerSettings
from tests.scada.peers import ALL_POINTS, IN_FORCE, LIMIT, STATION, Master, Wire, iec104, outstation_port
from tests.support.backend import running_backend
from tests.support.mosquitto import mosquitto
from tests.support.processes import wait_for


def states(api):
    return [event["state"] for event in api.read("/events")["items"]]


def test_any_worker_serves_any_node_and_a_restart_forgets_nothing(tmp_path, postgres_server):
    points = [{"node": "north", **ALL_POINTS}]
    scada = iec104(port=0, common_address=STATION, points=points, lost_after_s=2, release_after_lost_s=3)
    with contextlib.ExitStack() as stack:
        broker = stack.enter_context(mosquitto(tmp_path))
        shared = {"database_url": postgres_server.new_database(), "iec104": scada, "lease_s": 10}
        shared["broker"] = BrokerSettings("127.0.0.1", broker.port)
        holder = stack.enter_context(running_backend(tmp_path / "holder", **shared))
        holder.ok("PUT", "/nodes/north", {})

        with running_backend(tmp_path / "other", holder.token, **shared) as other:
            with Master(outstation_port(other)) as master:
                wait_for(
                    lambda: any(each["masters"] for each in holder.read("/scada")["outstations"]), "news"
                )
                wait_for(lambda: master.command(LIMIT, 100), "the holder to answer")
                wait_for(lambda: master.interrogated(IN_FORCE) == 100, "the other worker's limit")
                with Wire(outstation_port(holder)) as standby:
                    assert standby.operate(LIMIT, 100)
                wait_for(lambda: ("scada_link_lost", "control room") not in holder.alarms(), "no alarm")
                assert states(holder) == ["active"]
            wait_for(lambda: states(holder) == ["released"], "the release after a lost link")
            with Wire(outstation_port(other)) as back:
                assert back.operate(LIMIT, 100)
                holder.ok("POST", "/release", {"pause_minutes": 0})

        with running_backend(tmp_path / "other", holder.token, **shared) as other:
            with Wire(outstation_port(other)) as insisting:
                assert not insisting.operate(LIMIT, 100)
            assert "somebody else" in str(other.read("/scada"))
        assert states(holder) == ["released", "released"]
