"""What a reader must know before relying on an event's figures."""

from collections.abc import Iterator

from fairamp_backend.event_reports.model import ReportNote, ReportShare
from fairamp_backend.event_reports.records import Records
from fairamp_backend.event_reports.shares import FEWEST_HOMES
from fairamp_backend.event_reports.timeline import Sums
from fairamp_backend.messages.kinds import State

# The time after the last sample is always missing.
_SAMPLES_MISSED_ANYWAY = 2


def notes_on(
    records: Records, classes: list[ReportShare], simulated: bool, history_s: float
) -> list[ReportNote]:
    notes = [ReportNote("simulated", "The meters and households were simulated.")] if simulated else []
    if records.in_shadow:
        text = (
            "This event ran in shadow. No cap or message was sent, nobody was cut and nothing is paid. "
            "The report on shadow mode shows what would have been done."
        )
        return [*notes, ReportNote("shadow", text)]
    whole = sum(records.points.values(), Sums())
    notes += _provisional(records)
    notes += _missing(records, whole, history_s)
    notes += _estimated(records, whole)
    if in_shadow := homes_in_shadow(records):
        text = f"{_homes(in_shadow)} in shadow: their load is counted, but they were passed over."
        notes.append(ReportNote("shadow", text))
    if few := [str(share.name) for share in classes if share.homes < FEWEST_HOMES]:
        text = (
            f"Fewer than {FEWEST_HOMES} homes are in these classes: {', '.join(few)}. "
            "Somebody who knows the place could tell who they are, so do not publish their rows."
        )
        notes.append(ReportNote("few_homes", text))
    return notes


def homes_in_shadow(records: Records) -> int:
    return sum(burden.homes for burden in records.burdens if burden.customer_class is None)


def _provisional(records: Records) -> Iterator[ReportNote]:
    def note(text: str) -> ReportNote:
        return ReportNote("provisional", text)

    result = records.result
    if records.running:
        yield note("The event is still running.")
    if result is None:
        yield note(
            "Metered reductions and cost are missing until a season that covers the event is worked out."
        )
    elif not result.posted:
        yield note(
            "Metered reductions and cost are from a preview. They may change until the season is posted."
        )
    if result is not None and (awaited := sum(group.awaited for group in result.groups)):
        yield note(f"{_homes(awaited)} on slow meters whose next-day readings were still awaited.")
    by_state = records.counts.messages.values()
    if waiting := sum(each.get(State.QUEUED, 0) + each.get(State.SENDING, 0) for each in by_state):
        yield note(f"Messages still to be sent: {waiting:,}.")
    if unended := sum(cuts.unended for cuts in records.counts.cuts):
        yield note(
            f"{_homes(unended)} not yet seen to have supply again. Each counts as dark to the event's end."
        )


def _missing(records: Records, whole: Sums, history_s: float) -> Iterator[ReportNote]:
    missing_s = (records.until_ms - records.named.event.starts_ms) / 1000 - whole.seconds
    if not records.points:
        yield ReportNote("missing", "No load was recorded for this event.")
    elif missing_s > _SAMPLES_MISSED_ANYWAY * history_s:
        text = (
            f"Load is missing for {missing_s / 60:,.1f} minutes, when the backend was stopped or too few "
            "meters reported. Nothing is filled in, so the energies leave that time out."
        )
        yield ReportNote("missing", text)


def _estimated(records: Records, whole: Sums) -> Iterator[ReportNote]:
    def note(text: str) -> ReportNote:
        return ReportNote("estimated", text)

    if records.points:
        yield note(
            "No meter shows what a capped home would have drawn. Relief needed, delivered and withheld are "
            "control's estimates. The metered reduction compares each home's readings with its baseline."
        )
    if (unseen := whole.meters - whole.believed) > whole.meters / 1000:
        yield note(
            f"On average {unseen / whole.meters:.1%} of the meters were silent or suspect. Their load is "
            "estimated, no relief is claimed for them, and their cuts may be missing."
        )
    if whole.slow:
        yield note(
            f"{_homes(max(round(whole.slow / whole.seconds), 1))} on slow meters. Their load between "
            "readings is estimated, their cuts are timed to the next reading, and a short cut may be missed."
        )
    groups = records.result.groups if records.result else []
    if estimated := sum(group.estimated for group in groups):
        yield note(
            f"{_homes(estimated)} metered in part by estimate, for want of like days or good readings."
        )
    if incomplete := sum(group.incomplete for group in groups):
        yield note(f"{_homes(incomplete)} metered from incomplete readings.")


def _homes(count: int) -> str:
    return "1 home was" if count == 1 else f"{count:,} homes were"
