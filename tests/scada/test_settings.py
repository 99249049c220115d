import sys

import pytest

from fairamp_backend.iec104.library import require_library
from fairamp_backend.iec104.outstation.listener import is_allowed
from fairamp_backend.installation.settings import BackendSettings
from fairamp_shared.errors import InputError
from fairamp_shared.settings import load_settings
from tests.scada.peers import iec104
from tests.support.data import REPOSITORY

POINT = {"node": "north", "load_kw": 1}
TLS = {"cert_file": "a.pem", "key_file": "a.key", "ca_file": "ca.pem"}


def with_head(substation=(), **head):
    return {"substations": [{"name": "Mill", "heads": [{"node": "north", **head}], **dict(substation)}]}


def test_by_default_only_this_machine_may_connect_and_must_select():
    settings = iec104(points=[POINT])
    assert (settings.host, settings.tcp_port, settings.select_before_operate) == ("127.0.0.1", 2404, True)
    assert [is_allowed(host, settings.allowed) for host in ("127.0.0.1", "::1", "10.0.0.1")] == [1, 1, 0]
    assert iec104(points=[POINT], allow_names=["dms"], **TLS).tcp_port == 19998


def test_the_allow_list_takes_addresses_and_networks_of_both_families():
    allowed = ["10.1.2.0/24", "192.0.2.7", "2001:db8::/64"]
    assert all(is_allowed(host, allowed) for host in ("10.1.2.9", "::ffff:192.0.2.7", "2001:db8::5"))
    assert not any(is_allowed(host, allowed) for host in ("10.1.3.9", "127.0.0.1", "2001:db9::5"))


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({}, "or leave"),
        ({"points": [{"load_kw": 1}]}, "either node, or whole_system"),
        ({"points": [{"node": "north"}]}, "at least one object address"),
        ({"points": [{**POINT, "limit_kw": 1}]}, "object address 1 is given 2 times"),
        ({"points": [POINT, {**POINT, "load_kw": 2}]}, "node north is given 2 times"),
        ({"points": [{**POINT, "load_kw": 2**24}]}, "16777215"),
        ({"points": [POINT], "common_address": 65535}, "65534"),
        ({"points": [POINT], "host": "0.0.0.0", "allow": ["10.0.0.1"]}, "set TLS up"),
        ({"points": [POINT], "host": "0.0.0.0", "allow_plaintext": True}, "addresses in allow"),
        ({"points": [POINT], "allow": ["10.0.0.1/8"]}, "neither an IP address nor a network"),
        ({"points": [POINT], "cert_file": "a.pem", "key_file": "a.key"}, "ca_file go together"),
        ({"points": [POINT], **TLS}, "allow_names"),
        ({"points": [POINT], "time_zone": "CEST"}, "is not a zone"),
        ({"points": [POINT], "t1_s": 5}, "t2_s must be less"),
        (with_head(), "give the object addresses"),
        (with_head(current_a=[1, 2], primary_v=11000), "three addresses"),
        (with_head(current_a=[1]), "needs primary_v"),
        (with_head(current_a=[1], primary_v=11), "primary_v"),
        (with_head(current_a=[1], primary_v=132), "give both in volts"),
        (with_head({"host": "10.0.0.9"}, power_kw=1), "set TLS up"),
    ],
)
def test_settings_that_are_unsafe_or_ambiguous_are_refused(table, words):
    with pytest.raises(InputError, match=words):
        iec104(**table)


def test_the_examples_in_the_manual_are_valid(tmp_path):
    blocks = (REPOSITORY / "docs/scada.md").read_text().split("```toml\n")[1:]
    assert len(blocks) >= 3
    for block in blocks:
        (tmp_path / "backend.toml").write_text(block.split("```")[0])
        assert load_settings(tmp_path / "backend.toml", BackendSettings).iec104 is not None


def test_a_missing_library_is_named_with_its_remedy(monkeypatch):
    monkeypatch.setitem(sys.modules, "hat.drivers.iec104", None)
    with pytest.raises(InputError, match=r"needs hat-drivers.*C compiler"):
        require_library()
