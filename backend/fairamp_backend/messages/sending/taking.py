"""Taking messages from the queue. Each is marked before it goes, so that no restart sends it again."""

import secrets
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from msgspec.structs import replace
from sqlalchemy import Connection, Select, select

from fairamp_backend.access.roles import digest
from fairamp_backend.installation.messages_settings import SMS
from fairamp_backend.installation.settings import BackendSettings
from fairamp_backend.messages.choosing import channel_of
from fairamp_backend.messages.kinds import OF_PLANS, OF_SUPPLY, Facts, Kind, State, is_news_of_event
from fairamp_backend.messages.quiet import due_ms
from fairamp_backend.messages.schema import messages
from fairamp_backend.messages.sending.provider import Outgoing
from fairamp_backend.messages.sending.recipients import Recipients, Stored, entry_of
from fairamp_backend.messages.sending.screening import reason_to_drop
from fairamp_backend.messages.sweeping import note_unheard
from fairamp_backend.messages.wording import LINK_NOT_KEPT, text_of

REPORTS_PATH = "/api/v1/message-reports"

Values = dict[str, object]
# Issues a link for a meter and an account, in place of any earlier one for the message of that time.
LinkFor = Callable[[Connection, str, str, int], str]


def head_of_queue(channel: str, most: int, now_ms: int) -> Select[*tuple[Any, ...]]:
    column = messages.c
    # With the ranks named, the index skips what waits for the morning.
    waiting = (column.state == State.QUEUED, column.channel == channel, column.rank.in_(range(len(Kind))))
    due = select(messages).where(*waiting, column.due_ms <= now_ms)
    return due.order_by(column.rank, column.due_ms).limit(most)


@dataclass
class Taker:
    """`phones` are the operators', by name."""

    settings: BackendSettings
    phones: Mapping[str, str] = field(default_factory=dict, repr=False)
    link_for: LinkFor | None = None
    dropped_stale: bool = False

    def take(self, db: Connection, channel: str, most: int, now_ms: int) -> list[Outgoing]:
        """Of the first few that are due, those that should still go. The others are dropped or put off."""
        rows = db.execute(head_of_queue(channel, most, now_ms).with_for_update(skip_locked=True)).all()
        recipients, taken = Recipients(db, rows, now_ms), []
        for row in rows:
            values = self._held_back(row, recipients, now_ms)
            if values is None:
                message, values = self._prepare(db, row, recipients, now_ms)
                taken.append(message)
            db.execute(messages.update().where(messages.c.id == row.id), values | {"changed_ms": now_ms})
        if stale := [row.id for row in rows if row.stale_ms <= now_ms]:
            note_unheard(db, stale)
        return taken

    def _held_back(self, row: Stored, recipients: Recipients, now_ms: int) -> Values | None:
        kind, facts = Kind(row.kind), Facts.decoded(row.facts)
        if row.stale_ms <= now_ms:
            self.dropped_stale = True
            return {"state": State.STALE}
        if kind is Kind.ALARM:
            has_left = all(each.name != facts.operator for each in self.settings.messages.operators)
            return {"state": State.NO_ADDRESS} if has_left else None
        if (state := self._reason_to_drop(row, recipients, now_ms)) is not None:
            return {"state": state}
        if (channel := channel_of(self.settings.messages, recipients.contact(row))) != row.channel:
            return {"channel": channel, "state": State.NO_ADDRESS if channel is None else State.QUEUED}
        due = due_ms(kind, facts, self.settings, now_ms)
        return {"due_ms": due} if due > now_ms else None

    def _reason_to_drop(self, row: Stored, recipients: Recipients, now_ms: int) -> State | None:
        if row.kind == Kind.LINK and self.link_for is None:
            return State.STALE
        if row.kind != Kind.LINK and not self.settings.messages.households:
            return State.RECORDED
        if row.kind != Kind.LINK and recipients.contact(row).opted_out:
            return State.OPTED_OUT
        outdated = row.kind in (Kind.NOTICE, Kind.CHANGE) and recipients.events[row.event].over(now_ms)
        if outdated or recipients.has_moved_out(row):
            return State.REPLACED
        facts = Facts.decoded(row.facts)
        if is_news_of_event(Kind(row.kind), facts) and recipients.outlook.in_shadow(row.meter):
            return State.REPLACED
        # A cap that stands in for a warning is held back no more than one.
        most = None if facts.unwarned else self.settings.messages.daily_most
        return reason_to_drop(entry_of(row), recipients.history(row), most, now_ms)

    def _prepare(
        self, db: Connection, row: Stored, recipients: Recipients, now_ms: int
    ) -> tuple[Outgoing, Values]:
        kind, facts = Kind(row.kind), Facts.decoded(row.facts)
        if kind in OF_PLANS:
            # Its end may have moved while the message waited.
            facts = replace(facts, ends_ms=recipients.events[row.event].ends_ms)
        if kind in (Kind.CANCELLATION, Kind.END) and is_news_of_event(kind, facts):
            next_ms = recipients.outlook.next_limit_ms(recipients.meters(row), besides=row.event)
            facts = replace(facts, next_limit_ms=next_ms)
        recipients.note_sending(row, facts, now_ms)
        if kind in OF_SUPPLY and facts.cap_a is not None:
            facts = replace(facts, meter_tag=recipients.meter_tag(row))
        t = self.settings.locale.translator(recipients.contact(row).language)
        link = (
            self.link_for(db, row.meter, row.account, row.created_ms)
            if kind is Kind.LINK and self.link_for
            else LINK_NOT_KEPT
        )
        title, addresses = t.gettext("Your electricity supply"), recipients.addresses(row)
        if facts.operator is not None:
            title, addresses = "Fairamp alarm", {"phone": self.phones.get(facts.operator, "")}
        values: Values = {"state": State.SENDING, "attempts": row.attempts + 1, "facts": facts.encoded()}
        report_url = None
        if row.channel == SMS and (backend_url := self.settings.messages.report_url) is not None:
            secret = secrets.token_hex(16)
            report_url = f"{backend_url.rstrip('/')}{REPORTS_PATH}/{row.id}?secret={secret}"
            values["report_hash"] = digest(secret)
        text = text_of(kind, facts, t, now_ms, link)
        message = Outgoing(row.id, kind, title, row.stale_ms, row.attempts + 1, text, addresses, report_url)
        return message, values | {"language": t.language}
