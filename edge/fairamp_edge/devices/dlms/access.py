"""From a meter's settings to a session that has its secrets."""

from pathlib import Path

from fairamp_edge.devices.dlms.association import Association, Protect
from fairamp_edge.devices.dlms.counter import InvocationCounter
from fairamp_edge.devices.dlms.link import Link
from fairamp_edge.devices.dlms.secrets import load_keys, load_password
from fairamp_edge.devices.dlms.session import Session
from fairamp_edge.devices.settings import DlmsSource
from fairamp_shared.errors import InputError


def make_session(
    link: Link, source: DlmsSource, state_folder: Path, counters: dict[bytes, InvocationCounter]
) -> Session:
    """Meters that share a key share its entry in `counters`."""
    password = protect = None
    if source.secrets_file and source.security == "password":
        password = load_password(source.secrets_file)
    elif source.secrets_file:
        protect = _ciphering(source.secrets_file, state_folder, counters)
    return Session(link, Association(link, source, password, protect))


def _ciphering(secrets_file: Path, state_folder: Path, counters: dict[bytes, InvocationCounter]) -> Protect:
    try:
        from fairamp_edge.devices.dlms.cipher import Protection
    except ModuleNotFoundError:
        raise InputError(
            'encrypted DLMS needs the "dlms" extra; in the source folder, run: pip install ".[dlms]"'
        ) from None
    keys = load_keys(secrets_file)
    counter = counters.setdefault(keys.encryption, InvocationCounter(state_folder, keys.encryption))

    def protect(at_least: int) -> Protection:
        own_title = counter.begin_association(max(keys.first_counter, at_least))
        return Protection(keys, keys.system_title or own_title, counter)

    return protect
