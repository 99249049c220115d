"""Several workers' shares, against the allocation that one worker makes for the whole network."""

import random

import numpy as np
import pytest

from fairamp_backend.curtailment.allocate import sharing
from fairamp_backend.curtailment.allocate.allocation import allocate
from fairamp_backend.curtailment.allocate.dark_parts import DarkHomes, DarkPart
from fairamp_backend.curtailment.allocate.demand_curve import DemandCurve, SystemDemand, demand_curves
from fairamp_backend.curtailment.allocate.reservations import Grant, Situation, renew
from fairamp_backend.curtailment.allocate.worker_budgets import WorkerBudgets
from fairamp_backend.curtailment.limits.budget import LimitId
from fairamp_backend.curtailment.limits.events import Event, EventKind, Step
from fairamp_backend.curtailment.topology.model import PHASES, Customer, CustomerClass, Node, Unit
from fairamp_backend.curtailment.topology.network import PROTECTED, Network

CLASSES = list(CustomerClass)


def curves_of(network, wanted_a, limit_a=None, unseen_a=0.0, under_ceiling=False, volts=230.0):
    table = np.zeros((len(network.tree), 4))
    demand = SystemDemand(
        network,
        wanted_a,
        heard=np.ones(len(wanted_a), bool),
        awaited=np.zeros(len(wanted_a), bool),
        fixed_a=table,
        unseen_a=table + unseen_a,
        limit_a=network.tree.no_limits() if limit_a is None else limit_a,
        baseline_a=network.tree.sum_below(network.legs.slot, wanted_a),
        watts_per_a=table + volts,
        headroom=table,
        volunteers_under_ceiling=under_ceiling,
    )
    return {root: DemandCurve.decode(curve.encode()) for root, curve in demand_curves(demand).items()}


def street(root, homes, demand_a, kind=CustomerClass.NORMAL, **options):
    customers = [Customer(f"{root}{n}", root, root, customer_class=kind) for n in range(homes)]
    return curves_of(Network([Node(root)], customers), np.full(homes, float(demand_a)), **options)


def shares(curves, event, baseline=None):
    limit = sharing.system_limit(event, event.value, baseline)
    split = sharing.split(list(curves.values()), limit, event.unit)
    return np.where(np.isfinite(limit), split.fractions * np.nan_to_num(limit, posinf=0), np.inf), split


def random_city(chance, three_phase):
    nodes, customers = [], []
    for root in "abcd"[: chance.randint(2, 4)]:
        nodes += [Node(root), Node(f"{root}1", root), Node(f"{root}2", root)]
        mix = [chance.random() ** 2 for _ in CLASSES]
        mix[-1] /= 10
        for number in range(chance.randint(20, 80)):
            phases = PHASES if three_phase and chance.random() < 0.2 else (chance.choice(PHASES),)
            terms = chance.choices(CLASSES, mix)[0], chance.uniform(0, 15), chance.choice([2, 5, 8])
            customers.append(Customer(f"{root}-{number}", root, root + chance.choice("12"), phases, *terms))
    network = Network(nodes, customers)
    wanted_a = np.array([chance.lognormvariate(2.6, 0.6) for _ in network.legs.slot])
    limit_a = network.tree.no_limits()
    row = network.tree.row["a1"]
    least_a = np.where(network.legs.customer_class == PROTECTED, wanted_a, network.legs.floor_a)
    limit_a[row, :3] = network.tree.sum_below(network.legs.slot, least_a)[row, :3] * chance.uniform(1, 3)
    return network, wanted_a, limit_a


@pytest.mark.parametrize("seed", range(150))
def test_each_home_draws_what_it_would_on_one_worker(seed):
    chance = random.Random(seed)
    network, wanted_a, local_a = random_city(chance, three_phase=True)
    tree, under_ceiling = network.tree, seed % 5 == 0
    unit, phase = chance.choice([(Unit.A, None), (Unit.A, "L2"), (Unit.KW, None), (Unit.KW, "L1")])
    per_a = 0.23 if unit is Unit.KW else 1
    value = wanted_a.sum() * chance.uniform(0.3, 1.1) * per_a / (1 if (unit, phase) == (Unit.KW, None) else 3)
    event = Event("e", value, 0, phase=phase, unit=unit)

    def caps_a(rows, limits):
        limit_a = local_a.copy()
        limit_a[rows] = limits / per_a
        return allocate(tree, network.legs, wanted_a, limit_a, volunteers_under_ceiling=under_ceiling).cap_a

    curves = curves_of(network, wanted_a, local_a, under_ceiling=under_ceiling)
    by_tree, split = shares(curves, event)
    limit = sharing.system_limit(event, value, None)
    np.testing.assert_allclose(by_tree.sum(axis=0), limit)
    alone_a, shared_a = caps_a(0, limit), caps_a([tree.row[root] for root in curves], by_tree)
    assert split.needs_rotation == (alone_a == 0).any()
    if not split.needs_rotation:
        np.testing.assert_allclose(np.minimum(shared_a, wanted_a), np.minimum(alone_a, wanted_a), rtol=0.05)


def test_two_equal_trees_each_give_a_tenth():
    by_tree, _ = shares(street("a", 20, 10) | street("b", 20, 10), Event("e", 360, 0))
    assert by_tree[:, 0] == pytest.approx([180, 180])


def test_sensitive_homes_of_one_tree_keep_all_while_normal_homes_of_another_can_give():
    curves = street("a", 10, 20) | street("b", 10, 20, CustomerClass.SENSITIVE)
    assert shares(curves, Event("e", 270, 0))[0][:, 0] == pytest.approx([70, 200])
    # The floors are 50 A in each tree, and sensitive homes go dark last.
    assert shares(curves, Event("e", 70, 0))[0][:, 0] == pytest.approx([20, 50])


def test_nobody_is_dark_for_a_tree_that_nobody_sees():
    curves = street("a", 20, 10) | street("silent", 20, 0, unseen_a=400)
    by_tree, split = shares(curves, Event("e", 420, 0, phase="L1"))
    assert by_tree[:, 0] == pytest.approx([100, 320])
    assert not split.needs_rotation


def test_shedding_counts_from_the_whole_system_at_each_trees_own_voltage():
    curves = street("a", 10, 20, volts=200) | street("b", 10, 20, volts=250)
    baseline = sharing.system_baseline(list(curves.values()), Unit.KW)
    assert baseline[3] == pytest.approx(90)
    by_tree, _ = shares(curves, Event("e", 9, 0, kind=EventKind.SHED, unit=Unit.KW), baseline)
    assert by_tree[:, 3] == pytest.approx([36, 45])
    assert sharing.system_baseline([*curves.values(), DemandCurve.unknown()], Unit.KW) is None


@pytest.mark.parametrize("seed", range(25))
def test_shares_and_approved_homes_in_force_never_sum_to_too_much_and_settle_on_the_load(seed):
    """Workers renew at random, some grants are lost after they are stored, and load and limit move."""
    chance = random.Random(seed)
    event = Event("e", 600, 0, phase="L1", steps=(Step(40, chance.choice([150, 400, 900])),))
    owners = {"x": {"a", "b"}, "y": {"c"}, "z": {"d"}}
    loads = {root: [street(root, 20, demand_a) for demand_a in (3, 9, 30)] for root in "abcd"}
    reservations, in_force = None, {}
    for now_ms in range(100):
        moving = now_ms < 80
        if now_ms == 0 or (moving and chance.random() < 0.3):
            curves = {root: chance.choice(options)[root] for root, options in loads.items()}
            needs = {worker: chance.randint(0, 9) for worker in owners}
        worker = chance.choice("xxyz") if moving else "xyz"[now_ms % 3]
        situation = Situation(curves, owners[worker], {"e": 12}, now_ms)
        dark = DarkHomes(needed=needs[worker])
        reservations, grant = renew(event, situation, reservations, in_force.get(worker), dark)
        if not moving or chance.random() < 0.8:
            in_force[worker] = grant
        alike = [each for each in in_force.values() if each.value == grant.value]
        assert sum(each.fractions[0] for each in alike) <= 1 + 1e-9
        assert sum(each.dark.allowed for each in in_force.values()) <= 12

    target = sharing.split(list(curves.values()), sharing.system_limit(event, grant.value, None), Unit.A)
    assert in_force["x"].fractions[0] == pytest.approx(target.fractions[:2, 0].sum(), rel=0.03)
    assert in_force["z"].fractions[0] == pytest.approx(target.fractions[3, 0], rel=0.03)
    assert grant.dark.exceeded == (target.needs_rotation and sum(needs.values()) > 12)
    for worker, need in needs.items():
        assert in_force[worker].may_darken == target.needs_rotation
        if target.needs_rotation and not grant.dark.exceeded:
            assert in_force[worker].dark.allowed >= need


def test_a_worker_that_runs_short_of_its_share_darkens_nobody_unless_the_whole_system_needs_it():
    network = Network([Node("a")], [Customer(f"m{n}", "g", "a") for n in range(20)])
    limit = LimitId(None, "e")

    def quotas(may_darken, part):
        grant = Grant(100, None, (1, 1, 1, 1), may_darken, DarkPart(), settled=True)
        budgets = WorkerBudgets({}, {}, DarkPart(allowed=part), {"e": grant})
        return budgets.quotas(network, network.tree.no_limits(), {limit: 5}, {limit: 2})

    assert quotas(may_darken=False, part=50) == {limit: 2}
    assert quotas(may_darken=True, part=4) == {limit: 2}
    assert quotas(may_darken=True, part=5) == {}
