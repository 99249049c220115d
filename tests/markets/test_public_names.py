"""What the manual of release 0.1.0 promised to programs."""

import importlib
import inspect
import json
import sys
from argparse import ArgumentParser
from typing import Annotated

import pytest
from msgspec import Meta

from fairamp_backend import markets
from fairamp_backend.markets.command_line import command_for
from fairamp_backend.markets.grid import read_case
from fairamp_backend.markets.lmp import Market
from fairamp_backend.markets.model import EXAMPLES, InputFile, Model
from fairamp_shared.settings import Settings

NEW_MODEL = """
from fairamp_backend.markets.model import Outcome
from fairamp_backend.reports import Report

def run(inputs, options):
    lines = len(inputs.files["offers"].read_text().splitlines()) * options.times
    return Outcome({"lines": lines}, Report("Lines", "", [], []), [("lines",), (lines,)])
"""


@pytest.mark.parametrize(
    ("package", "name", "parameters"),
    [
        ("bid", "best_bids", "unit prices"),
        ("grid", "read_case", "path"),
        ("lmp", "Market", "case load_scale capacity_scale"),
        ("prices", "read_history", "path column options"),
        ("prices", "fit_hours", "days kind"),
        ("scenarios", "reduce_days", "days count"),
        ("scenarios", "read_scenarios", "path options"),
        ("reactive", "read_offers", "path case options"),
        ("reactive", "clear_market", "case offers own_weights seed progress"),
        ("vpp", "plan_day", "portfolio scenarios options"),
        ("vpp", "check_plan", "portfolio scenarios options decisions"),
    ],
)
def test_each_function_keeps_its_place_and_parameters(package, name, parameters):
    function = getattr(importlib.import_module(f"fairamp_backend.markets.{package}"), name)
    signature, promised = inspect.signature(function), parameters.split()
    assert list(signature.parameters)[: len(promised)] == promised
    signature.bind(*promised)


def test_the_manuals_example_of_nodal_prices():
    assert Market(read_case(EXAMPLES / "town.m")).clear().sensitivity().shape == (8, 8)


def test_a_model_is_added_as_the_manual_says(tmp_path, monkeypatch, capsys):
    class LinesOptions(Settings, frozen=True):
        times: Annotated[int, Meta(description="a factor", extra={"range": (1, 9)})] = 1

    (tmp_path / "lines").mkdir()
    (tmp_path / "lines" / "job.py").write_text(NEW_MODEL)
    monkeypatch.setattr(markets, "__path__", [*markets.__path__, str(tmp_path)])
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    files = (InputFile("offers", "any file", "offers.csv"),)
    add_arguments, run = command_for(Model("lines", "Lines", "Counts lines.", files, LinesOptions, "a count"))
    parser = ArgumentParser()
    add_arguments(parser)
    run(parser.parse_args(["--example", "--times", "2", "--json"]))
    assert json.loads(capsys.readouterr().out) == {"lines": 18}
