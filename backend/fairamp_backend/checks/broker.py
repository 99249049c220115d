"""The broker, from both ends: as the backend, and as a gateway that does not exist."""

from collections.abc import AsyncIterator
from pathlib import Path

from fairamp_backend.checks import broker_trial
from fairamp_backend.checks.embedded_broker import check_port, trial_broker
from fairamp_backend.checks.files import scratch_folder
from fairamp_backend.checks.finding import Finding, failed, ok, remedy_for, warning
from fairamp_backend.checks.gateway_login import temporary_login
from fairamp_backend.checks.mqtt_probe import CHECK_GATEWAY, NotConnectedError, Probe, connected
from fairamp_backend.installation.settings import BackendSettings
from fairamp_shared.errors import FairampError
from fairamp_shared.mqtt import BrokerSettings

_LOGIN = "Correct the username and password, or the certificate, and see that the broker admits that user."
_REMEDIES = {
    "cannot load": "Give the backend's user the files that its settings name.",
    "mismatch": "Issue the broker a certificate that names this host: `fairamp cert issue --host`.",
    "certificate verify": "Give ca_file the authority of the broker's certificate, which must be in date.",
    "refused us": _LOGIN,
    "alert": "See that the broker trusts this certificate's authority, and that it is in force.",
    "closed the connection": f"See that both ends agree on TLS for this port. {_LOGIN}",
    "reset by peer": f"See that both ends agree on TLS for this port. {_LOGIN}",
    "embedded broker": "Mend [embedded_broker]: its host must be this machine's, and its files readable.",
}
_OTHERWISE = "See that the broker runs, listens on this host and port, and agrees on TLS."
_GIVE_LOGIN = f'Make a user "{CHECK_GATEWAY}" with a gateway\'s rights, and name it with --gateway-login.'


async def check_broker(
    settings: BackendSettings, gateway_login: BrokerSettings | None, wait_s: float
) -> list[Finding]:
    findings = []
    try:
        with scratch_folder() as scratch:
            async for finding in _check(settings, gateway_login, wait_s, scratch):
                findings.append(finding)
    except (FairampError, OSError) as error:
        findings.append(_failure("broker", error))
    return findings


async def _check(
    settings: BackendSettings, gateway_login: BrokerSettings | None, wait_s: float, scratch: Path
) -> AsyncIterator[Finding]:
    login, authority = settings.broker, settings.enrolment.authority
    if login is None:
        yield check_port(settings.embedded_broker, settings.data, wait_s)
        async with (
            trial_broker(settings.embedded_broker, scratch) as (login, gateway_login),
            connected(login, wait_s) as backend,
        ):
            yield ok("broker", "the embedded one starts; a second was run for these checks")
            findings = await _try_as_gateway(backend, gateway_login)
    else:
        async with connected(login, wait_s) as backend:
            yield ok("broker", f"{login.host}:{login.port} admits the backend")
            yield await broker_trial.try_workers(backend)
            if gateway_login is None and authority is not None:
                gateway_login = temporary_login(login, settings.enrolment, authority, scratch)
            if gateway_login is None:
                findings = await _try_without_gateway(backend)
            else:
                findings = await _try_as_gateway(backend, gateway_login)
    for finding in findings:
        yield finding


async def _try_as_gateway(backend: Probe, login: BrokerSettings) -> list[Finding]:
    try:
        async with connected(login, backend.wait_s) as gateway:
            findings = await _try_delivery(backend, gateway)
            if _all_ok(findings):
                findings.append(await broker_trial.try_isolation(backend, gateway))
    except NotConnectedError as error:
        remedy = remedy_for(str(error), _REMEDIES, _OTHERWISE)
        where = "Gateways use the broker_host and broker_port of [enrolment]."
        return [
            failed("broker gateways", f'"{CHECK_GATEWAY}" cannot connect to {error}', f"{remedy} {where}")
        ]
    return [ok("broker gateways", f"{login.host}:{login.port} admits a gateway"), *findings]


async def _try_without_gateway(backend: Probe) -> list[Finding]:
    """The backend's login plays both parts. If it may not, that is no fault of the broker."""
    findings = await _try_delivery(backend, backend)
    if any(finding.status != "ok" for finding in findings[:2]):
        detail = "the way to and from a gateway was not tried: the backend's login may not play one"
        return [warning("broker gateways", detail, _GIVE_LOGIN)]
    return [*findings, warning("broker gateways", "a gateway's own rights were not tried", _GIVE_LOGIN)]


async def _try_delivery(backend: Probe, gateway: Probe) -> list[Finding]:
    findings = [
        await broker_trial.try_uplinks(backend, gateway),
        await broker_trial.try_downlinks(backend, gateway),
    ]
    if _all_ok(findings):
        findings.append(await broker_trial.try_retained(backend, gateway))
        findings.append(await broker_trial.try_largest(backend, gateway))
    return findings


def _all_ok(findings: list[Finding]) -> bool:
    return all(finding.status == "ok" for finding in findings)


def _failure(check: str, error: Exception) -> Finding:
    return failed(check, str(error), remedy_for(str(error), _REMEDIES, _OTHERWISE))
