"""The example of examples/head_end, live: a real agent, its adapter, and slow meters on a fast clock."""

import contextlib
import runpy
import shutil

from fairamp_simulators.meters.head_end import LATEST_S, SimulatedHeadEnd
from tests.support.data import REPOSITORY
from tests.support.processes import FAIRAMP, Server, wait_for
from tests.support.stack import toml

EXAMPLE = REPOSITORY / "examples/head_end"
NODE = "Pilot feeder"
DEMAND_A = runpy.run_path(str(EXAMPLE / "simulated.py"))["DEMAND_A"]


@contextlib.contextmanager
def slow_fleet(api, folder, report_s=6):
    """Twelve homes that want 204 A on the node NODE, under a head meter. Yields their head-end.

    Every time is to `report_s` as in the field it is to 15 minutes.
    """
    scale = report_s / 900
    api.load("nodes", (EXAMPLE / "nodes.csv").read_text())
    api.load("customers", (EXAMPLE / "customers.csv").read_text())
    broker = api.ok("POST", "/gateways/pilot/enrolment")["broker"]
    slow = {
        "report_s": report_s,
        "command_s": LATEST_S * scale,
        "commands_per_hour": 6 / scale,
        "cap_s": 3600 * scale,
    }
    with SimulatedHeadEnd(DEMAND_A, scale) as head_end:
        lines = (EXAMPLE / "gateway.toml").read_text().replace("http://127.0.0.1:8650", head_end.url)
        kept = "".join(line for line in lines.splitlines(True) if not line.startswith("slow ="))
        folder.mkdir(exist_ok=True)
        (folder / "gateway.toml").write_text(kept + toml({"slow": slow, "broker": broker}))
        shutil.copy(EXAMPLE / "adapter.py", folder)
        with Server([FAIRAMP, "edge", "run", "--config", folder / "gateway.toml"], folder / "log") as agent:
            head_end.agent = agent
            wait_for(lambda: api.read("/status")["system"]["reporting"] == len(DEMAND_A), "every slow meter")
            yield head_end
