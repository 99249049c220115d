import pytest

from fairamp_backend.curtailment.dispatcher import Dispatcher
from fairamp_backend.curtailment.topology.model import PHASES, Customer, Node
from fairamp_backend.curtailment.topology.network import Network
from fairamp_shared.wire import Reading

NOW_MS = 1_800_000_000_000


@pytest.fixture
def dispatcher():
    return Dispatcher(Network([Node("f")], [Customer("one", "g", "f"), Customer("three", "g", "f", PHASES)]))


@pytest.mark.parametrize(
    ("meter", "current_a", "power_w", "counted_a"),
    [
        ("one", (7,), None, (7,)),
        ("one", (0, None, 7), None, (7,)),
        ("one", (12.2,), -2800, (0,)),
        ("one", (None,), 2300, (10,)),
        ("one", (), None, None),
        ("three", (1, -2, 3), 460, (1, 0, 3)),
        ("three", (5, 5, 5), -3450, (0, 0, 0)),
        ("three", (4,), None, (4, 4, 4)),
        ("three", (), 6900, (10, 10, 10)),
    ],
)
def test_a_reading_of_any_shape_reaches_the_right_phases(dispatcher, meter, current_a, power_w, counted_a):
    dispatcher.observe(
        [Reading("unknown", NOW_MS, (9,)), Reading(meter, NOW_MS, current_a, power_w=power_w)], NOW_MS
    )
    dispatcher.step(NOW_MS)
    assert dispatcher.meter_view(meter).current_a == counted_a


def test_the_newest_reading_wins_however_many_come_between_two_steps(dispatcher):
    dispatcher.observe([Reading("one", NOW_MS - 5, (1,)), Reading("one", NOW_MS, (2,))], NOW_MS)
    for _ in range(3):
        dispatcher.observe([Reading("one", NOW_MS - 9, (3,))] * 30_000, NOW_MS)
    dispatcher.step(NOW_MS)
    assert dispatcher.meter_view("one").current_a == (2,)
