"""The backend's settings file."""

from pathlib import Path
from typing import Annotated
from urllib.parse import parse_qs, urlsplit

from msgspec import Meta

from fairamp_backend.broker.embedded import EmbeddedSettings
from fairamp_backend.curtailment.settings import ControlSettings
from fairamp_backend.installation.iec104_settings import Iec104Settings
from fairamp_backend.installation.locale_settings import LocaleSettings
from fairamp_backend.installation.loopback import is_loopback
from fairamp_backend.installation.messages_settings import MessageSettings
from fairamp_backend.installation.oidc_settings import OidcSettings
from fairamp_backend.installation.portal_settings import PortalSettings
from fairamp_backend.telemetry.settings import InfluxSettings, RetentionSettings
from fairamp_shared.mqtt import BrokerSettings
from fairamp_shared.settings import Settings

DEFAULT_PORT = 8640
_SECURE_SSL_MODES = {"require", "verify-ca", "verify-full"}


class HttpSettings(Settings, frozen=True):
    host: str = "127.0.0.1"
    port: Annotated[int, Meta(ge=0, le=65535)] = DEFAULT_PORT
    cert_file: Path | None = None
    key_file: Path | None = None

    def __post_init__(self) -> None:
        if (self.cert_file is None) != (self.key_file is None):
            raise ValueError("cert_file and key_file go together")


class EnrolmentSettings(Settings, frozen=True):
    """The broker as gateways reach it. An `authority` gives them certificates."""

    broker_host: str | None = None
    broker_port: Annotated[int, Meta(ge=1, le=65535)] | None = None
    authority: Path | None = None


class BackendSettings(Settings, frozen=True):
    """Without `database_url`, `influx` or `broker`, the embedded part stands in."""

    data: Path = Path("fairamp-data")
    database_url: str | None = None
    allow_plaintext: bool = False
    simulated: bool = False
    shadow: bool = False
    session_hours: Annotated[float, Meta(gt=0, le=168)] = 12
    step_s: Annotated[float, Meta(ge=0.1, le=60)] = 1
    history_s: Annotated[float, Meta(ge=0.5, le=900)] = 10
    lease_s: Annotated[float, Meta(ge=2, le=600)] = 15
    http: HttpSettings = HttpSettings()
    broker: BrokerSettings | None = None
    embedded_broker: EmbeddedSettings = EmbeddedSettings()
    enrolment: EnrolmentSettings = EnrolmentSettings()
    influx: InfluxSettings | None = None
    retention: RetentionSettings = RetentionSettings()
    control: ControlSettings = ControlSettings()
    locale: LocaleSettings = LocaleSettings()
    messages: MessageSettings = MessageSettings()
    portal: PortalSettings | None = None
    iec104: Iec104Settings | None = None
    oidc: OidcSettings | None = None

    def __post_init__(self) -> None:
        # A cap is renewed after a third of its life, and must outlast a take-over that begins just before.
        if self.database_url is not None and self.lease_s > self.control.cap_life_s / 2:
            raise ValueError(
                "lease_s must be at most half of control.cap_life_s, or caps lapse in a take-over"
            )
        if self.step_s > self.control.cap_life_s / 3:
            raise ValueError(
                "step_s must be at most a third of control.cap_life_s, or caps lapse between steps"
            )
        if self.enrolment.authority is not None and (self.broker is None or self.broker.ca_file is None):
            raise ValueError(
                "enrolment.authority needs a [broker] with TLS; the embedded one takes passwords"
            )
        for table, host in self._plaintext_hosts().items():
            if not (self.allow_plaintext or is_loopback(host)):
                raise ValueError(
                    f'{table}: "{host}" is beyond loopback; set TLS up, or set allow_plaintext = true'
                )

    def _plaintext_hosts(self) -> dict[str, str]:
        hosts = {}
        if self.http.cert_file is None:
            hosts["http"] = self.http.host
        if self.broker is None and self.embedded_broker.cert_file is None:
            hosts["embedded_broker"] = self.embedded_broker.host
        if self.broker is not None and self.broker.ca_file is None:
            hosts["broker"] = self.broker.host
        if self.influx is not None and self.influx.plaintext_host is not None:
            hosts["influx"] = self.influx.plaintext_host
        if self.portal is not None:
            hosts |= self.portal.plaintext_hosts()
        if self.oidc is not None:
            hosts |= self.oidc.plaintext_hosts()
        address = urlsplit(self.database_url or "")
        if address.hostname and not _SECURE_SSL_MODES.intersection(
            parse_qs(address.query).get("sslmode", ())
        ):
            hosts["database_url"] = address.hostname
        return hosts
