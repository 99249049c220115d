"""`fairamp deploy compose`, against what compose.yaml names. No container is run."""

import json
import re
import subprocess
from pathlib import Path
from urllib.parse import urlsplit

import pytest
import yaml
from cryptography import x509

from fairamp_backend.certificates.x509 import hosts_of
from fairamp_backend.installation.settings import BackendSettings
from fairamp_shared.settings import load_settings
from tests.deployment.stacks import IS_ROOT, contents, copy_of_deploy, may_read
from tests.support.data import REPOSITORY
from tests.support.processes import program, run_fairamp
from tests.support.stack import DEPLOY

COMPOSE = yaml.safe_load((DEPLOY / "compose.yaml").read_text())
SERVICES = COMPOSE["services"]
DOCKERFILE = (DEPLOY / "Dockerfile").read_text()
BACKEND_UID = int(re.search(r"useradd --uid (\d+)", DOCKERFILE)[1])
# As their images run them. InfluxDB 1.8 runs as root, and later ones as 1500.
UIDS = {"broker": 1883, "database": 999, "store": 1500, "backend": BACKEND_UID}


@pytest.fixture(scope="module")
def deploy(tmp_path_factory):
    folder = copy_of_deploy(tmp_path_factory.mktemp("compose"))
    result = run_fairamp("deploy", "compose", "--host", "broker.example.net", "--json", cwd=folder.parent)
    if not IS_ROOT:
        assert (result.returncode, "sudo" in result.stderr) == (2, True)
        pytest.skip("only root can give the files to the images' users")
    assert set(json.loads(result.stdout)["files"].values()) == {"made"}
    return folder


def mounts(deploy, service):
    """Each place in the container, with the folder or file of the host that is there."""
    volumes = [volume.split(":") for volume in SERVICES[service]["volumes"]]
    return {Path(target): deploy / source for source, target, *_ in volumes if source.startswith(".")}


def on_host(deploy, service, path):
    [found] = [
        source / Path(path).relative_to(target)
        for target, source in mounts(deploy, service).items()
        if Path(path).is_relative_to(target)
    ]
    return found


def backend_settings(deploy):
    config = json.loads(re.search(r"^CMD (.*)", DOCKERFILE, re.MULTILINE)[1])[-1]
    return load_settings(on_host(deploy, "backend", config), BackendSettings)


def variables(deploy, service):
    [name] = SERVICES[service]["env_file"]
    return dict(line.split("=") for line in (deploy / name).read_text().splitlines())


@pytest.mark.parametrize("service", SERVICES)
def test_each_service_can_read_all_that_is_mounted_in_it(deploy, service):
    for source in mounts(deploy, service).values():
        files = list(contents(source)) if source.is_dir() else [source]
        assert files
        assert [path for path in files if not may_read(UIDS[service], path, source)] == []


def test_every_file_that_the_settings_name_is_mounted(deploy):
    config = on_host(deploy, "broker", SERVICES["broker"]["command"][-1])
    named = set(re.findall(r"^\w+file (\S+)", config.read_text(), re.MULTILINE))
    assert [on_host(deploy, "broker", name).is_file() for name in named] == [True] * 5
    settings = backend_settings(deploy)
    http, broker = settings.http, settings.broker
    for path in (http.cert_file, http.key_file, broker.ca_file, broker.cert_file, broker.key_file):
        assert path.is_file()
    authority = settings.enrolment.authority
    assert on_host(deploy, "backend", authority / "ca.key").is_file()
    writable = [volume.split(":")[-1] for volume in SERVICES["backend"]["volumes"]]
    assert {str(authority), str(settings.data)} <= set(writable)


def test_every_address_leads_to_its_service_and_only_two_are_published(deploy):
    settings = backend_settings(deploy)
    hosts = (
        settings.broker.host,
        urlsplit(settings.database_url).hostname,
        urlsplit(settings.influx.url).hostname,
    )
    assert hosts == ("broker", "database", "store")
    for host in hosts:
        assert set(SERVICES[host]["networks"]) & set(SERVICES["backend"]["networks"])
    for host in ("database", "store"):
        assert all(COMPOSE["networks"][name]["internal"] for name in SERVICES[host]["networks"])
    assert not any("network_mode" in service for service in SERVICES.values())
    listeners = re.findall(r"^listener (.*)", (deploy / "secrets/broker/mosquitto.conf").read_text(), re.M)
    assert listeners == [f"{settings.enrolment.broker_port} 0.0.0.0", f"{settings.broker.port} 0.0.0.0"]
    store_port = urlsplit(settings.influx.url).port
    assert SERVICES["store"]["environment"]["INFLUXDB_HTTP_BIND_ADDRESS"] == f":{store_port}"
    published = [port for service in SERVICES.values() for port in service.get("ports", ())]
    assert published == [f"{port}:{port}" for port in (settings.enrolment.broker_port, settings.http.port)]
    certificate = x509.load_pem_x509_certificate((deploy / "secrets/broker/broker.pem").read_bytes())
    assert hosts_of(certificate) == [settings.enrolment.broker_host, settings.broker.host]


def test_the_backend_has_the_passwords_that_the_images_are_given_but_no_admins(deploy):
    settings, store = backend_settings(deploy), variables(deploy, "store")
    influx = settings.influx
    assert (influx.database, influx.username, influx.password) == tuple(
        store[name] for name in ("INFLUXDB_DB", "INFLUXDB_USER", "INFLUXDB_USER_PASSWORD")
    )
    script = on_host(deploy, "database", "/docker-entrypoint-initdb.d/fairamp.sql").read_text()
    assert f"'{urlsplit(settings.database_url).password}'" in script
    seen_by_backend = b"".join(contents(deploy / "secrets/backend").values()).decode()
    for password in (store["INFLUXDB_ADMIN_PASSWORD"], variables(deploy, "database")["POSTGRES_PASSWORD"]):
        assert password not in seen_by_backend


def test_the_image_is_given_what_it_copies_and_no_secrets():
    lines = (REPOSITORY / ".dockerignore").read_text().splitlines()
    copied = {name for line in re.findall(r"^COPY (.*)", DOCKERFILE, re.M) for name in line.split()[:-1]}
    assert ("*" in lines, {line[1:] for line in lines if line.startswith("!")}) == (True, copied)
    assert all((REPOSITORY / name).exists() for name in copied)


def test_git_ignores_the_secrets(tmp_path):
    git = [program("git"), "-C", tmp_path]
    (tmp_path / ".gitignore").write_bytes((REPOSITORY / ".gitignore").read_bytes())
    subprocess.run([*git, "init", "--quiet"], check=True)
    asked = ["deploy/secrets/authority/ca.key", "deploy/compose.yaml"]
    ignored = subprocess.run([*git, "check-ignore", *asked], capture_output=True, text=True, check=True)
    assert ignored.stdout.split() == asked[:1]
