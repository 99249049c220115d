import re
import signal

import psutil
import pytest

from fairamp_backend.installation.settings import BackendSettings
from fairamp_shared.errors import InputError
from fairamp_shared.settings import load_settings
from tests.support.backend import Api
from tests.support.processes import FAIRAMP, Server, free_port, run_fairamp, wait_for


def running(process):
    return process.is_running() and process.status() != psutil.STATUS_ZOMBIE


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_serve_listens_on_loopback_alone_and_leaves_no_process(tmp_path, how):
    (tmp_path / "a.toml").write_text(f"[embedded_broker]\nport = {free_port()}")
    command = [FAIRAMP, "serve", "--config", tmp_path / "a.toml", "--data", tmp_path / "data", "--port", 0]
    with Server(command, tmp_path / "log") as server:
        url = wait_for(lambda: re.search(r"http://\S+", server.output()), "the address")[0]
        with Api(url, (tmp_path / "data/admin.token").read_text().strip()) as api:
            assert api.read("/status")["system"]["meters"] == 0
        backend = psutil.Process(server.process.pid)
        [broker] = backend.children()
        listening = {
            c.laddr.ip for p in (backend, broker) for c in p.net_connections() if c.status == "LISTEN"
        }
        assert listening == {"127.0.0.1"}
        if how is signal.SIGINT:
            assert "in use by a running backend" in run_fairamp(*command[1:]).stderr
        server.stop(how)
        assert server.process.returncode == (0 if how is signal.SIGINT else -9)
        wait_for(lambda: not running(broker), "the broker to end")
    assert "Traceback" not in server.output()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('[http]\nhost = "0.0.0.0"', 'http: "0.0.0.0" is beyond loopback'),
        ('[embedded_broker]\nhost = "::"', 'embedded_broker: "::" is beyond loopback'),
        ('[broker]\nhost = "broker.invalid"', "allow_plaintext"),
        ('[influx]\nurl = "http://store.invalid:8086"', 'influx: "store.invalid" is beyond loopback'),
        (
            'database_url = "postgresql://sql.invalid/x?sslmode=prefer"',
            'database_url: "sql.invalid" is beyond',
        ),
        ("[control]\ncap_life = 5", 'did you mean "cap_life_s"'),
    ],
)
def test_unsafe_or_mistyped_settings_are_refused(tmp_path, text, words):
    (tmp_path / "a.toml").write_text(text)
    with pytest.raises(InputError, match=re.escape(words)):
        load_settings(tmp_path / "a.toml", BackendSettings)
