"""An evening's messages through Debian's Kannel, from a backend with a real broker."""

import logging

from msgspec.structs import replace

from fairamp_backend.installation.messages_settings import MessageSettings, OperatorSettings
from fairamp_backend.installation.settings import HttpSettings
from fairamp_backend.messages.kinds import Kind
from fairamp_backend.messages.sending.kannel import Kannel
from fairamp_backend.messages.sending.provider import Outgoing
from fairamp_shared.wire import Reading, SupplyState
from tests.support import backend
from tests.support.kannel import PASSWORD, running_kannel
from tests.support.processes import free_port, wait_for
from tests.support.scripted import NODES, ScriptedGateway, enrolled, now_ms

CUSTOMERS = """meter,class,node,gateway,phone,language
heavy,normal,north,g1,+98 912 555 0001,fa
light,normal,north,g1,+98 912 555 0002,en
barred,normal,north,g1,+98 912 555 0000,
nophone,normal,north,g1,,
ward,protected,north,g1,+98 912 555 0003,
far,normal,south,g2,+98 912 555 0004,
"""
HEAVY, LIGHT, DUTY = "+989125550001", "+989125550002", "+989125550009"


def test_a_home_hears_of_an_event_from_notice_to_end_and_once(tmp_path, caplog):
    caplog.set_level(logging.DEBUG)
    port = free_port()
    with running_kannel(tmp_path) as kannel:
        messages = MessageSettings(kannel_url=kannel.url, report_url=f"http://127.0.0.1:{port}")
        settings = {"http": HttpSettings(port=port), "control": replace(backend.QUICK, response_s=3)}
        heavy = {"current_a": (30.0,), "state": SupplyState.FREE}

        def heard(phone, count):
            def texts():
                caps = getattr(gateway.cap_set(), "caps", {})
                light = [Reading(meter, now_ms(), (1.0,)) for meter in ("light", "barred", "nophone", "ward")]
                gateway.report([*light, Reading("heavy", now_ms(), cap_a=caps.get("heavy"), **heavy)])
                found = [sms.text for sms in kannel.received() if sms.to == phone]
                return len(found) >= count and found

            return wait_for(texts, f"message {count} for {phone}")

        with backend.running_backend(tmp_path / "data", messages=messages, **settings) as api:
            api.load("nodes", NODES)
            api.load("customers", CUSTOMERS)
            broker, proposal = enrolled(api, "g1"), {"node": "north", "value": 20}
            with ScriptedGateway(broker, "g1", {"heavy": 30}) as gateway:
                wait_for(lambda: gateway.live() or api.read("/status")["system"]["reporting"], "a reading")
                forecast = api.ok("POST", "/event-previews", proposal)["messages"]
                expected = {"notices": 3, "unreached": 1, "notice_s": 4 / 20, "late": False}
                assert forecast.items() >= expected.items()
                event = api.ok("POST", "/events", proposal)["id"]
                assert sorted(text[:9] for text in heard(HEAVY, 3)) == ["سقف مصرف ", "هشدار قطع", "کمبود برق"]
            wait_for(lambda: api.read("/messages", state="delivered")["total"] == 4, "Kannel's reports")

        messages = replace(messages, operators=(OperatorSettings("Duty", DUTY),))
        with (
            backend.running_backend(tmp_path / "data", messages=messages, **settings) as api,
            ScriptedGateway(enrolled(api, "g1"), "g1") as gateway,
        ):
            heavy = {"current_a": (0.0,), "state": SupplyState.OPEN}
            assert "قطع شد" in heard(HEAVY, 4)[3]
            api.ok("POST", f"/events/{event}/release")
            heavy = {"current_a": (1.0,), "state": SupplyState.FREE}
            assert "برداشته شد" in heard(HEAVY, 5)[4]
            assert [text[:40] for text in heard(LIGHT, 2)] == [
                "Power shortage from now until further no",
                "The power shortage is over. You can use ",
            ]
            api.load("customers", "meter,class\nward,normal")
            heard(DUTY, 1)
            counts = api.read("/messages/summary", event=event)["counts"]
            assert counts["notice"] == {"delivered": 2, "failed": 1, "no_address": 1}
            assert [sms.to for sms in kannel.received() if sms.to != DUTY].count(HEAVY) == 5
            assert {sms.to for sms in kannel.received()} == {HEAVY, LIGHT, DUTY}

            wrong = Kannel(f"{kannel.url}x").send(Outgoing(1, Kind.CAP, "", 0, 1, "x", {"phone": LIGHT}), 0)
            assert wrong[:3] == ("queued", "Kannel answers 403 Authorization failed for sendsms", True)
            kannel.smsbox.kill()
            api.ok("POST", "/events", proposal)
            wait_for(lambda: ("messages_down", "sms") in api.alarms(), "the alarm")
            shown = caplog.text + api.get("/messages", params={"limit": 500}).text + api.get("/alarms").text
            assert "set time_zone in [locale]" in caplog.text
            assert "912555" not in shown
            assert PASSWORD not in shown
