"""Messages are lost, late and repeated, either end restarts, and clocks step."""

import pytest

from fairamp_edge.core import caps
from tests.faults.seeds import for_each, seeds
from tests.faults.world import World

FAULTY_S, CALM_S, EXPIRED_AFTER_S = 60, 60, 45


def run(world, seconds, ranks):
    for _ in range(seconds):
        world.step()
        for site in world.sites.values():
            accepted = site.core.control.caps.accepted
            rank = accepted.rank if accepted else (0, 0)
            assert rank >= ranks.get(site.name, (0, 0)), "an old cap beat a new one"
            ranks[site.name] = rank
            for meter, home in site.core.homes.items():
                assert home.cap_a is None or home.cap_a == world.sent_sets[site.name, rank].caps[meter], (
                    "a stray cap"
                )
                assert meter != world.protected or (home.cap_a is None and site.lit[meter]), (
                    "the protected are limited"
                )


def check_readings(world):
    serials = [serial for stored in world.store.values() for serial in stored]
    assert len(serials) == len(world.store), "two readings share a meter and a time"
    assert len(serials) == len(set(serials)), "a reading was stored twice"
    for site in world.sites.values():
        stored = sum(meter in site.lit for meter, _ in world.store)
        recorded = (
            site.recorded_before
            + site.core.outbox.recorded_readings
            - site.core.outbox.inventory.waiting_readings
        )
        # A power cut takes what the card had not synced.
        assert stored >= recorded or site.boots > 0, "a reading was lost"


def simulate(seed):
    world, ranks = World(seed), {}
    run(world, FAULTY_S, ranks)
    world.mend()
    run(world, CALM_S, ranks)
    heeding_a = sum(
        site.draw_a(m) for site in world.sites.values() for m in site.lit if m not in world.non_compliant
    )
    assert heeding_a <= world.limit_a + 0.01, "the limit is not held"
    check_readings(world)

    if seed % 2:
        world.dispatcher = None
    else:
        world.dispatcher.set_events([])
    run(world, EXPIRED_AFTER_S, ranks)
    for site in world.sites.values():
        assert all(site.lit.values()), "a home stays dark"
        assert not any(home.cap_a for home in site.core.homes.values()), "a home stays capped"


@pytest.mark.parametrize("part", range(5))
def test_the_invariants_hold_under_seeded_faults(part):
    for_each(seeds(50)[part::5], simulate)


def test_caps_that_never_expire_are_caught(monkeypatch):
    monkeypatch.setattr(caps.Caps, "expire", lambda *_: False)
    with pytest.raises(AssertionError, match="a home stays"):
        simulate(1)


def test_a_gateway_that_ignores_ranks_is_caught(monkeypatch):
    judge = caps.Caps.judge

    def forgetful(self, now_s, time_ms):
        self.accepted = None if self._held else self.accepted
        return judge(self, now_s, time_ms)

    monkeypatch.setattr(caps.Caps, "judge", forgetful)
    with pytest.raises(AssertionError, match="an old cap beat a new one"):
        for seed in range(10):
            simulate(seed)
