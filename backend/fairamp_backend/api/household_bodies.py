"""How households' links and requests look in requests and answers."""

from datetime import datetime
from typing import Annotated, Literal

from pydantic import BaseModel, Field

from fairamp_backend.api.fields import Body, Id, Label, from_ms
from fairamp_backend.portal.life_support import LifeSupportRequest, RequestState

MOST_LETTERS, MOST_ROWS = 500, 10_000


class PortalLink(BaseModel):
    url: str = Field(description="The household's own page. It is a secret, and cannot be looked up again.")
    account: str
    qr_svg: str = Field(description="The link as a QR code.")
    letter: str = Field(description="HTML to print, with the QR code, in the household's language.")


class LinkMessage(BaseModel):
    account: str = Field(description="The message is queued for it.")


class PortalLinksInUse(BaseModel):
    links: int
    last_issued: datetime | None
    pages_on: bool = Field(description="Whether the settings have [portal].")


class PortalLinksWanted(Body):
    node: Id
    format: Literal["letters", "csv"] = Field(
        "letters", description=f"One call gives {MOST_LETTERS} letters or {MOST_ROWS:,} rows at most."
    )
    after: Id | None = Field(None, description="That of the last answer, to go on from there.")

    @property
    def most(self) -> int:
        return MOST_LETTERS if self.format == "letters" else MOST_ROWS


class PortalLinks(BaseModel):
    count: int
    after: str | None = Field(description="Send it back to get the next ones. Null when there are no more.")
    document: str = Field(description="HTML to print, or CSV with meter, account, name, language and url.")


class ProtectionRequest(BaseModel):
    id: int
    account: str
    name: str
    meter: str
    state: RequestState
    requested: datetime
    decided: datetime | None
    decided_by: str | None
    note: str | None = Field(description='The household\'s words. Null without the scope "registry".')
    reply: str | None = Field(description="Shown to the household. Null without that scope too.")

    @classmethod
    def of(cls, request: LifeSupportRequest, with_words: bool) -> "ProtectionRequest":
        return cls(
            id=request.id,
            account=request.account.id,
            name=request.account.name,
            meter=request.meter,
            state=request.state,
            requested=from_ms(request.requested_ms),
            decided=from_ms(request.decided_ms),
            decided_by=request.decided_by,
            note=request.note if with_words else None,
            reply=request.reply if with_words else None,
        )


class Decision(Body):
    grant: Annotated[bool, Field(strict=True)]
    reply: Label = Field("", description="Shown on the household's page as it is written.")
