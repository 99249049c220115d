"""The tutorial's simulated homes answer to the wiring that it gives for them."""

import json
import sys
from pathlib import Path

from tests.support.processes import Server, free_port, run_fairamp

EXAMPLES = Path(__file__).parents[2] / "examples"


def test_the_tutorials_wiring_passes_the_check_of_its_hardware(tmp_path):
    port = free_port()
    wiring = (EXAMPLES / "network/mill_lane_meters.toml").read_text().replace(":5020", f":{port}")
    config = tmp_path / "gateway.toml"
    config.write_text(
        f'gateway = "mill-lane"\nstate_folder = "state"\n'
        f'[broker]\nhost = "127.0.0.1"\nport = {free_port()}\n{wiring}'
    )
    with Server([sys.executable, EXAMPLES / "simulated_meters.py", "--port", port], tmp_path / "log", port):
        done = run_fairamp("edge", "check", "--config", config, "--json")
    checks = {each["check"]: each for each in json.loads(done.stdout)["checks"]}
    assert [name for name, each in checks.items() if each["status"] == "failed"] == ["broker"]
    drawn = [checks[f"meter 004007{number}"]["detail"].split(" at ")[0] for number in (1, 2, 3, 4)]
    assert drawn == ["21.0 A", "18.0 A", "12.0 A", "6.0 A"]
    assert checks["circuit water heater of 0040071"]["detail"] == "reads on"
