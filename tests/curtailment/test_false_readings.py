"""Readings that arrive on time and are wrong, with the default settings."""

import pytest
from msgspec.structs import replace

from fairamp_backend.curtailment.dispatcher import Dispatcher
from fairamp_backend.curtailment.settings import ControlSettings
from fairamp_backend.curtailment.topology.model import Customer, Node, Unit
from fairamp_backend.curtailment.topology.network import Network
from fairamp_shared.wire import Reading, SupplyState
from tests.curtailment.street import START_MS, Street, homes

HEADED = (Node("f", head_meter="head", head_gateway="g-head"),)


def street_of(customers, demand_a, limit_a, **options):
    street = Street(customers, demand_a, settings=ControlSettings(), period_s=10, step_s=10, **options)
    street.event(limit_a)
    return street


def reads(current_a):
    return lambda reading: replace(reading, current_a=(current_a,))


@pytest.mark.parametrize("rating_a", [100, None])
@pytest.mark.parametrize("kind", ["protected", "normal"])
def test_one_absurd_sample_cuts_nobody_and_names_the_meter(kind, rating_a):
    liar = Customer("liar", "g", "f", customer_class=kind, rating_a=rating_a)
    street = street_of([*homes(199), liar], 8, 3000)
    street.run(30)
    street.lies["liar"] = reads(6553.5)
    street.run(10)
    assert ("suspect_meter", "liar") in street.conditions
    assert [(each.meter, each.time_ms, each.doubt) for each in street.suspects] == [
        ("liar", street.now_ms, "over_rating")
    ]
    street.silent = {"liar"}
    street.run(600)
    assert street.changes == []


@pytest.mark.parametrize("lie_a", [60, 140, 1900])
@pytest.mark.parametrize("kind", ["protected", "normal"])
def test_a_lasting_lie_that_passes_every_check_darkens_no_other_home(kind, lie_a):
    street = street_of([*homes(19), Customer("liar", "g", "f", customer_class=kind)], 8, 110)
    street.run(30)
    street.lies["liar"] = reads(lie_a)
    for _ in range(60):
        street.run(10)
        assert (street.dark | street.listed) <= {"liar"}
    assert ("limit_not_held", "") in street.conditions


def test_a_head_meter_is_a_second_witness_to_a_large_protected_load():
    street = street_of(
        [*homes(19), Customer("p", "g", "f", customer_class="protected")], 8, 110, nodes=HEADED
    )
    street.run(30)
    street.demand_a["p"] = 60
    assert street.run(60)[-1] <= 110
    assert len(street.dark) == 9


@pytest.mark.parametrize("unsure", [True, False])
@pytest.mark.parametrize("kind", ["protected", "normal"])
def test_a_true_head_does_not_vouch_for_load_that_it_does_not_show(kind, unsure):
    street = street_of([*homes(40), Customer("liar", "g", "f", customer_class=kind)], 8, 400, nodes=HEADED)
    street.run(60)
    street.lies["liar"] = lambda reading: replace(reading, current_a=(655.35,), direction_unsure=unsure)
    street.run(200)
    assert street.ever_cut <= {"liar"}


@pytest.mark.parametrize(("current", "power"), [(0.86, 0.86), (1, 0.5), (1, 1.25), (1.35, 1.35)])
def test_a_head_that_is_somewhat_wrong_neither_makes_room_nor_darkens(current, power):
    street = Street(homes(40), 10, settings=ControlSettings(), period_s=10, step_s=10, nodes=HEADED)
    for meter in street.demand_a:
        street.lies[meter] = lambda reading: replace(reading, power_w=reading.current_a[0] * 230)
    street.lies["head"] = lambda reading: replace(
        reading, current_a=(reading.current_a[0] * current,), power_w=reading.current_a[0] * 230 * power
    )
    street.run(60)
    street.event(56, unit=Unit.KW)
    assert max(street.run(1200)[3:]) * 230 <= 56_000
    assert not street.ever_cut


def test_a_head_that_reports_each_quarter_of_an_hour_is_not_silent_in_between():
    street = street_of(homes(3), 10, 100, nodes=HEADED)
    street.dispatcher.set_reporting_period("g-head", 900)
    street.run(10)
    street.silent = {"head"}
    street.run(890)
    assert street.conditions == []


def test_a_large_customer_with_no_stated_rating_is_believed_and_a_stated_rating_is_a_bound():
    street = street_of([Customer("old", "g", "f"), Customer("new", "g", "f", rating_a=100)], 400, 5000)
    street.run(30)
    views = [street.dispatcher.meter_view(meter) for meter in ("old", "new")]
    assert [(view.current_a, view.doubt) for view in views] == [((400,), None), (None, "over_rating")]
    assert set(street.conditions) == {("rating_unknown", "old"), ("suspect_meter", "new")}


def test_a_spike_within_the_rating_counts_only_in_part_and_is_marked_afterwards():
    street = street_of(homes(3, rating_a=100), 5, 100)
    street.run(30)
    street.lies["f00"] = reads(140)
    street.run(10)
    spike_ms = street.now_ms
    street.lies.clear()
    street.run(10)
    assert street.changes == []
    assert [(each.time_ms, each.doubt) for each in street.suspects] == [(spike_ms, "spike")]
    assert street.conditions == [("suspect_meter", "f00")]
    street.run(100)
    assert street.conditions == []


def test_a_real_jump_counts_in_full_at_its_second_reading():
    street = street_of(homes(1, rating_a=100), 5, 1000)
    street.run(30)
    street.demand_a["f00"] = 140
    street.run(20)
    assert (street.dispatcher.meter_view("f00").current_a, street.suspects) == ((140,), [])


def doubts_about(minutes, values):
    """`values(hours)` gives a reading's fields. Returns the doubts as they came and went."""
    dispatcher, doubts = Dispatcher(Network([Node("f")], [Customer("m", "g", "f", rating_a=100)])), [None]
    for second in range(0, minutes * 60, 30):
        now_ms = START_MS + second * 1000
        dispatcher.observe([Reading("m", now_ms, **values(second / 3600))], now_ms)
        dispatcher.step(now_ms)
        if (doubt := dispatcher.meter_view("m").doubt) != doubts[-1]:
            doubts.append(doubt)
    return doubts[1:]


def meter(current_a=40, power_w=9200, counter_w=9200, counter_step_wh=1, **fields):
    def values(hours):
        import_wh = 5e6 + counter_w * hours // counter_step_wh * counter_step_wh
        sound = {"current_a": (current_a,), "voltage_v": (230 + hours,), "power_w": power_w}
        return sound | {"import_wh": import_wh, "export_wh": 0} | fields

    return values


@pytest.mark.parametrize(
    ("values", "doubts"),
    [
        (meter(), []),
        (meter(counter_step_wh=1000), []),
        (lambda hours: meter()(hours) | {"import_wh": 9200 * (hours // 0.25) / 4}, []),
        (meter(power_w=5500, counter_w=5500), []),
        (meter(current_a=6, power_w=20, counter_w=20), []),
        (lambda hours: meter()(hours) | ({"import_wh": 0} if 0.1 < hours < 0.11 else {}), []),
        (lambda hours: meter()(hours) | ({"import_wh": 9200 * (hours - 0.1)} if hours > 0.1 else {}), []),
        (lambda hours: {"current_a": (40,)}, []),
        (meter(power_w=920, counter_w=920), ["power_disagrees"]),
        (meter(current_a=4), ["power_disagrees"]),
        (meter(counter_w=920), ["counter_disagrees"]),
        (meter(current_a=4, power_w=920), ["counter_disagrees"]),
        (
            lambda hours: meter(counter_w=920 if hours < 0.6 else 9200)(hours),
            ["counter_disagrees", None],
        ),
        (meter(current_a=-40, power_w=-9200), ["direction"]),
        (meter(current_a=-40), ["direction"]),
        (meter(direction_unsure=True), ["direction"]),
        (lambda hours: meter()(min(hours, 0.1)), ["frozen"]),
        (lambda hours: meter()(hours if hours > 0.2 else 0), ["frozen", None]),
    ],
)
def test_a_reading_is_held_against_its_power_its_counter_and_its_past(values, doubts):
    assert doubts_about(48, values) == doubts


def test_a_home_whose_direction_is_unsure_is_counted_but_never_listed():
    street = street_of(homes(5), 20, 60)
    street.behaviour["f00"] = lambda want, cap: (want, SupplyState.CAPPED)
    street.lies["f00"] = lambda reading: replace(reading, direction_unsure=True)
    assert street.run(300)[-1] <= 60
    assert not street.ever_cut


@pytest.mark.parametrize("factor", [-1, 0, 0.2])
@pytest.mark.parametrize("sound_for_s", [0, 100])
def test_the_limit_is_held_on_the_homes_when_the_head_reads_low(factor, sound_for_s):
    street = street_of(homes(20), 20, 200, nodes=HEADED)
    street.run(sound_for_s)
    street.lies["head"] = lambda reading: replace(reading, current_a=(reading.current_a[0] * factor,))
    assert max(street.run(400)) <= 200
    assert street.conditions == [("suspect_meter", "head")]
    assert street.dispatcher.node_view("f").load_a[0] == pytest.approx(street.load_a)
    street.lies.clear()
    street.run(40)
    assert street.conditions == []


@pytest.mark.parametrize("sound_for_s", [0, 100])
@pytest.mark.parametrize(
    ("lie", "doubt"),
    [
        (reads(400), "frozen"),
        (reads(6553.5), "frozen"),
        (lambda reading: replace(reading, current_a=(reading.current_a[0] * 10,)), "out_of_step"),
    ],
)
def test_a_head_that_reads_high_darkens_nobody_and_is_found_out(lie, doubt, sound_for_s):
    street = street_of(homes(20), 20, 200, nodes=HEADED)
    street.run(sound_for_s)
    street.lies["head"] = lie
    # For a while, ordinary losses are assumed in its place.
    assert 165 <= street.run(600)[-1] <= 200
    assert not street.ever_cut
    assert street.conditions == [("suspect_meter", "head")]
    assert street.suspects[-1].doubt in (doubt, "out_of_step")


def test_a_head_that_has_followed_the_homes_is_believed_about_much_unmetered_load():
    street = street_of(homes(20), 20, 1000, nodes=HEADED)
    street.unmetered_a = 150
    street.run(60)
    street.event(200)
    assert street.run(120)[-1] <= 200
    assert (len(street.dark), street.suspects) == (10, [])


def test_solar_export_does_not_make_a_true_head_suspect():
    street = street_of(homes(20), 10, 1000, nodes=HEADED)
    street.demand_a.update({f"f0{number}": -25 for number in range(10)})
    street.lies["head"] = reads(-150)
    street.run(100)
    assert street.conditions == []


def test_nobody_is_dark_for_a_feeder_that_fell_silent_and_its_estimate_ages_out():
    street = street_of([*homes(20, "a"), *homes(20, "b")], 20, 1000, nodes=[Node("a"), Node("b")])
    street.run(30)
    street.silent = {each.meter for each in homes(20, "a")}
    street.run(40)
    street.demand_a.update({each.meter: 5 for each in homes(20, "b")})
    street.event(420)
    street.run(120)
    assert street.dispatcher.node_view().load_a[0] == 500
    street.now_ms += 30 * 86_400_000
    street.run(600)
    assert street.dispatcher.node_view().load_a[0] == 200
    assert not street.ever_cut
    assert not any(meter.startswith("b") for meter in street.caps)
    assert street.conditions == [("limit_unverified", "")]


def test_a_limit_that_half_the_meters_exceed_alone_is_reported():
    street = street_of(homes(20), 25, 100)
    street.silent = {each.meter for each in homes(10)}
    street.behaviour = dict.fromkeys(street.demand_a, lambda want, cap: (want, SupplyState.FREE))
    street.run(120)
    assert ("limit_not_held", "") in street.conditions


def test_a_limit_that_is_exceeded_most_of_the_time_is_reported():
    street = street_of([Customer("p", "g", "f", customer_class="protected")], 20, 10)
    raised = False
    for second in range(0, 600, 10):
        street.demand_a["p"] = 5 if second % 80 == 0 else 20
        street.run(10)
        raised |= ("limit_not_held", "") in street.conditions
    assert raised


def test_homes_that_were_dark_when_their_gateway_died_stay_in_view():
    street = street_of(homes(10), 20, 26)
    street.run(30)
    dark = sorted(street.dark)
    street.silent = set(street.demand_a)
    street.run(60)
    memory = street.dispatcher.memory(street.now_ms).encode()
    street.now_ms += 86_400_000
    street.restart(memory)
    street.run(10)
    view = street.dispatcher.node_view()
    assert (view.dark, view.last_known_dark, street.dispatcher.dark_meters(99)) == (5, 5, dark)
    assert street.conditions[0] == ("last_known_dark", "g-f")


@pytest.mark.parametrize("stated", [True, False])
def test_a_meter_that_reports_every_five_minutes_is_not_silent_in_between(stated):
    street = Street(homes(10), 20, settings=ControlSettings(), period_s=300, step_s=20)
    if stated:
        street.dispatcher.set_reporting_period("g-f", 300)
    street.run(40 if stated else 640)
    street.event(100)
    assert max(street.run(900)) <= 100
    assert street.dispatcher.node_view().reporting == 10
    assert len({second for second, _ in street.changes}) == 1
    assert not street.ever_cut
    street.silent = {"f00"}
    street.run(800)
    assert street.dispatcher.node_view().reporting == 9
