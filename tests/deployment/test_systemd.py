"""`fairamp deploy systemd`. Systemd itself is not run: the servers are started from the files by hand."""

import configparser
import contextlib
import getpass
import os
import re
import shutil
import signal
import tomllib

import psycopg
import pytest

from fairamp_backend.certificates.authority import Authority
from fairamp_backend.checks.installation import check_installation
from fairamp_backend.deployment.logins import make_database_login, make_store_logins
from fairamp_backend.installation.settings import BackendSettings
from fairamp_shared.errors import InputError
from fairamp_shared.settings import load_settings
from tests.checks.findings import faults
from tests.deployment.stacks import BACKEND, IS_ROOT, MOSQUITTO, contents, may_read, prepare_systemd
from tests.support.influx import Influx
from tests.support.postgres import FOLDERS, postgres
from tests.support.processes import FAIRAMP, Server, free_port, program, wait_for
from tests.support.stack import DEPLOY


@pytest.fixture
def root(tmp_path):
    (tmp_path / "root").mkdir()
    (tmp_path / "root").chmod(0o755)
    return tmp_path / "root"


def at(root, path):
    return root / str(path).removeprefix(str(root)).lstrip("/")


def test_each_service_can_read_what_its_settings_name_and_no_secret_of_another(root):
    umask = os.umask(0o077)
    try:
        prepare_systemd(root)
    finally:
        os.umask(umask)
    unit = configparser.ConfigParser(strict=False, interpolation=None)
    unit.read(root / "etc/systemd/system/fairamp-backend.service")
    service = unit["Service"]
    config = at(root, service["ExecStart"].split()[-1])
    settings = load_settings(config, BackendSettings)
    http, broker = settings.http, settings.broker
    backend_files = [config, http.cert_file, http.key_file, broker.ca_file, broker.cert_file, broker.key_file]
    backend_files.append(at(root, settings.enrolment.authority / "ca.key"))
    named = re.findall(r"^\w+file (\S+)", (root / "etc/mosquitto/mosquitto.conf").read_text(), re.MULTILINE)
    broker_files = [at(root, name) for name in set(named)]
    assert len(broker_files) == 5
    assert all(may_read(BACKEND.uid, path, root) for path in backend_files)
    assert all(may_read(MOSQUITTO.uid, path, root) for path in broker_files)
    # ProtectSystem leaves only the state folder writable, and ProtectHome closes /home to libpq.
    state = f"/var/lib/{service['StateDirectory']}"
    assert (str(settings.data), service["Environment"]) == (state, f"HOME={state}")
    assert settings.enrolment.authority.is_relative_to(state)
    assert {path.stat().st_uid for path in at(root, state).rglob("*")} == {BACKEND.uid}
    stranger = 61003
    assert {path.name for path in contents(root) if may_read(stranger, path, root)} == {
        "mosquitto.conf", "influxdb.conf", "fairamp-backend.service", "fairamp.conf",
    }  # fmt: skip
    if IS_ROOT:
        assert not any(may_read(MOSQUITTO.uid, path, root) for path in backend_files)
        assert not may_read(BACKEND.uid, root / "etc/fairamp-logins/store.env", root)


def test_a_second_run_changes_nothing_but_a_wrong_mode_and_an_old_revocation_list(root):
    prepare_systemd(root)
    before, key = contents(root), root / "etc/fairamp/_backend.key"
    key.chmod(0o644)
    assert set(prepare_systemd(root).values()) == {"kept"}
    assert (contents(root), key.stat().st_mode & 0o777) == (before, 0o600)
    authority = root / "var/lib/fairamp-backend/authority"
    Authority(authority).issue("g1")
    Authority(authority).revoke("g1")
    changed = {path: outcome for path, outcome in prepare_systemd(root).items() if outcome != "kept"}
    assert changed == {"/etc/mosquitto/fairamp/crl.pem": "updated"}
    assert (root / "etc/mosquitto/fairamp/crl.pem").read_bytes() == (authority / "crl.pem").read_bytes()


def test_no_two_passwords_are_alike(tmp_path):
    for name in "ab":
        prepare_systemd(tmp_path / name)
    texts = [text for path, text in contents(tmp_path).items() if path.suffix in (".toml", ".env", ".sql")]
    assert len(set(re.findall(rb"\b[0-9a-f]{48}\b", b"\n".join(texts)))) == 8


def test_a_packages_file_is_set_aside_and_an_edited_one_is_kept(root):
    config = root / "etc/mosquitto/mosquitto.conf"
    config.parent.mkdir(parents=True)
    config.write_text("persistence true\n")
    assert prepare_systemd(root)["/etc/mosquitto/mosquitto.conf"].startswith("replaced")
    edited = f"{config.read_text()}log_type all\n"
    config.write_text(edited)
    assert "differs" in prepare_systemd(root)["/etc/mosquitto/mosquitto.conf"]
    assert {path.name: path.read_text() for path in config.parent.glob("mosquitto.conf*")} == {
        "mosquitto.conf": edited,
        "mosquitto.conf.original": "persistence true\n",
        "mosquitto.conf.shipped": (DEPLOY / "mosquitto.conf").read_text(),
    }


def test_what_would_lock_gateways_out_is_refused_and_changes_no_file(root, tmp_path):
    prepare_systemd(root, "broker.example.net")
    before, authority = contents(root), root / "var/lib/fairamp-backend/authority"
    for host, reason in (("other.example.net", r"not other\.example\.net"), ('a"\nb', "not a host name")):
        with pytest.raises(InputError, match=reason):
            prepare_systemd(root, host)
    authority.rename(tmp_path / "saved")
    with pytest.raises(InputError, match="Restore it from a backup"):
        prepare_systemd(root, "broker.example.net")
    prepare_systemd(tmp_path / "other")
    shutil.copytree(tmp_path / "other" / authority.relative_to(root), authority, dirs_exist_ok=True)
    with pytest.raises(InputError, match=r"broker\.pem: is not from"):
        prepare_systemd(root, "broker.example.net")
    shutil.rmtree(authority)
    (tmp_path / "saved").rename(authority)
    assert contents(root) == before


def test_a_link_in_a_services_folder_gives_it_no_other_file(root, tmp_path):
    prepare_systemd(root)
    other, key = tmp_path / "other", root / "etc/fairamp/console.key"
    other.write_text("not the backend's")
    before = other.stat()
    key.unlink()
    key.symlink_to(other)
    with pytest.raises(InputError, match="symbolic link"):
        prepare_systemd(root)
    assert (other.stat().st_uid, other.stat().st_mode) == (before.st_uid, before.st_mode)


def test_influxdb_reports_home_under_neither_name():
    settings = tomllib.loads((DEPLOY / "influxdb.conf").read_text())
    assert (settings["reporting-disabled"], settings["reporting-enabled"]) == (True, False)


def test_the_real_servers_and_the_backend_run_from_the_prepared_files(root, tmp_path):
    """Only ports and the root of paths are changed."""
    mosquitto = program("mosquitto")
    prepare_systemd(root)
    ports = {"8883": free_port(), "8884": free_port(), "8640": free_port()}

    def adapt(path, **more):
        text = path.read_text().replace("0.0.0.0", "127.0.0.1")
        changes = {**ports, **more, "/etc/": f"{root}/etc/", "/var/": f"{root}/var/"}
        # A password may begin with a port's digits, so those are changed only as whole words.
        path.write_text(re.sub(r"\b\d{4}\b|/etc/|/var/", lambda m: str(changes.get(m[0], m[0])), text))
        return path

    broker_config = adapt(root / "etc/mosquitto/mosquitto.conf")
    broker_config.write_text(f"user {getpass.getuser()}\n{broker_config.read_text()}")
    with contextlib.ExitStack() as stack:
        stack.enter_context(Server([mosquitto, "-c", broker_config], tmp_path / "broker.log", ports["8884"]))
        database = stack.enter_context(postgres(admin="postgres"))
        store = stack.enter_context(Influx(tmp_path, with_users=False))
        psql = [program("psql", *FOLDERS), database.url()]
        for _ in range(2):
            make_database_login(root / "etc/fairamp-logins", psql)
            make_store_logins(root / "etc/fairamp-logins", store.url)
        config = adapt(root / "etc/fairamp/backend.toml", **{"8086": store.port})
        config.write_text(config.read_text().replace("@127.0.0.1/", f"@127.0.0.1:{database.port}/"))
        backend = stack.enter_context(
            Server([FAIRAMP, "serve", "--config", config], tmp_path / "backend.log", ports["8640"])
        )
        wait_for(lambda: "Broker:" in backend.output(), "the backend to start")
        settings = load_settings(config, BackendSettings)
        found = faults(check_installation(settings, None, 60))
        # As root, the check rightly says that the folder is another user's.
        assert list(found) == ["data folder"] * IS_ROOT, found
        with psycopg.connect(settings.database_url) as connection:
            assert connection.execute("SELECT current_setting('is_superuser')").fetchone() == ("off",)
        backend.stop(signal.SIGTERM)
        assert backend.process.returncode == 0
