import json
import math

import pytest

from fairamp_simulators.benchmarks.fleet.waiting import percentile
from tests.support.processes import run_fairamp


@pytest.mark.parametrize("stack", ["", "--broker mosquitto --tls --store influxdb --database postgresql"])
def test_the_fleet_benchmark_loses_no_reading_and_gives_its_figures(stack):
    sizes = "--meters", 60, "--gateways", 6, "--seconds", 2, "--report-s", 1, "--backlog-s", 30
    result = run_fairamp("bench", "fleet", *sizes, *stack.split(), "--json")
    assert result.returncode == 0, result.stderr
    figures = json.loads(result.stdout)
    assert figures["readings_stored"] == figures["readings_sent"] > 60 * 30
    assert figures["gateways_capped"] == 6


def test_a_percentile_is_the_least_value_that_so_many_do_not_exceed():
    delays_s = [*range(200, 2, -1), math.inf, math.inf]
    assert [percentile(delays_s, percent) for percent in (50, 99, 100)] == [102, 200, math.inf]
