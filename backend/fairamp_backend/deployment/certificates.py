"""A stack's authority, and the certificates of its broker, console and backend."""

from collections.abc import Sequence

from cryptography import x509
from cryptography.exceptions import InvalidSignature

from fairamp_backend.certificates.authority import Authority, create_authority
from fairamp_backend.certificates.x509 import hosts_of
from fairamp_backend.deployment.installer import Change, Installer
from fairamp_backend.deployment.layout import Layout, Place
from fairamp_shared.errors import InputError
from fairamp_shared.ids import BACKEND_USER


def install_certificates(installer: Installer, layout: Layout, broker_host: str, console_host: str) -> None:
    folder = layout.authority.path
    known = (folder / "ca.key").exists()
    if not known:
        _refuse_second_authority(layout)
        create_authority(folder)
    installer.changes.append(Change(folder, "kept" if known else "made"))
    try:
        _install_pair(installer, layout, layout.broker, "broker", [broker_host, layout.broker_alias])
        _install_pair(installer, layout, layout.backend, "console", [console_host])
        _install_pair(installer, layout, layout.backend, BACKEND_USER, [])
    finally:
        installer.give_all(layout.authority)
    for place, name in ((layout.broker, "ca.pem"), (layout.broker, "crl.pem"), (layout.backend, "ca.pem")):
        installer.refresh(inside(place, name), (folder / name).read_text())


def inside(folder: Place, name: str) -> Place:
    return Place(folder.path / name, folder.owner)


def _refuse_second_authority(layout: Layout) -> None:
    for place in (layout.broker, layout.backend):
        if (place.path / "ca.pem").exists():
            raise InputError(
                f"{layout.authority.path}: has no authority, yet {place.path / 'ca.pem'} comes from one. "
                "Restore it from a backup: a new one would lock every gateway out"
            )


def _install_pair(
    installer: Installer, layout: Layout, folder: Place, name: str, hosts: Sequence[str]
) -> None:
    certificate, key = inside(folder, f"{name}.pem"), inside(folder, f"{name}.key")
    if key.path.exists():
        # Browsers may have been given a console certificate of another authority.
        if name != "console":
            _check_fit(certificate, key, layout, hosts)
        installer.keep(key)
        installer.keep(certificate)
    else:
        issued = Authority(layout.authority.path).issue(name, list(dict.fromkeys(hosts)))
        # The key goes last, so that a run that broke off here is simply repeated.
        installer.refresh(certificate, issued.certificate)
        installer.once(key, issued.key)


def _check_fit(certificate: Place, key: Place, layout: Layout, hosts: Sequence[str]) -> None:
    again = f"remove {key.path} and run this again"
    try:
        present = x509.load_pem_x509_certificate(certificate.path.read_bytes())
        present.verify_directly_issued_by(
            x509.load_pem_x509_certificate((layout.authority.path / "ca.pem").read_bytes())
        )
    except (OSError, ValueError, TypeError, InvalidSignature):
        raise InputError(f"{certificate.path}: is not from {layout.authority.path}; {again}") from None
    if unnamed := [host for host in hosts if host not in hosts_of(present)]:
        raise InputError(
            f"{certificate.path}: is for {', '.join(hosts_of(present))}, not {unnamed[0]}. "
            f"Give the same --host as before; or, to change it, {again}"
        )
