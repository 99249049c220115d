"""The order of the tests, so that no core waits at the end for one long test."""

# Those that take half a minute or more, mostly in waiting. A stale entry costs only time.
# The demo is not among them: its homes live in real time, and at the start mypy has one of the cores.
LONG = (
    "tests/production/test_faults.py",
    "tests/production/test_workers.py",
    "tests/demo/test_bench_fleet.py",
    "test_the_fleet_delivers_what_the_plan_sold",
)


def long_ones_first(tests, workers):
    """xdist deals each worker an equal stretch of the list, and an idle worker takes from another's end."""
    long = [test for test in tests if any(part in test.nodeid for part in LONG)]
    rest = [test for test in tests if test not in long]
    ordered = []
    for worker in range(workers):
        first = long[worker::workers]
        room = max(0, (len(tests) - len(ordered)) // (workers - worker) - len(first))
        ordered += first + rest[:room]
        rest = rest[room:]
    return ordered + rest
