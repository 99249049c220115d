"""Relief and an event's report on two real workers, with a tree each."""

import pytest

from tests.production.test_sharing import HOMES, city  # noqa: F401
from tests.support.scripted import now_ms


def test_figures_of_the_whole_system_count_each_tree_once(city):  # noqa: F811
    city.until_known()
    shown = city.other.read("/relief")
    assert shown["relief"]["available_kw"] == pytest.approx(2 * HOMES * 5 * 0.23, rel=0.02)
    assert {each["node"] for each in shown["below"]} == {"east", "west"}

    event = city.api.ok("POST", "/events", {"kind": "shed", "unit": "kW", "value": 23})
    city.until(lambda: city.east.capped_at(7.5) and city.west.capped_at(7.5), "a quarter off everywhere")

    def delivered():
        return city.api.read("/relief")["relief"]["delivered_kw"] == pytest.approx(24, abs=2)

    city.until(delivered, "the relief to show")
    # A point is three seconds long, and the last whole one is then past the start of the event.
    settled_ms = now_ms() + 7000
    city.until(lambda: now_ms() > settled_ms, "a whole point")
    report = city.other.read(f"/events/{event['id']}/report")
    point = report["timeline"][-2]
    assert (point["asked_kw"], point["limit"]) == (23, pytest.approx(2 * HOMES * 10 * 0.23 - 23, rel=0.01))
    assert point["delivered_kw"] == pytest.approx(24, abs=2)
    assert [(each["name"], each["homes"], each["homes_capped"]) for each in report["by_area"]] == [
        ("east", HOMES, HOMES),
        ("west", HOMES, HOMES),
    ]
