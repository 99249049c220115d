"""The `[portal]` table of the settings file."""

import ipaddress
import re
from pathlib import Path
from typing import Annotated, Literal
from urllib.parse import urlsplit

from msgspec import Meta

from fairamp_shared.settings import Settings

DEFAULT_PORTAL_PORT = 8641

Appliance = Literal[
    "lights",
    "fridge",
    "television",
    "kettle",
    "microwave",
    "iron",
    "washing_machine",
    "air_conditioner",
    "oven",
    "water_heater",
]


class PortalSettings(Settings, frozen=True):
    host: str = "127.0.0.1"
    port: Annotated[int, Meta(ge=0, le=65535)] = DEFAULT_PORTAL_PORT
    # The pages as a phone reaches them. Every link begins with it.
    public_url: str | None = None
    cert_file: Path | None = None
    key_file: Path | None = None
    # Addresses or networks whose X-Forwarded-For is believed.
    proxies: tuple[str, ...] = ()
    utility: Annotated[str, Meta(max_length=60)] = ""
    help_phone: Annotated[str, Meta(pattern=r"^(\+?[0-9][0-9 ()-]{1,24})?$")] = ""
    # An offer is paid for whether or not it is ever called on. 0 lets no household make one.
    most_offer_a: Annotated[int, Meta(ge=0, le=100)] = 10
    # Typical powers, in place of ours. 0 leaves an appliance out.
    appliance_w: dict[Appliance, Annotated[float, Meta(ge=0, le=100_000)]] = {}  # noqa: RUF012
    link_pages_a_minute: Annotated[int, Meta(ge=1, le=1_000_000)] = 60
    # For all households together, on each worker. It keeps the pages from slowing control.
    pages_a_second: Annotated[int, Meta(ge=1, le=100_000)] = 30

    def __post_init__(self) -> None:
        if (self.cert_file is None) != (self.key_file is None):
            raise ValueError("cert_file and key_file go together")
        if self.public_url is not None:
            _check_public_url(self.public_url)
        elif self.host in ("", "0.0.0.0", "::"):
            raise ValueError(f'host "{self.host}" is no address for a link; set public_url too')
        for proxy in self.proxies:
            try:
                ipaddress.ip_network(proxy)
            except ValueError:
                raise ValueError(
                    f'proxies: "{proxy}" is no address, and no network like 10.0.0.0/24'
                ) from None

    def plaintext_hosts(self) -> dict[str, str]:
        """By setting, where a link would travel unencrypted."""
        hosts = {"portal": self.host} if self.cert_file is None else {}
        public = urlsplit(self.public_url or "")
        return hosts | ({"portal.public_url": public.hostname or ""} if public.scheme == "http" else {})


def _check_public_url(url: str) -> None:
    try:
        valid = urlsplit(url).port != 0
    except ValueError:
        valid = False
    if not valid or not re.fullmatch(r"https?://[\w.:\[\]-]+(/[\w.~-]+)*/?", url, re.ASCII):
        raise ValueError('public_url must look like "https://power.example.com", with a path if need be')
