"""`fairamp bench relief`: how wrong the forecast of relief available is, beside simpler forecasts."""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from fairamp_backend.curtailment.dispatcher import Dispatcher
from fairamp_backend.curtailment.measure.readings import Samples
from fairamp_backend.curtailment.memory.state import FREE
from fairamp_backend.curtailment.topology.model import Customer, Node
from fairamp_backend.curtailment.topology.network import Network
from fairamp_backend.foundation.arrays import Floats
from fairamp_backend.relief.calendar import Calendar
from fairamp_backend.relief.forecast import forecast
from fairamp_backend.relief.slots import AVAILABLE, DAY_SLOTS, SLOT_MS, History, SlotSums
from fairamp_shared.cli.arguments import add_json
from fairamp_shared.cli.output import Cell
from fairamp_simulators.benchmarks.figures import print_rows
from fairamp_simulators.households import ProfileOptions, Profiles, generate_profiles, read_profiles

_SWISS = "swiss_269_homes_kwh.csv"
_GENERATED_HOMES, _GENERATED_DAYS = 90, 14
_HOMES_A_TRANSFORMER, _TRANSFORMERS_A_FEEDER = 30, 3
_SAMPLED_EVERY_S = 900
_ISSUED_EVERY_SLOTS = 12
# The method's constants were chosen on the Swiss days before this one.
_FIRST_UNSEEN_DAY = 28


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--data", type=Path, metavar="DIR", help=f"the folder with {_SWISS} (default: generated homes)"
    )
    add_json(parser)


def run(args: argparse.Namespace) -> None:
    if args.data is None:
        profiles, calendar = generate_profiles(_GENERATED_HOMES, seed=1, days=_GENERATED_DAYS), Calendar()
    else:
        profiles, calendar = (
            read_profiles(args.data / _SWISS, ProfileOptions("kWh")),
            Calendar("Europe/Zurich"),
        )
    histories = recorded(profiles)
    rows = {}
    for level in ("all homes", "feeder", "transformer"):
        nodes = [history for node, history in histories.items() if node.startswith(level)]
        rows[level] = _judged(nodes, calendar, first_day=0)
        if args.data is not None:
            rows[f"{level}, last 3 weeks"] = _judged(nodes, calendar, _FIRST_UNSEEN_DAY)
    if not args.json:
        print("Errors are mean absolute errors by half hour, over the mean available. A day is one forecast.")
    print_rows(rows, args.json)


def recorded(profiles: Profiles) -> dict[str, History]:
    """What a backend would have recorded of these homes, all normal and with the default floor."""
    network = _network(profiles.meters)
    dispatcher, nodes = Dispatcher(network), list(network.nodes)
    legs = np.array([network.index[meter] for meter in profiles.meters])
    zeros = np.zeros(len(legs))
    blank = Samples(legs, zeros, zeros, watts_per_a=zeros + np.nan, cap_a=zeros + np.inf, supply=zeros + FREE)
    first_ms = -(-profiles.start_ms // SLOT_MS) * SLOT_MS
    end_ms = profiles.start_ms + round(profiles.duration_s * 1000)
    slots = []
    for slot_ms in range(first_ms, end_ms - SLOT_MS + 1, SLOT_MS):
        sums = SlotSums(slot_ms, _SAMPLED_EVERY_S * 1000)
        for time_ms in range(slot_ms, slot_ms + SLOT_MS, _SAMPLED_EVERY_S * 1000):
            current_a = _mean_a(profiles, time_ms)
            # Read twice, since a great rise counts only once the next reading shows it too.
            for read_ms in (time_ms, time_ms + 1000):
                samples = blank._replace(time_ms=np.full(len(legs), float(read_ms)), current_a=current_a)
                dispatcher.observe_samples(samples, read_ms)
            dispatcher.step(time_ms + 1000)
            sums.add(dispatcher.views().relief().of_nodes(nodes, time_ms))
        slots.append(sums.means().slots)
    by_node = np.array(slots).swapaxes(0, 1)
    return {node: History(first_ms, own) for node, own in zip(nodes, by_node, strict=True)}


def _mean_a(profiles: Profiles, time_ms: int) -> Floats:
    first = int((time_ms - profiles.start_ms) / 1000 // profiles.step_s)
    mean_a: Floats = profiles.current_a[
        first : first + max(int(_SAMPLED_EVERY_S // profiles.step_s), 1)
    ].mean(axis=0)
    return mean_a


def _network(meters: list[str]) -> Network:
    nodes, customers = {"all homes": Node("all homes")}, []
    for number, meter in enumerate(meters):
        transformer = number // _HOMES_A_TRANSFORMER
        feeder, node = f"feeder {transformer // _TRANSFORMERS_A_FEEDER}", f"transformer {transformer}"
        nodes |= {feeder: Node(feeder, "all homes"), node: Node(node, feeder)}
        customers.append(Customer(meter, f"g{transformer}", node))
    return Network(nodes.values(), customers)


def _judged(histories: list[History], calendar: Calendar, first_day: int) -> dict[str, Cell]:
    """All forecasts are judged on the same half hours: those for which Fairamp gave a figure."""
    issued = np.array([each for history in histories for each in _forecasts(history, calendar, first_day)])
    actual_kw, forecast_kw, low_kw, high_kw, yesterday_kw, week_ago_kw = issued.swapaxes(0, 1)
    given = np.isfinite(forecast_kw)

    def error(kw: Floats, where: Floats = forecast_kw) -> float:
        counted = given & np.isfinite(where)
        return float(np.abs(kw - actual_kw)[counted].sum() / actual_kw[counted].sum())

    def by_day(kw: Floats) -> Floats:
        whole = given.all(axis=1)
        errors: Floats = np.abs(kw - actual_kw)[whole].sum(axis=1) / actual_kw[whole].sum(axis=1)
        return errors

    return {
        "nodes": len(histories),
        "forecasts": len(issued),
        "gaps": float(1 - given.mean()),
        "mean_kw": round(float(actual_kw[given].mean()), 1),
        "error": error(forecast_kw),
        "best_day": float(by_day(forecast_kw).min()),
        "worst_day": float(by_day(forecast_kw).max()),
        "bias": float(forecast_kw[given].sum() / actual_kw[given].sum() - 1),
        "below_low": float((actual_kw < low_kw)[given].mean()),
        "above_high": float((actual_kw > high_kw)[given].mean()),
        "yesterday": error(yesterday_kw),
        "yesterday_worst": float(by_day(yesterday_kw).max()),
        "week_ago": error(week_ago_kw, where=week_ago_kw),
    }


def _forecasts(history: History, calendar: Calendar, first_day: int) -> Iterator[list[Floats]]:
    """Every six hours from the second day on, each from the past alone."""
    actual_kw = history.slots[:, AVAILABLE][:, -1]
    week_ago_kw = np.concatenate((np.full(7 * DAY_SLOTS, np.nan), actual_kw))
    for slot in range(max(first_day, 1) * DAY_SLOTS, len(actual_kw) - DAY_SLOTS + 1, _ISSUED_EVERY_SLOTS):
        past = History(history.first_ms, history.slots[:slot])
        ahead, day = (
            forecast(past, history.first_ms + slot * SLOT_MS, calendar),
            slice(slot, slot + DAY_SLOTS),
        )
        yesterday_kw = actual_kw[slot - DAY_SLOTS : slot]
        yield [
            actual_kw[day],
            ahead.available_kw[:, -1],
            ahead.low_kw,
            ahead.high_kw,
            yesterday_kw,
            week_ago_kw[day],
        ]
