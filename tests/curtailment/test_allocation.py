"""The allocation against its rules, and against linear programs that know nothing of how it works."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from fairamp_backend.curtailment.allocate.allocation import allocate
from fairamp_backend.curtailment.topology.model import PHASES, Customer, CustomerClass, Node
from fairamp_backend.curtailment.topology.network import NORMAL, PROTECTED, SENSITIVE, VOLUNTEER, Network
from fairamp_backend.curtailment.topology.tree import COLUMNS, TOTAL

NONE = np.inf
homes = st.lists(
    st.tuples(
        st.sampled_from(list(CustomerClass)),
        st.floats(-20, 60) | st.sampled_from([0.0, 5.0, 10.0]),
        st.sampled_from([0, 5, 10, 15]),
        st.sampled_from([2, 5, 5, 7.5]),
    ),
    min_size=1,
    max_size=12,
)


def feeder(rows, supply_a, **options):
    """Rows are (class, current, offer, floor)."""
    customers = [Customer(f"m{i:02}", "g", "f", ("L1",), row[0], *row[2:]) for i, row in enumerate(rows)]
    network = Network([Node("f")], customers)
    limit_a = network.tree.no_limits()
    limit_a[1, 0] = supply_a
    current_a = np.array([row[1] for row in rows], dtype=float)
    return (
        network.legs,
        np.maximum(current_a, 0),
        allocate(network.tree, network.legs, current_a, limit_a, **options),
    )


STREET = [
    ("volunteer", 20, 10),
    ("volunteer", 8, 5),
    ("normal", 20),
    ("normal", 8),
    ("sensitive", 15),
    ("protected", 9),
]


@pytest.mark.parametrize(
    ("supply_a", "caps_a", "unresolved_a"),
    [
        (80, [NONE] * 6, 0),
        (73.5, [15, 6.5, NONE, NONE, NONE, NONE], 0),
        (67, [10, 5, NONE, NONE, NONE, NONE], 0),
        (60, [10, 5, 13, 13, NONE, NONE], 0),
        (45, [10, 5, 5, 5, 11, NONE], 0),
        (36, [7, 5, 5, 5, 5, NONE], 0),
        (34, [5, 5, 5, 5, 5, NONE], 0),
        (25, [0, 0, 5, 5, 5, NONE], 0),
        (14, [0, 0, 0, 0, 5, NONE], 0),
        (4, [0, 0, 0, 0, 0, NONE], 5),
    ],
)
def test_each_stage_of_a_worked_street(supply_a, caps_a, unresolved_a):
    _, _, result = feeder(STREET, supply_a)
    assert result.cap_a.tolist() == pytest.approx(caps_a)
    assert result.unresolved_a.sum() == pytest.approx(unresolved_a)


def test_a_setting_stops_a_small_offer_from_sheltering_a_large_load():
    rows = [("volunteer", 25, 5), ("normal", 20)]
    assert feeder(rows, 26)[2].cap_a.tolist() == pytest.approx([20, 6])
    assert feeder(rows, 26, volunteers_under_ceiling=True)[2].cap_a.tolist() == pytest.approx([13, 13])


def test_rotation_takes_as_few_as_will_do_and_then_goes_by_turns():
    rows = [("normal", 1), ("normal", 3), ("normal", 9), ("normal", 0)]
    assert feeder(rows, 4)[2].cap_a.tolist() == [5, 5, 0, 5]
    assert feeder(rows, 6.5, turn=np.array([0, 0, 1, 0]))[2].cap_a.tolist() == [5, 0, 5, 5]


@given(homes, st.floats(0, 1.1))
@settings(max_examples=300)
def test_the_rules_hold_on_any_feeder(rows, share):
    supply_a = share * sum(max(row[1], 0) for row in rows)
    legs, load_a, result = feeder(rows, supply_a)
    kind, floor_a, cap_a = legs.customer_class, legs.floor_a, result.cap_a
    draw_a, dark = np.minimum(load_a, cap_a), cap_a == 0
    protected_a = load_a[kind == PROTECTED].sum()

    assert (cap_a[kind == PROTECTED] == NONE).all()
    assert result.unresolved_a.sum() == pytest.approx(max(protected_a - supply_a, 0), abs=1e-6)
    assert draw_a.sum() <= max(supply_a, protected_a) + 1e-6
    assert (cap_a[~dark] >= floor_a[~dark]).all()
    if dark.any():
        assert protected_a + np.minimum(load_a, floor_a)[kind != PROTECTED].sum() > supply_a
        assert draw_a.sum() + np.minimum(load_a, floor_a)[dark].max() > supply_a
    elif protected_a <= supply_a:
        assert draw_a.sum() == pytest.approx(min(supply_a, load_a.sum()), abs=1e-6)

    offered_a = np.maximum(load_a - legs.offer_a, floor_a)
    stages = [
        (kind == VOLUNTEER, load_a, offered_a),
        (kind == NORMAL, load_a, floor_a),
        (kind == SENSITIVE, load_a, floor_a),
        (kind == VOLUNTEER, np.minimum(offered_a, load_a), floor_a),
        ((kind == VOLUNTEER) | (kind == NORMAL), np.minimum(floor_a, load_a), 0 * load_a),
        (kind == SENSITIVE, np.minimum(floor_a, load_a), 0 * load_a),
    ]
    used_up = [(draw_a <= bottom_a + 1e-6)[members].all() for members, _, bottom_a in stages]
    for number, (members, top_a, _) in enumerate(stages):
        if (draw_a < top_a - 1e-6)[members].any():
            assert all(used_up[:number])


@given(homes, st.floats(0, 1), st.randoms(use_true_random=False))
def test_the_order_of_rows_does_not_matter(rows, share, chance):
    currents_a = {f"m{i}": row[1] for i, row in enumerate(rows)}
    customers = [Customer(f"m{i}", "g", f"f{i % 2}", ("L1",), row[0], *row[2:]) for i, row in enumerate(rows)]
    nodes = [Node("s"), Node("f0", "s"), Node("f1", "s")]

    def caps():
        network = Network(chance.sample(nodes, 3), chance.sample(customers, len(customers)))
        current_a = np.array([currents_a[meter] for meter in network.index])
        limit_a = network.tree.no_limits()
        limit_a[0] = share * np.maximum(current_a, 0).sum()
        return dict(
            zip(network.index, allocate(network.tree, network.legs, current_a, limit_a).cap_a, strict=True)
        )

    assert caps() == caps()


@pytest.mark.parametrize("seed", range(20))
def test_the_ceiling_is_the_highest_that_a_linear_program_finds(seed):
    random = np.random.default_rng(seed)
    load_a = random.uniform(5, 25, 40)
    supply_a = random.uniform(5 * 40, load_a.sum())
    # Variables: each home's draw, and the highest of them, which is minimised while all the supply is used.
    program = linprog(
        np.append(np.zeros(40), 1),
        A_ub=np.column_stack((np.eye(40), -np.ones(40))),
        b_ub=np.zeros(40),
        A_eq=[np.append(np.ones(40), 0)],
        b_eq=[supply_a],
        bounds=[*((5, a) for a in load_a), (0, None)],
    )
    assert feeder([("normal", a) for a in load_a], supply_a)[2].cap_a == pytest.approx(program.fun, abs=1e-6)


def random_tree(seed, classes, totals, least_share):
    random = np.random.default_rng(seed)
    nodes = [Node(f"n{i}", f"n{random.integers(i)}" if i > 1 else None) for i in range(7)]
    customers = [
        Customer(
            f"m{i:02}",
            "g",
            f"n{random.integers(7)}",
            PHASES if i % 5 == 0 else (PHASES[i % 3],),
            random.choice(classes),
            8,
        )
        for i in range(24)
    ]
    network = Network(nodes, customers)
    tree, legs = network.tree, network.legs
    load_a = random.uniform(0, 40, len(legs))
    least_a = tree.sum_below(legs.slot, np.minimum(load_a, 5))
    limit_a = least_a + (tree.sum_below(legs.slot, load_a) - least_a) * random.uniform(
        least_share, 1.2, least_a.shape
    )
    limit_a = np.where(random.random(limit_a.shape) < 0.4, np.maximum(limit_a, 0), NONE)
    if not totals:
        limit_a[:, TOTAL] = NONE
    return tree, legs, load_a, limit_a


def members_of(tree, legs, slot):
    row, column = divmod(slot, COLUMNS)
    return tree.covers(row, legs.slot) & ((legs.slot % COLUMNS == column) | (column == TOTAL))


@pytest.mark.parametrize("seed", range(40))
def test_a_tree_is_shared_as_by_raising_all_caps_together(seed):
    """The fair answer, found the slow way: caps rise in step, and stop under each limit as it is reached."""
    tree, legs, load_a, limit_a = random_tree(seed, ["normal"], totals=seed % 2, least_share=0.1)
    slots = np.flatnonzero(np.isfinite(limit_a))
    members = np.array([members_of(tree, legs, slot) for slot in slots])
    fair_a, rising = load_a.copy(), np.ones(len(legs), dtype=bool)
    for _ in range(len(slots) + 1):
        low, high = 5.0, 50.0
        for _ in range(40):
            level = (low + high) / 2
            over = members @ np.where(rising, np.minimum(load_a, level), fair_a) > limit_a.flat[slots] + 1e-9
            low, high = (low, level) if over.any() else (level, high)
        reached = members @ np.where(rising, np.minimum(load_a, high), fair_a) > limit_a.flat[slots] + 1e-9
        fair_a = np.where(rising, np.minimum(load_a, low), fair_a)
        rising &= ~members[reached].any(axis=0)
    assert np.minimum(load_a, allocate(tree, legs, load_a, limit_a).cap_a) == pytest.approx(fair_a, abs=1e-4)


@pytest.mark.parametrize("seed", range(100))
def test_no_limit_of_a_tree_is_exceeded_and_every_cap_has_a_cause_above_it(seed):
    tree, legs, load_a, limit_a = random_tree(seed, list(CustomerClass), totals=True, least_share=-0.2)
    result = allocate(tree, legs, load_a, limit_a)
    draw_a = np.minimum(load_a, result.cap_a)
    assert (tree.sum_below(legs.slot, draw_a) <= limit_a + result.unresolved_a + 1e-6).all()
    for leg in np.flatnonzero(result.cap_a < NONE):
        members = members_of(tree, legs, result.cause[leg])
        assert load_a[members].sum() > limit_a.flat[result.cause[leg]]
        if result.cap_a[leg] == 0:
            assert (result.cap_a[legs.customer == legs.customer[leg]] == 0).all()
        else:
            assert members[leg]


def test_a_shortage_on_one_phase_leaves_the_others_alone():
    phases = [("L1",), ("L3",), ("L3", "L1", "L2")]
    network = Network([Node("f")], [Customer(f"m{i}", "g", "f", each) for i, each in enumerate(phases)])
    limit_a = network.tree.no_limits()
    limit_a[1, 2] = 24
    result = allocate(network.tree, network.legs, np.full(5, 30.0), limit_a)
    assert result.cap_a.tolist() == [NONE, 12, 12, NONE, NONE]
