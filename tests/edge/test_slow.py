"""Slow meters at the gateway: the queue of commands, the bounds, and a head-end's adapter."""

import math
from random import Random

import pytest

from fairamp_edge.config import GatewaySettings
from fairamp_edge.devices.hardware import Devices
from fairamp_edge.devices.ports import DeviceError, Sample
from fairamp_edge.devices.settings import HeadEndSource
from fairamp_edge.slow.queue import CommandQueue
from fairamp_edge.slow.settings import SlowSettings
from fairamp_shared.errors import InputError
from fairamp_shared.settings import convert_settings
from fairamp_shared.wire import SlowMeters
from fairamp_simulators.meters.head_end import journey_s
from tests.edge.rig import Rig

SOURCE = {"type": "head_end", "adapter": "adapter.py", "address": "a"}


def queue_of(meters, **settings):
    return CommandQueue(meters, SlowSettings(**settings), Random(0), 0)


def sent(queue, now_s):
    return [(command.meter, command.cap_a) for command in queue.due(now_s)]


def slow_rig(homes=1, **settings):
    return Rig(homes, meter={"source": SOURCE, "relay": None, "warning": None}, slow={}, **settings)


def test_commands_go_in_the_order_of_what_they_matter():
    queue = queue_of("abcdef")
    for meter, cap_a in {"c": 10, "e": 10, "f": 0}.items():
        queue.want(meter, cap_a)
    queue.due(0)
    for meter, (current_a, cap_a) in {"a": (3, 20), "b": (25, 20), "c": (10, 20), "d": (40, 20)}.items():
        queue.observe(meter, current_a, None, 200)
        queue.want(meter, cap_a)
    queue.want("e", math.inf)
    queue.want("f", 5)
    assert [meter for meter, _ in sent(queue, 200)] == list("fedbca")


def test_the_budget_holds_back_caps_but_never_a_release():
    queue = queue_of("a", command_s=10)
    for now_s, cap_a in ((0, 30), (10, 20)):
        queue.want("a", cap_a)
        assert sent(queue, now_s) == [("a", cap_a)]
    queue.observe("a", 20, None, 20)
    queue.want("a", 15)
    assert (sent(queue, 20), queue.short_since_s) == ([], 20)
    queue.want("a", 10)
    assert (sent(queue, 599), sent(queue, 601)) == ([], [("a", 10)])
    queue.want("a", math.inf)
    assert sent(queue, 611) == [("a", math.inf)]


def test_a_command_is_repeated_when_a_reading_shows_it_lost_and_not_while_it_may_be_on_its_way():
    queue = queue_of("a")
    queue.want("a", 10)
    queue.due(0)
    queue.observe("a", 20, math.inf, 100)
    assert sent(queue, 100) == sent(queue, 500) == []
    queue.observe("a", 20, math.inf, 1000)
    assert sent(queue, 1000) == [("a", 10)]
    assert queue.meters["a"].in_force_a(1200) == math.inf


@pytest.mark.parametrize("answers", [True, False])
@pytest.mark.parametrize("seed", range(5))
def test_whatever_is_lost_a_meter_ends_up_with_the_cap_that_is_wanted(seed, answers):
    random, queue = Random(seed), queue_of("abc")
    held, on_the_way = dict.fromkeys("abc", (math.inf, math.inf)), {}
    for now_s in range(0, 20_000, 10):
        if now_s < 15_000 and random.random() < 0.05:
            queue.want(random.choice("abc"), random.choice([0, 5, 10, 20, math.inf]))
        for meter, (lands_s, lost, command) in list(on_the_way.items()):
            if lands_s <= now_s:
                del on_the_way[meter]
                held[meter] = held[meter] if lost else (command.cap_a, now_s + command.seconds)
                if answers:
                    (queue.fail if lost else queue.confirm)(meter, now_s)
        held = {meter: own if own[1] > now_s else (math.inf, math.inf) for meter, own in held.items()}
        for meter in "abc" if now_s % 900 == 0 else "":
            queue.observe(meter, 8, None if answers else held[meter][0], now_s)
        for command in queue.due(now_s):
            assert command.meter not in on_the_way
            assert command.seconds <= (1200 if command.cap_a == 0 else 3600)
            takes_s = journey_s(random) if now_s < 16_000 else 60
            on_the_way[command.meter] = now_s + (takes_s or 180), takes_s is None, command
    assert {meter: own[0] for meter, own in held.items()} == {
        m: own.wanted_a for m, own in queue.meters.items()
    }


def test_a_cap_is_handed_over_once_for_all_its_renewals_and_lifted_when_the_backend_falls_silent():
    rig = slow_rig()
    for _ in range(10):
        rig.cap(10, 12, None, life_s=300)
        rig.run(100, step_s=10)
    assert [order.cap_a for order in rig.limits] == [10]
    assert 3000 <= rig.limits[0].seconds <= 3600
    assert rig.health.slow == SlowMeters(900, 180)
    rig.run(210, step_s=10)
    assert [order.cap_a for order in rig.limits] == [10, None]


def test_a_reading_carries_only_a_cap_that_the_meter_has_confirmed_and_failures_are_an_alarm():
    rig = slow_rig()
    rig.home.dead = True
    rig.cap(10)
    rig.run(1200, step_s=10)
    assert (rig.gateway.homes["m0"].cap_a, "limiter_failed" in rig.faults) == (None, True)
    rig.home.dead = False
    rig.run(800, step_s=10)
    assert (list(rig.stored.values())[-1].cap_a, rig.faults) == ((10,), set())


def test_life_support_is_lifted_at_once_and_never_capped():
    rig = slow_rig()
    rig.cap(10)
    rig.run(2)
    rig.cap(5, protected=("m0",))
    rig.run(400, step_s=10)
    assert [order.cap_a for order in rig.limits] == [10, None]
    assert rig.report.refusals[0].reason == "the customer is protected"


def test_a_cap_of_0_renewed_for_ever_gives_an_hour_of_supply_after_four():
    rig, dark_s = slow_rig(), []
    for _ in range(33):
        rig.cap(0)
        rig.run(600, step_s=60)
        dark_s.append(rig.limits[-1].cap_a == 0)
    assert dark_s[:23] == [True] * 23
    assert dark_s[24:29] == [False] * 5
    assert all(order.seconds <= 1200 for order in rig.limits if order.cap_a == 0)


def test_a_killed_agent_lifts_the_caps_that_it_had_set_and_no_others():
    rig = slow_rig(2)
    rig.cap(10, life_s=60, protected=("m1",))
    rig.run(2)
    rig.cut_power(100)
    rig.run(20)
    assert [(order.meter, order.cap_a) for order in rig.limits] == [("m0", 10), ("m0", None)]


@pytest.mark.parametrize(("cap_a", "orders"), [(0, [0, None]), (10, [10])])
def test_a_stop_relights_the_dark_and_leaves_other_caps_to_end(cap_a, orders):
    rig = slow_rig()
    rig.cap(cap_a)
    rig.run(2)
    rig.gateway.stop()
    rig.run(2)
    assert ([order.cap_a for order in rig.limits], rig.gateway.unrestored) == (orders, [])


def test_a_home_that_was_dark_is_relit_however_long_its_meter_was_out_of_reach():
    rig = slow_rig()
    rig.cap(0, life_s=60)
    rig.run(2)
    rig.home.dead = True
    rig.run(5400, step_s=60)
    rig.restart()
    rig.home.dead = False
    rig.run(300, step_s=60)
    assert [order.cap_a for order in rig.limits] == [0, None]


def test_a_home_that_trips_its_meter_is_relit_until_the_relay_is_worn_and_then_has_no_cap():
    rig = slow_rig(enforcement={"openings_per_day": 3})
    rig.cap(10)
    rig.run(2)
    for _ in range(3):
        rig.sample = Sample((0.0,), supply_on=False)
        rig.run(1)
        rig.sample = None
        rig.run(5)
    assert [order.cap_a for order in rig.limits] == [10, 10, 10, None]


def test_a_supply_that_somebody_else_has_cut_gets_an_alarm_and_no_command():
    rig = slow_rig()
    rig.sample = Sample((0.0,), supply_on=False)
    rig.run(10)
    assert (rig.limits, rig.faults) == ([], {"switched_off"})


def test_no_cap_is_handed_over_until_it_is_on_disk_or_while_export_could_trip_the_meter():
    rig = slow_rig()
    rig.disk.full = True
    rig.cap(10)
    rig.run(20)
    rig.sample = Sample((30.0,), direction_unsure=True)
    rig.disk.full = False
    rig.run(20)
    assert rig.limits == []


@pytest.mark.parametrize(
    ("changes", "meter", "message"),
    [
        ({"slow": None}, {}, r"needs a \[slow\] table"),
        ({}, {"relay": {"type": "gpio", "line": 1}}, "no relay, warning or circuits"),
        ({}, {"head": True}, "a head is only read"),
        ({"fallback_a": 6}, {}, "does not go with"),
        ({"slow": {"cap_s": 600}}, {}, 'at least 4 times "command_s"'),
        ({"slow": {"commands_per_hour": 1}}, {}, "or caps lapse"),
    ],
)
def test_settings_that_cannot_work_are_refused(changes, meter, message):
    file = {
        "gateway": "g",
        "state_folder": "s",
        "slow": {},
        "meters": [{"id": "m", "source": SOURCE, **meter}],
    }
    with pytest.raises(InputError, match=message):
        convert_settings(file | changes, GatewaySettings, "the test")


def adapted(tmp_path, read, kind="async def"):
    path = tmp_path / "adapter.py"
    path.write_text(f"import asyncio\n{kind} read(address): {read}\nlimit = lift = read\n")
    return Devices(tmp_path).slow_meter(HeadEndSource(adapter=path, address="a", timeout_s=0.05))[0]


@pytest.mark.parametrize(
    ("read", "message"),
    [
        ("return {'amps': [1]}", "unknown field `amps`"),
        ("return {'current_a': '12'}", "Expected `array`"),
        ("return {'cap_a': -1}", "cap_a"),
        ("raise KeyError('x')", "read failed: KeyError"),
        ("await asyncio.sleep(60)", "no answer to read"),
    ],
)
async def test_an_adapters_fault_is_named(tmp_path, read, message):
    with pytest.raises(DeviceError, match=message):
        await adapted(tmp_path, read).read()


async def test_an_adapters_implausible_value_is_withheld_and_no_cap_differs_from_no_word_of_one(tmp_path):
    sample = await adapted(tmp_path, "return {'current_a': [float('nan')], 'cap_a': None}").read()
    assert (sample.current_a, sample.cap_a, len(sample.problems)) == ((None,), math.inf, 1)
    assert (await adapted(tmp_path, "return {}").read()).cap_a is None
    with pytest.raises(InputError, match='needs "async def read"'):
        adapted(tmp_path, "return {}", kind="def")
