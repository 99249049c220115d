"""The data folder, the console's certificate and the certificate authority."""

import contextlib
import fcntl
import os
import shutil
import ssl
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from fairamp_backend.certificates.authority import Authority
from fairamp_backend.certificates.expiry import expiry_warning
from fairamp_backend.checks.finding import Finding, failed, ok, warning
from fairamp_backend.installation.settings import BackendSettings
from fairamp_shared.errors import FairampError

_LOW_SPACE_BYTES = 2**30
_AS_ITS_USER = "Run the check as the backend's user; if you did, give that user"


def check_files(settings: BackendSettings) -> Iterator[Finding]:
    yield _check_data_folder(settings.data)
    if settings.http.cert_file is not None:
        yield _check_console_certificate(settings.http.cert_file, settings.http.key_file)
    if settings.enrolment.authority is not None:
        yield _check_authority(settings.enrolment.authority)


@contextlib.contextmanager
def scratch_folder() -> Iterator[Path]:
    """Only its owner can enter it, and it is removed afterwards."""
    with tempfile.TemporaryDirectory(prefix="fairamp-check-") as name:
        yield Path(name)


def backend_is_running(data_folder: Path) -> bool:
    try:
        with (data_folder / "lock").open() as lock:
            fcntl.flock(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except BlockingIOError:
        return True
    except OSError:
        return False
    return False


def _check_data_folder(folder: Path) -> Finding:
    # A check makes no data folder, which might end up belonging to the wrong user.
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    try:
        with tempfile.TemporaryFile(dir=nearest) as file:
            file.write(b"check")
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        return failed("data folder", f"{nearest}: {error.strerror}", f"{_AS_ITS_USER} the folder.")
    free_bytes = shutil.disk_usage(nearest).free
    state = "can be written" if nearest == folder else "does not exist yet, and can be made"
    detail = f"{folder} {state}; {free_bytes / 1e9:,.1f} GB free"
    if free_bytes < _LOW_SPACE_BYTES:
        return warning("data folder", detail, "Free some space.")
    if nearest == folder and folder.stat().st_uid != os.geteuid():
        remedy = "Run the check as the backend's user, whose rights may differ from yours."
        return warning("data folder", f"{detail}, but belongs to another user", remedy)
    return ok("data folder", detail)


def _check_console_certificate(certificate: Path, key: Path | None) -> Finding:
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(certificate, key, password="")
    except OSError as error:
        remedy = "Give [http] a PEM certificate and its key, with no passphrase, that the backend can read."
        return failed("console certificate", f"{certificate} with {key}: {error}", remedy)
    return ok("console certificate", f"{certificate} fits its key")


def _check_authority(folder: Path) -> Finding:
    try:
        issued = Authority(folder).issued()
    except (FairampError, OSError, ValueError) as error:
        return failed("authority", str(error), "Mend enrolment.authority, or restore it from a backup.")
    folders = [folder, *folder.glob("issued"), *folder.glob("issued/*")]
    if closed := [path for path in folders if not os.access(path, os.W_OK)]:
        detail = f"{closed[0]} cannot be written, so enrolling a gateway would fail"
        return failed("authority", detail, f"{_AS_ITS_USER} all of {folder}.")
    if expiring := expiry_warning(folder, round(time.time() * 1000)):
        return warning("authority", expiring, "Renew it with `fairamp cert renew`.")
    return ok("authority", f"certificates in force: {sum(not item.revoked for item in issued):,}")
