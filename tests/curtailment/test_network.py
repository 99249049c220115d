import pytest

from fairamp_backend.curtailment.topology.model import Customer, Limit, Node
from fairamp_backend.curtailment.topology.network import Network
from fairamp_shared.errors import InputError

FEEDER = [Node("feeder")]
HOME = Customer("m", "g", "feeder")


@pytest.mark.parametrize(
    ("nodes", "customers", "message"),
    [
        ([Node("a", "b"), Node("b", "c"), Node("c", "b")], [], 'cycle: "b" -> "c" -> "b"'),
        ([Node("a", "a")], [], 'cycle: "a" -> "a"'),
        ([*FEEDER, Node("t", "feedr")], [], 'node "t" has the unknown parent "feedr"; did you mean "feeder"'),
        (FEEDER * 2, [], 'node "feeder" is listed twice'),
        ([Node(f"n{i}", f"n{i - 1}" if i else None) for i in range(20)], [], "more than 16 levels"),
        ([Node("t", limits=(Limit(-1),))], [], 'node "t": the limit is -1'),
        ([Node("t", head_gateway="h")], [], "needs a head meter"),
        (FEEDER, [HOME, HOME], 'meter "m" is listed twice'),
        ([Node("feeder", head_meter="m", head_gateway="g")], [HOME], 'meter "m" is listed twice'),
        ([], [HOME], 'meter "m" names the unknown node "feeder"'),
        (FEEDER, [Customer("m", "g", "feeder", ("L1", "L1"))], 'meter "m": phases'),
        (FEEDER, [Customer("m", "g", "feeder", floor_a=float("nan"))], 'meter "m": floor_a is nan'),
        (FEEDER, [Customer(f"m{i}", "g", "feeder") for i in range(501)], 'gateway "g" has 501 meters'),
    ],
)
def test_a_bad_network_is_refused_by_name(nodes, customers, message):
    with pytest.raises(InputError, match=message):
        Network(nodes, customers)
