"""`fairamp bench control`: how well the default settings hold a limit, across days, homes and limits."""

import argparse
import datetime as dt
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from fairamp_backend.curtailment.settings import ControlSettings
from fairamp_shared.cli.arguments import add_json, whole_number
from fairamp_shared.cli.output import Cell, Progress, print_json, print_table
from fairamp_simulators.benchmarks.call import delivered_mw
from fairamp_simulators.households import ProfileOptions, Profiles, generate_profiles, read_profiles
from fairamp_simulators.replay.comparison import Comparison, Households, compare, homes_of
from fairamp_simulators.replay.engine import Outcome, overload_ah
from fairamp_simulators.replay.engine import run as run_strategy
from fairamp_simulators.replay.scenario import Scenario
from fairamp_simulators.replay.slow import SlowLoop

_IEEE, _SWISS = "ieee_lv_100_homes_kw.csv", "swiss_269_homes_kwh.csv"
_Case = tuple[str, Profiles, float]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--data",
        type=Path,
        metavar="DIR",
        help=f"the folder with {_IEEE} and {_SWISS} (default: generated homes only)",
    )
    parser.add_argument("--all", action="store_true", help="add other days, homes and limits; takes minutes")
    parser.add_argument(
        "--seeds", type=whole_number(1, 100), default=5, metavar="N", help="sets of realistic households (5)"
    )
    parser.add_argument(
        "--slow-meters", action="store_true", help="replay on slow meters, where ideal homes have seeds too"
    )
    add_json(parser)


def run(args: argparse.Namespace) -> None:
    cases = [*(_measured(args.data, args.all) if args.data else ()), *_generated(args.all)]
    progress = Progress("Replaying")
    rows: list[dict[str, Cell]] = []
    for name, profiles, limit_a in cases:
        rows.append((_measure_slow if args.slow_meters else _measure)(name, profiles, limit_a, args.seeds))
        progress(len(rows) / len(cases))
    calls = [{"seed": seed, **delivered_mw(seed)} for seed in range(0 if args.slow_meters else args.seeds)]
    if args.json:
        print_json({"cases": rows, "call_of_1_mw": calls})
    else:
        # There are more measures than cases, so each case is a column.
        measures = [[key, *(row[key] for row in rows)] for key in rows[0] if key != "profiles"]
        print_table(["profiles", *(str(row["profiles"]) for row in rows)], measures)
        if calls:
            print("\nA market call of 1 MW")
            print_table(list(calls[0]), [list(call.values()) for call in calls])


def _measured(folder: Path, everything: bool) -> Iterator[_Case]:
    def swiss(month: int, day: int, homes: slice = slice(None)) -> Profiles:
        date = dt.date(2018, month, day)
        whole = read_profiles(folder / _SWISS, ProfileOptions("kWh", first_day=date, last_day=date))
        return replace(whole, meters=whole.meters[homes], current_a=whole.current_a[:, homes])

    ieee, reference_day = read_profiles(folder / _IEEE, ProfileOptions("kW")), swiss(12, 12)
    # Both reference limits are 70 % of the day's peak.
    yield "ieee", ieee, 226
    yield "swiss 12-12", reference_day, 3893
    if everything:
        for share in (0.6, 0.8):
            yield _at("ieee", ieee, share)
            yield _at("swiss 12-12", reference_day, share)
        for month, day in ((11, 1), (11, 10), (11, 18), (11, 27), (12, 5), (12, 16)):
            yield _at(f"swiss {month}-{day:02}", swiss(month, day), 0.7)
        for third in range(3):
            yield _at(f"swiss 12-0{third + 1}, a third", swiss(12, third + 1, slice(third, None, 3)), 0.7)


def _generated(everything: bool) -> Iterator[_Case]:
    for homes in (100, 30, 300) if everything else (100,):
        yield _at("generated", generate_profiles(homes, seed=homes), 0.7)


def _at(name: str, profiles: Profiles, share_of_peak: float) -> _Case:
    return name, profiles, round(share_of_peak * np.maximum(profiles.current_a, 0).sum(axis=1).max())


def _measure(name: str, profiles: Profiles, limit_a: float, seeds: int) -> dict[str, Cell]:
    """A realistic figure is that of the worst seed, and the key that ends in `_least` that of the best."""
    scenario, started_s = Scenario.steady(profiles, limit_a), time.process_time()
    ideal, between_s = compare(scenario), time.process_time()
    by_seed = [_realistic_measures(compare(scenario, "realistic", seed=seed)) for seed in range(seeds)]
    row: dict[str, Cell] = {
        "profiles": name,
        "homes": len(profiles.meters),
        "limit_a": limit_a,
        "snapshot_overload_pct": ideal.share(100 * ideal.quarter_hourly.overload_ah),
        **_measures(ideal.uncontrolled_overload_ah, ideal.fairamp),
        "cpu_s": between_s - started_s,
        "realistic_cpu_s": (time.process_time() - between_s) / seeds,
    }
    return row | _extremes(by_seed, "realistic_")


def _measure_slow(name: str, profiles: Profiles, limit_a: float, seeds: int) -> dict[str, Cell]:
    """Every figure is that of the worst seed. The baselines are left out: they have no slow meters."""
    scenario = Scenario.steady(profiles, limit_a)
    least_ah = overload_ah(
        scenario, np.array([scenario.by_phase(scenario.demand_a(n)) for n in range(scenario.steps)])
    )

    def measures(households: Households, seed: int) -> dict[str, float]:
        loop = SlowLoop(scenario, ControlSettings(), seed)
        return _measures(least_ah, run_strategy(scenario, loop, homes_of(scenario, households, seed)))

    return {
        "profiles": name,
        "homes": len(profiles.meters),
        "limit_a": limit_a,
        **_extremes([measures("ideal", seed) for seed in range(seeds)], ""),
        **_extremes([measures("realistic", seed) for seed in range(seeds)], "realistic_"),
    }


def _extremes(by_seed: list[dict[str, float]], prefix: str) -> dict[str, Cell]:
    row: dict[str, Cell] = {}
    for key in by_seed[0]:
        row[f"{prefix}{key}"] = max(each[key] for each in by_seed)
        row[f"{prefix}{key}_least"] = min(each[key] for each in by_seed)
    return row


def _measures(least_ah: float, outcome: Outcome) -> dict[str, float]:
    return {
        "overload_pct": 100 * outcome.overload_ah / least_ah,
        "curtailed": outcome.curtailed_ah / least_ah,
        "dark_minutes": outcome.dark_minutes,
        "homes_darkened": outcome.homes_darkened,
        "worst_home_dark_minutes": outcome.worst_home_dark_minutes,
        "cap_changes_per_hour": outcome.cap_changes_per_hour,
    }


def _realistic_measures(comparison: Comparison) -> dict[str, float]:
    measures = _measures(comparison.uncontrolled_overload_ah, comparison.fairamp)
    measures["dark_pct_of_rota"] = 100 * comparison.fairamp.dark_minutes / comparison.rota.dark_minutes
    for baseline, outcome in {"rota": comparison.rota, "fixed_cap": comparison.fixed_cap}.items():
        own = _measures(comparison.uncontrolled_overload_ah, outcome)
        del own["cap_changes_per_hour"]
        measures |= {f"{baseline}_{key}": value for key, value in own.items()}
    return measures
