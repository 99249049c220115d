"""TLS at both ends, and what the check says of an outstation.

The substation is c104 on mbedTLS. The master is OpenSSL: c104 2.2.1 as a client fails every handshake.
"""

import socket
import ssl

import c104
import pytest

from fairamp_backend.checks.scada import check_scada
from fairamp_backend.installation.settings import BackendSettings
from fairamp_shared.errors import InputError
from tests.checks.findings import faults
from tests.scada.peers import LIMIT, STATION, Wire, iec104, outstation_port, substation
from tests.support.backend import running_backend
from tests.support.processes import wait_for
from tests.support.stack import Certificates

POINTS = [{"node": "north", "limit_kw": LIMIT}]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    certificates = Certificates(tmp_path_factory.mktemp("tls"))
    for name, hosts in [
        ("server", ["127.0.0.1"]),
        ("elsewhere", ["192.0.2.1"]),
        ("dms", ()),
        ("gateway", ()),
    ]:
        certificates.issue(name, hosts)
    return certificates.folder


def files(folder, name):
    return {
        "cert_file": folder / f"{name}.pem",
        "key_file": folder / f"{name}.key",
        "ca_file": folder / "ca.pem",
    }


def c104_tls(folder, name):
    tls = c104.TransportSecurity(validate=True, only_known=False)
    tls.set_certificate(str(folder / f"{name}.pem"), str(folder / f"{name}.key"))
    tls.set_ca_certificate(str(folder / "ca.pem"))
    return tls


def client_tls(folder, certificate):
    context = ssl.create_default_context(cafile=folder / "ca.pem")
    if certificate:
        context.load_cert_chain(f"{certificate}.pem", f"{certificate}.key")
    return context


def is_started(port, tls):
    try:
        with Wire(port, tls=tls) as wire:
            return wire.started
    except (ssl.SSLError, ConnectionError):
        return False


def test_only_a_named_certificate_of_the_authority_commands(folder, tmp_path):
    settings = iec104(
        port=0, common_address=STATION, points=POINTS, allow_names=["dms"], **files(folder, "server")
    )
    foreign = Certificates(tmp_path)
    foreign.issue("dms")
    with running_backend(tmp_path / "backend", iec104=settings) as api:
        api.ok("PUT", "/nodes/north", {})
        port = outstation_port(api)
        certificates = (folder / "dms", None, folder / "gateway", foreign.folder / "dms")
        contexts = [*(client_tls(folder, each) for each in certificates), None]
        assert [is_started(port, each) for each in contexts] == [True, False, False, False, False]
        with Wire(port, tls=contexts[0]) as master:
            wait_for(lambda: master.operate(LIMIT, 100), "the node to be known")
        assert api.read("/events")["items"][0]["created_by"] == "SCADA dms"


@pytest.mark.parametrize(("name", "fault"), [("server", None), ("elsewhere", "IP address mismatch")])
def test_a_substation_must_prove_its_address(folder, tmp_path, name, fault):
    with substation({1: (c104.Type.M_ME_NC_1, 50.0)}, tls=c104_tls(folder, name)) as (server, _):
        link = {"name": "Mill", "port": server.port, "common_address": STATION, **files(folder, "dms")}
        settings = iec104(substations=[link | {"heads": [{"node": "north", "power_kw": 1}]}])
        findings = {
            each.check: each for each in check_scada(BackendSettings(data=tmp_path, iec104=settings), 30)
        }
    if fault is None:
        assert findings["head of north"].status == "ok"
    else:
        assert fault in findings["substation Mill"].detail


def test_the_check_warns_of_an_open_outstation_and_fails_on_a_wrong_key_or_a_taken_port(folder, tmp_path):
    def check(**table):
        return faults(check_scada(BackendSettings(data=tmp_path, iec104=iec104(points=POINTS, **table)), 5))

    wide = check(port=0, allow=["10.0.0.0/8"], select_before_operate=False)
    assert set(wide) == {"scada masters", "scada commands", "scada nodes"}
    mismatched = files(folder, "server") | {"key_file": folder / "dms.key"}
    assert "cannot load" in check(port=0, allow_names=["dms"], **mismatched)["scada security"]
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert "cannot listen" in check(port=port)["scada port"]
        with pytest.raises(InputError, match="iec104: cannot listen"):
            running_backend(tmp_path / "backend", iec104=iec104(port=port, points=POINTS)).__enter__()
