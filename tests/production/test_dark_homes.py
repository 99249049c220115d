"""What the backend knows and says of homes without supply."""

from msgspec.structs import replace

from fairamp_backend.broker.embedded import EmbeddedSettings
from fairamp_backend.records.suspects import suspect_spans
from fairamp_shared.topics import Channel
from fairamp_shared.wire import CapReport, Health, Reading, SupplyState
from tests.support.backend import QUICK, running_backend
from tests.support.processes import free_port, wait_for
from tests.support.scripted import ScriptedGateway, enrolled, load_network, now_ms


def details(api):
    return {(each["kind"], each["subject"]): each["detail"] for each in api.read("/alarms")["items"]}


def test_homes_last_known_dark_stay_in_view_through_a_restart(tmp_path):
    settings = {
        "control": replace(QUICK, silent_after_s=2),
        "embedded_broker": EmbeddedSettings(port=free_port()),
    }
    with running_backend(tmp_path, **settings) as api:
        load_network(api)
        with ScriptedGateway(enrolled(api, "g1"), "g1") as gateway:

            def dark():
                gateway.report(
                    [Reading(meter, now_ms(), (0,), state=SupplyState.OPEN) for meter in ("n1", "n2")]
                )
                return api.read("/status")["system"]["dark"] == 2

            wait_for(dark, "the open relays to show")

    with running_backend(tmp_path, **settings) as api:
        expected = {("last_known_dark", "g1"), ("gateway_silent", "g1"), ("gateway_silent", "g2")}
        wait_for(lambda: expected <= api.alarms(), "the alarms")
        assert api.read("/alarms")["items"][0]["kind"] == "last_known_dark"
        assert "lapse" not in details(api)["gateway_silent", "g1"]
        assert "lapse" in details(api)["gateway_silent", "g2"]
        assert api.read("/status")["system"]["last_known_dark"] == 2


def test_a_slow_gateway_is_not_silent_and_its_suspect_reading_is_recorded(tmp_path):
    with running_backend(tmp_path, control=replace(QUICK, silent_after_s=2)) as api:
        load_network(api)
        with ScriptedGateway(enrolled(api, "g1"), "g1") as gateway:
            gateway.send(Channel.HEALTH, Health(online=True, report_s=300))
            wait_for(lambda: api.read("/gateways/g1")["health"], "its health")
            time_ms = now_ms() - 60_000
            gateway.report([Reading("n1", time_ms, (6553.5,)), Reading("n2", time_ms, (10,))])
            with ScriptedGateway(enrolled(api, "g2"), "g2") as quick:
                quick.send(Channel.HEALTH, Health(online=True))
                wait_for(lambda: api.read("/gateways/g2")["health"], "the other's health")
            wait_for(lambda: not api.read("/gateways/g2")["online"], "a gateway heard later to fall silent")

        assert api.read("/gateways/g1")["online"]
        assert not api.read("/customers/n2")["live"]["silent"]
        spans = wait_for(lambda: api.backend.database.ask(suspect_spans, None, 0, now_ms()), "the record")
        assert spans == [("n1", time_ms, time_ms, "over_rating")]


def test_a_close_order_reaches_the_gateway_and_leaves_the_set_once_acknowledged(tmp_path):
    with running_backend(tmp_path) as api:
        load_network(api)
        with ScriptedGateway(enrolled(api, "g1"), "g1", {"v1": 1, "n1": 1, "n2": 1, "p1": 1}) as gateway:
            wait_for(lambda: gateway.live() or gateway.cap_set(), "a first set")
            api.ok(
                "POST", "/meters/n1/close-orders", {"reason": "the line is clear", "nobody_on_the_line": True}
            )
            wait_for(lambda: gateway.cap_set().close_orders, "the order")
            ordered = gateway.cap_set()
            assert [order.meter for order in ordered.close_orders] == ["n1"]
            gateway.send(Channel.CAP_REPORT, CapReport(*ordered.rank))
            wait_for(lambda: not gateway.cap_set().close_orders, "the order to leave the retained set")
