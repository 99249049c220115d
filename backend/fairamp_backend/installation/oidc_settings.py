"""The `[oidc]` table of the settings file."""

import re
from pathlib import Path
from typing import Annotated
from urllib.parse import urlsplit

from msgspec import Meta

from fairamp_shared.settings import Settings

_Text = Annotated[str, Meta(min_length=1)]


class RoleGroups(Settings, frozen=True):
    """The provider's groups that give each role."""

    admin: tuple[_Text, ...] = ()
    operator: tuple[_Text, ...] = ()
    viewer: tuple[_Text, ...] = ()

    def __post_init__(self) -> None:
        groups = [*self.admin, *self.operator, *self.viewer]
        if not groups:
            raise ValueError("name a group for admin, operator or viewer, or nobody can sign in")
        if twice := sorted({group for group in groups if groups.count(group) > 1}):
            raise ValueError(f'the group "{twice[0]}" is named twice; give it one role')


class OidcSettings(Settings, frozen=True):
    """`console_url` is where browsers open the console, and where the provider sends them back."""

    issuer: str
    client_id: _Text
    client_secret: _Text
    console_url: str
    roles: RoleGroups
    name: Annotated[str, Meta(min_length=1, max_length=60)] = "single sign-on"
    scopes: tuple[_Text, ...] = ("openid", "profile")
    prompt: str = "login"
    name_claim: _Text = "preferred_username"
    groups_claim: _Text = "groups"
    recheck_s: Annotated[float, Meta(ge=0.5, le=3600)] = 300
    ca_file: Path | None = None
    proxy_url: str | None = None

    def __post_init__(self) -> None:
        _check_address("issuer", self.issuer)
        _check_address("console_url", self.console_url)
        if "/.well-known/" in self.issuer:
            raise ValueError("issuer: leave out /.well-known/openid-configuration")
        if "openid" not in self.scopes:
            raise ValueError('scopes: must include "openid"')

    def plaintext_hosts(self) -> dict[str, str]:
        addresses = {"oidc.issuer": urlsplit(self.issuer), "oidc.console_url": urlsplit(self.console_url)}
        return {key: str(address.hostname) for key, address in addresses.items() if address.scheme == "http"}


def _check_address(key: str, url: str) -> None:
    if not re.fullmatch(r"https?://([\w.-]+|\[[0-9a-fA-F:]+\])(:[0-5]?\d{1,4}|:6\d{4})?(/[^\s?#]*)?", url):
        raise ValueError(f"{key}: must look like https://HOST/PATH, with no user, query or fragment")
