"""What the provider's claims mean here: who somebody is, and which role their groups give."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from fairamp_backend.access.roles import Role, digest
from fairamp_backend.installation.oidc_settings import OidcSettings

Claims = Mapping[str, Any]

# Leaves room for the prefix, and for the number that tells namesakes apart.
_LONGEST_NAME = 54
_GROUPS_NAMED = 5


@dataclass(frozen=True)
class Identity:
    """A name may change, and `subject` never. `reason` says which group gave the role, or why none did."""

    subject: str
    name: str
    role: Role | None
    reason: str


def identity_of(claims: Claims, settings: OidcSettings) -> Identity:
    subject = subject_of(settings.issuer, claims["sub"])
    name = _plain_name(claim(claims, settings.name_claim)) or _plain_name(claims["sub"]) or subject[:12]
    return Identity(subject, name, *_role_of(claims, settings))


def subject_of(issuer: str, sub: str) -> str:
    """Another provider may give the same `sub` to somebody else."""
    return digest(f"{issuer} {sub}")


def claim(claims: Claims, name: str) -> object:
    """By its whole name, which may be an address with dots, or else as a path like `realm_access.roles`."""
    if name in claims:
        return claims[name]
    found: object = claims
    for part in name.split("."):
        found = found.get(part) if isinstance(found, Mapping) else None
    return found


def printable(text: object, most: int = 200) -> str:
    """The provider's words, fit for a message, a log and the audit trail."""
    return "".join(letter if letter.isprintable() else " " for letter in str(text)[:most])


def _role_of(claims: Claims, settings: OidcSettings) -> tuple[Role | None, str]:
    given = claim(claims, settings.groups_claim)
    if given is None:
        if claim(claims, f"_claim_names.{settings.groups_claim}") is not None:
            return None, "the provider left the groups out, as it does when there are too many"
        return None, f'the provider named no groups in the claim "{settings.groups_claim}"'
    # Some providers send a single group without a list around it.
    groups = [group for group in (given if isinstance(given, list) else [given]) if isinstance(group, str)]
    mapped = settings.roles
    highest_first = {Role.ADMIN: mapped.admin, Role.OPERATOR: mapped.operator, Role.VIEWER: mapped.viewer}
    for role, its_groups in highest_first.items():
        for group in its_groups:
            if group in groups:
                return role, f'the group "{group}"'
    named = ", ".join(f'"{printable(group, 80)}"' for group in groups[:_GROUPS_NAMED]) or "none"
    more = f" and {len(groups) - _GROUPS_NAMED} more" if len(groups) > _GROUPS_NAMED else ""
    return None, f"no group has a role in Fairamp (the provider named {named}{more})"


def _plain_name(given: object) -> str:
    """Only the letters of local names, so that none in the audit trail can be made to look like another."""
    if not isinstance(given, str):
        return ""
    unaccented = "".join(
        letter for letter in unicodedata.normalize("NFKD", given[:256]) if not unicodedata.combining(letter)
    )
    # Active Directory writes DOMAIN\name.
    name = unaccented.casefold().rpartition("\\")[-1]
    return re.sub(r"[^a-z0-9._@-]+", "-", name).strip("._@-")[:_LONGEST_NAME]
