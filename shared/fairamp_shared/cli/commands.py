"""Every command, by name. Modules are named as text so that only the one that is run gets imported.

A command's module has `add_arguments(parser)` and `run(args)`, which may return an exit status.
"""

from typing import NamedTuple


class Command(NamedTuple):
    module: str
    summary: str


GROUPS = {
    "edge": "run, check and commission a meter gateway",
    "rewards": "work out what customers are owed",
    "market": "run a market model",
    "user": "look after the console's users",
    "token": "look after the API's tokens",
    "bench": "measure speed, memory and control quality",
}

_EDGE = "fairamp_edge.commands"
_BACKEND = "fairamp_backend.commands"
_SIMULATORS = "fairamp_simulators.commands"
_BENCH = "fairamp_simulators.benchmarks"

COMMANDS = {
    "demo": Command(f"{_SIMULATORS}.demo", "run the whole system on simulated homes"),
    "serve": Command(f"{_BACKEND}.serve", "run the backend, its API and the console"),
    "check": Command(f"{_BACKEND}.check", "try a backend's broker, database and store, and give remedies"),
    "allocate": Command(f"{_BACKEND}.allocate", "share one shortage among the meters of a file"),
    "replay": Command(f"{_SIMULATORS}.replay", "run the controller over recorded load profiles"),
    "edge run": Command(f"{_EDGE}.run", "run the gateway agent"),
    "edge read": Command(f"{_EDGE}.read", "read a meter once"),
    "edge check": Command(f"{_EDGE}.check", "check an installation and say how to mend it"),
    "rewards compute": Command(f"{_BACKEND}.rewards_compute", "apply a tariff to a file of events"),
    "market prices": Command(f"{_BACKEND}.market_prices", "read a file of prices or generation"),
    "market scenarios": Command(
        f"{_BACKEND}.market_scenarios", "make scenarios from price and weather history"
    ),
    "market bid": Command(f"{_BACKEND}.market_bid", "find a unit's best stepwise bids"),
    "market vpp": Command(f"{_BACKEND}.market_vpp", "plan a virtual power plant and load aggregator"),
    "market lmp": Command(f"{_BACKEND}.market_lmp", "find nodal prices and what moves them"),
    "market reactive": Command(f"{_BACKEND}.market_reactive", "clear a reactive power market"),
    "user set": Command(f"{_BACKEND}.user_set", "add a user, or reset their password"),
    "token issue": Command(f"{_BACKEND}.token_issue", "make an API token and print it"),
    "catalogue": Command(f"{_BACKEND}.catalogue", "print the households' texts, to reword or translate"),
    "cert": Command(f"{_BACKEND}.cert", "look after the certificates of gateways and servers"),
    "deploy": Command(f"{_BACKEND}.deploy", "prepare the secrets and settings of a production stack"),
    "backup": Command(f"{_BACKEND}.backup", "copy all that a backend has stored"),
    "restore": Command(f"{_BACKEND}.restore", "fill a new installation from a backup"),
    "bench fleet": Command(f"{_BENCH}.fleet", "cap latency, ingest cost and page times under a fleet's load"),
    "bench control": Command(f"{_BENCH}.control", "overload and curtailment on load profiles"),
    "bench allocation": Command(f"{_BENCH}.allocation", "time and memory of allocating a large tree"),
    "bench edge": Command(f"{_BENCH}.edge", "memory, CPU and disk writes of the gateway agent"),
    "bench baselines": Command(f"{_BENCH}.baselines", "error of the reward baselines on load profiles"),
    "bench settlement": Command(f"{_BENCH}.settlement", "time and memory of settling a large season"),
    "bench measuring": Command(f"{_BENCH}.measuring", "how soon a large event is measured"),
    "bench households": Command(f"{_BENCH}.households", "time to queue notices, and of a household's page"),
    "bench relief": Command(f"{_BENCH}.relief", "error of the forecast of relief on load profiles"),
    "bench files": Command(f"{_BENCH}.files", "time and memory of commands as their files grow"),
    "bench bids": Command(f"{_BENCH}.bids", "profit and time of the stepwise bid search"),
    "bench vpp": Command(f"{_BENCH}.vpp", "gap and time of the coalition's plans"),
    "bench lmp": Command(f"{_BENCH}.lmp", "time of nodal prices, beside PYPOWER and PyPSA"),
    "bench reactive": Command(f"{_BENCH}.reactive", "quality and time of the reactive market"),
}
