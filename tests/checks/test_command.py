"""`fairamp check` on the embedded parts."""

import json
import socket
import sqlite3

from fairamp_backend.checks.installation import check_installation
from fairamp_backend.installation.settings import BackendSettings
from fairamp_shared.cli.main import main
from fairamp_shared.wire import Reading
from tests.checks.findings import faults
from tests.support.backend import running_backend
from tests.support.processes import run_fairamp


def test_a_new_installation_passes_and_is_left_unmade(tmp_path):
    result = run_fairamp("check", "--json", cwd=tmp_path)
    answer = json.loads(result.stdout)
    assert (result.returncode, answer["ok"], result.stderr) == (0, True, "")
    assert {check["status"] for check in answer["checks"]} == {"ok"}
    assert {"store removal", "broker retained", "broker isolation"} < {c["check"] for c in answer["checks"]}
    assert list(tmp_path.iterdir()) == []


def test_a_running_backend_keeps_its_readings_and_its_connections(tmp_path):
    with running_backend(tmp_path) as api:
        backend, old = api.backend, Reading("m", 86_400_000, (1.0,))
        backend.store.write([old])
        findings = list(check_installation(backend.settings, None, 60))
        assert faults(findings) == {}
        assert any("running backend's broker listens" in finding.detail for finding in findings)
        assert backend.store.read(["m"], 0, 2**42) == {"m": [old]}
        assert (backend.store.count(0, 2**42), backend.worker.signals.sessions) == (1, 1)


def test_each_broken_part_is_named_with_a_remedy_and_hides_no_other(tmp_path, capsys):
    (tmp_path / "fairamp.db").write_text("not a database" * 100)
    with sqlite3.connect(tmp_path / "telemetry.db") as db:
        db.execute("PRAGMA user_version = 99")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        (tmp_path / "backend.toml").write_text(
            f'data = "."\nembedded_broker.port = {taken.getsockname()[1]}\n'
            'http = { cert_file = "absent.pem", key_file = "absent.key" }'
        )
        assert main(["check", "--config", str(tmp_path / "backend.toml"), "--timeout-s", "60"]) == 1
    printed = capsys.readouterr().out
    for words in ("absent.pem", "not a database", "format 99", "cannot listen", "Failed: 4."):
        assert words in printed
    assert printed.count("Remedy:") == 4


def test_a_file_in_place_of_the_data_folder_is_named(tmp_path):
    (tmp_path / "data").touch()
    first = next(check_installation(BackendSettings(data=tmp_path / "data"), None, 60))
    assert "Not a directory" in faults([first])["data folder"]


def test_a_real_gateways_login_is_refused(tmp_path, capsys):
    (tmp_path / "login.toml").write_text('username = "g1"\npassword = "x"')
    assert main(["check", "--gateway-login", str(tmp_path / "login.toml")]) == 2
    assert 'named "fairamp-check"' in capsys.readouterr().err
