"""No relay closes without evidence that the agent opened it, or an operator's order."""

import json
from random import Random

import pytest

from fairamp_shared.topics import Channel
from fairamp_shared.wire import CloseOrder
from tests.edge.rig import Rig

STATE, SAFEGUARDS = "state.json", "safeguards.json"
GPIO = {"relay": {"type": "gpio", "line": 4}}
ORDER = (CloseOrder("order-1", "m0"),)


def garble(files, *names):
    for name in names:
        files[name][5:] = b"\0\0"


def set_format(files, number, **changes):
    files[STATE][:] = json.dumps({**json.loads(files[STATE]), "format": number, **changes}).encode()


def misname(files, name):
    """Damage that leaves valid JSON."""
    files[name][:] = files[name].replace(b'"m0"', b'"m1"')


DAMAGES = {
    "state garbled": lambda files: garble(files, STATE),
    "state of a newer format": lambda files: set_format(files, 99),
    "state deleted": lambda files: files.pop(STATE),
    "state misnames the home": lambda files: misname(files, STATE),
    "safeguards garbled": lambda files: garble(files, SAFEGUARDS),
    "safeguards deleted": lambda files: files.pop(SAFEGUARDS),
    "safeguards misname the home": lambda files: misname(files, SAFEGUARDS),
}


def opened_by_hand(**options):
    rig = Rig(**options)
    rig.home.set_coil(0, False)
    rig.run(40)
    return rig


@pytest.mark.parametrize("damage", DAMAGES)
def test_one_damaged_file_neither_closes_anothers_relay_nor_leaves_the_agents_own_open(damage):
    rig = Rig(homes=2)
    rig.homes["m1"].set_coil(0, False)
    rig.cap(0, life_s=10)
    rig.until_dark()
    DAMAGES[damage](rig.disk.files)
    rig.restart()
    rig.run(45)
    assert (rig.home.relay_closed, rig.homes["m1"].relay_closed) == (True, False)
    assert [fault.meter for fault in rig.health.faults if fault.kind == "switched_off"] == ["m1"]


@pytest.mark.parametrize("meter", [{}, GPIO], ids=["coil", "gpio"])
def test_with_both_files_damaged_nothing_closes_until_an_operator_orders_it(meter):
    rig = Rig(meter=meter)
    rig.cap(0, life_s=10)
    rig.until_dark()
    garble(rig.disk.files, STATE, SAFEGUARDS)
    rig.cut_power()
    rig.run(100)
    assert (rig.home.relay_closed, rig.faults) == (False, {"state_unreadable", "switched_off"})
    rig.cut_power()
    rig.run(100)
    assert not rig.home.relay_closed
    rig.cap(close_orders=ORDER)
    rig.run(4)
    assert (rig.home.relay_closed, rig.faults) == (True, set())


@pytest.mark.parametrize("seed", range(20))
def test_no_damage_to_the_files_closes_anothers_relay(seed):
    random = Random(seed)
    rig = opened_by_hand()
    rig.cap(0, life_s=10)
    rig.run(2)
    for name in random.sample([STATE, SAFEGUARDS], random.choice([1, 2])):
        data = rig.disk.files[name]
        data[random.randrange(len(data))] ^= 1 << random.randrange(8)
    rig.restart()
    rig.run(60)
    assert not rig.home.relay_closed


@pytest.mark.parametrize("held", [["relay"], []])
def test_format_1_is_believed_over_safeguards_from_before_a_downgrade(held):
    rig = Rig()
    if not held:
        rig.cap(0)
    rig.run(2)
    rig.home.set_coil(0, False)
    set_format(rig.disk.files, 1, cap_set=None, homes={"m0": {"held": held}})
    rig.restart()
    rig.run(45)
    assert rig.home.relay_closed == bool(held)


def test_a_relay_that_the_agent_only_meant_to_open_is_not_its_to_close():
    rig = Rig()
    rig.disk.full = True
    rig.cap(0, life_s=10)
    rig.run(5)
    rig.home.set_coil(0, False)
    rig.run(100)
    assert not rig.home.relay_closed


def test_a_gpio_line_that_fell_in_a_reboot_is_raised_and_one_opened_by_another_is_not():
    rig = Rig(meter=GPIO)
    rig.home.set_coil(0, False)
    rig.cut_power()
    assert rig.until_lit() == 1
    rig.run(1)
    rig.home.set_coil(0, False)
    rig.run(40)
    assert rig.faults == {"switched_off"}
    garble(rig.disk.files, STATE)
    rig.cut_power()
    rig.run(40)
    assert not rig.home.relay_closed


@pytest.mark.parametrize("damaged", [(), (STATE,), (SAFEGUARDS,), (STATE, SAFEGUARDS)])
def test_an_order_is_obeyed_once_through_renewals_restarts_and_redelivery(damaged):
    rig = opened_by_hand()
    rig.cap(close_orders=ORDER)
    assert rig.until_lit() <= 2
    rig.home.set_coil(0, False)
    retained = rig.cap(close_orders=ORDER)
    rig.run(5)
    garble(rig.disk.files, *damaged)
    rig.cut_power()
    rig.send(Channel.CAPS, retained)
    rig.run(5)
    rig.cap(close_orders=ORDER)
    rig.run(100)
    assert not rig.home.relay_closed
    rig.cap(close_orders=(*ORDER, CloseOrder("order-2", "m0")))
    assert rig.until_lit() <= 2


@pytest.mark.parametrize(("part", "failure"), [("home", "dead"), ("disk", "full")])
def test_an_order_that_cannot_be_carried_out_within_a_minute_lapses(part, failure):
    rig = opened_by_hand()
    setattr(getattr(rig, part), failure, True)
    rig.cap(close_orders=ORDER)
    rig.run(65)
    setattr(getattr(rig, part), failure, False)
    rig.run(100)
    assert (rig.home.relay_closed, rig.faults) == (False, {"switched_off"})


def test_an_order_in_an_expired_set_is_not_obeyed_and_one_for_no_meter_is_refused():
    rig = opened_by_hand()
    rig.cap(close_orders=ORDER, age_s=7200)
    rig.cap(close_orders=(CloseOrder("order-2", "m9"),))
    rig.run(10)
    assert (rig.home.relay_closed, [each.meter for each in rig.report.refusals]) == (False, ["m9"])


def test_an_order_overrides_a_cap_of_0_for_one_respite():
    rig = Rig(enforcement={"respite_s": 600})
    rig.cap(0)
    rig.until_dark()
    rig.cap(0, close_orders=ORDER)
    assert rig.until_lit() <= 2
    assert ("operator" in rig.report.refusals[0].reason, rig.faults) == (True, set())
    assert rig.until_dark() == pytest.approx(600, abs=30)
