import math
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fairamp_backend.curtailment.topology.model import PHASES, Customer, CustomerClass
from fairamp_backend.rewards.offline.worksheet import EventPerformance, Worksheet
from fairamp_backend.rewards.pricing.estimate import PlannedReduction, cost_of
from fairamp_backend.rewards.pricing.performance import Performance, Remark, Totals
from fairamp_backend.rewards.pricing.reward import Terms, reward
from fairamp_backend.rewards.pricing.tariff import Tariff, TariffKind
from fairamp_shared.errors import InputError
from fairamp_shared.settings import convert_settings

VOLUNTEER, NORMAL, SENSITIVE, _ = CustomerClass
PUBLISHED = Tariff(price_per_a=Decimal(1500))


def customer(meter="m", kind=NORMAL, offer_a=0.0, phases=("L1",)):
    return Customer(meter, "g", "n", phases, kind, offer_a)


def event(hours, *currents_a, excess_a=0, remarks=0):
    """Each customer's (baseline, reduction)."""
    rows = [(hours, b, r, excess_a, r * hours * 0.23, None, remarks) for b, r in currents_a]
    return EventPerformance("e", hours, np.arange(len(rows)), Performance.from_rows(rows))


def owed(tariff, who, *events):
    return Worksheet(tariff, [who], events).lines[0].reward


def test_the_worked_example():
    found = owed(
        PUBLISHED, customer("m", VOLUNTEER, 10), event(2, (20, 10)), event(3, (15, 5)), event(5, (12, 0))
    )
    assert [str(a) for a in (found.readiness, found.participation, found.total)] == [
        "15000.00",
        "21635.10",
        "36635.10",
    ]


def test_only_a_volunteer_is_paid_for_readiness_and_for_each_phase():
    assert owed(PUBLISHED, customer("m", NORMAL, 10)).total == 0
    assert owed(PUBLISHED, customer("m", VOLUNTEER, 10, PHASES)).total == 45_000


@pytest.mark.parametrize(("decimals", "amount"), [(2, "0.35"), (0, "0"), (3, "0.345")])
def test_a_half_goes_up_whatever_binary_arithmetic_makes_of_it(decimals, amount):
    tariff = Tariff(TariffKind.PER_KWH, price_per_kwh=Decimal(1), decimals=decimals)
    assert str(owed(tariff, customer(), event(0.3, (9, 5))).total) == amount


@pytest.mark.parametrize(
    ("baseline_a", "excess_a", "remarks", "penalty"),
    [(20, 0, 0, 0), (20, 4, 0, 100), (7, 0, 0, 75), (7, 30, 0, 250), (0, 0, Remark.NO_BASELINE, 0)],
)
def test_a_volunteer_falls_short_by_load_that_is_lacking_or_above_the_cap(
    baseline_a, excess_a, remarks, penalty
):
    tariff = Tariff(penalty_per_a=Decimal(100))
    events = event(1, (baseline_a, 0), excess_a=excess_a, remarks=remarks), event(3, (20, 10))
    assert owed(tariff, customer("m", VOLUNTEER, 10), *events).total == -penalty
    assert owed(tariff, customer(), *events).total == 0


def test_readiness_and_surcharge_follow_the_time_under_each_class():
    tariff = Tariff(price_per_a=Decimal(100), surcharge=Decimal(90))
    found = reward(tariff, [Terms(VOLUNTEER, 15, 1 / 3), Terms(SENSITIVE, 0, 2 / 3)], Totals())
    assert (found.readiness, found.surcharge, found.total) == (500, 60, 440)


_CURRENTS = st.tuples(st.floats(0.001, 1e6), st.just(0) | st.floats(0.001, 1)).map(
    lambda p: (p[0], p[0] * p[1])
)


@given(
    st.lists(
        st.tuples(st.floats(0.01, 100), st.lists(_CURRENTS, min_size=4, max_size=4)), min_size=1, max_size=4
    ),
    st.decimals(0, 10**12, places=3),
)
def test_amounts_follow_the_formula_and_add_up_to_the_last_unit(season, price):
    tariff = Tariff(price_per_a=price, penalty_per_a=price, surcharge=price)
    customers = [customer(kind.value, kind, 7.5) for kind in CustomerClass]
    sheet = Worksheet(tariff, customers, [event(hours, *currents) for hours, currents in season])
    cents = [int(str(line.reward.total).replace(".", "")) for line in sheet.lines]
    assert int(str(sheet.summary.amounts.total).replace(".", "")) == sum(cents)
    for place, line in enumerate(sheet.lines):
        r = line.reward
        assert r.total == r.readiness + r.participation - r.penalty - r.surcharge
        given_up = [(hours, *currents[place]) for hours, currents in season if currents[place][1] > 0]
        expected = 0
        if given_up:
            h, reduced_ah = sum(H for H, _, _ in given_up), sum(H * r for H, _, r in given_up)
            alpha = reduced_ah / sum(H * b for H, b, _ in given_up)
            expected = reduced_ah / h * (alpha + math.exp(h / sum(H for H, _ in season))) * float(price)
        assert float(r.participation) == pytest.approx(expected, rel=1e-11, abs=0.00501)


def test_the_estimate_for_a_first_event_is_what_like_homes_are_then_paid():
    plan, homes = (
        PlannedReduction(hours=2, load_a=40, reduced_a=12, reduced_kw=2.76),
        [customer("a"), customer("b")],
    )
    for tariff in (PUBLISHED, Tariff(TariffKind.PER_KWH, price_per_kwh=Decimal(50))):
        paid = Worksheet(tariff, homes, [event(2, (20, 6), (20, 6))]).summary.amounts.total
        assert abs(cost_of(plan, tariff, 0).amount - paid) <= Decimal("0.01")
    assert cost_of(plan, PUBLISHED, 6).amount == Decimal("13582.27")


@pytest.mark.parametrize(
    ("table", "message"),
    [
        *(({"price_per_a": text}, "price_per_a must be") for text in ("-1", "NaN", "1e13", "0e-99", "0e99")),
        ({"price_per_kwh": 1}, "only with kind"),
        *(({"timezone": name}, "timezone") for name in ("Mars/Olympus", "../etc", "Europe", "", "\0")),
        ({"baseline": {"method": "like_day"}}, 'did you mean "like_days"'),
        ({"price_per_amp": 1}, 'did you mean "price_per_a"'),
    ],
)
def test_a_tariff_that_cannot_be_right_is_refused(table, message):
    with pytest.raises(InputError, match=message):
        convert_settings(table, Tariff, "tariff.toml")
