"""Routes for what has been worked out: settlements, their lines, statements and the payout."""

from collections.abc import Iterator
from itertools import islice
from typing import Annotated, Literal

from fastapi import APIRouter, Query
from fastapi.responses import HTMLResponse, StreamingResponse
from sqlalchemy import select

from fairamp_backend.api.fields import Page, Paging, PathId, PathNumber, Search, from_ms
from fairamp_backend.api.guard import Context, Reader
from fairamp_backend.api.rewards_bodies import CustomerReward, RewardLine, SeasonSettlement
from fairamp_backend.curtailment.topology.model import CustomerClass
from fairamp_backend.database.rows import page
from fairamp_backend.files import csv_lines
from fairamp_backend.foundation.errors import ConflictError, NotFoundError
from fairamp_backend.registry.schema import customers
from fairamp_backend.rewards import reading
from fairamp_backend.rewards.ledger import SettlementKind, SettlementState, load_settlement, load_settlements
from fairamp_backend.rewards.lines import PAYOUT_HEADER, payout_rows
from fairamp_backend.rewards.schema import lines, settlements
from fairamp_backend.rewards.seasons import load_season, load_seasons
from fairamp_backend.rewards.statement import render_statement

router = APIRouter(tags=["rewards"])

_SETTLEMENT = "/rewards/settlements/{settlement}"
_TEXT = {"schema": {"type": "string"}}


@router.get(_SETTLEMENT)
def read_settlement(settlement: PathNumber, _: Reader, backend: Context) -> SeasonSettlement:
    return SeasonSettlement.of(backend.database.ask(load_settlement, settlement))


@router.get(f"{_SETTLEMENT}/lines")
def list_reward_lines(
    settlement: PathNumber,
    _: Reader,
    backend: Context,
    window: Paging,
    search: Search = "",
    customer_class: Annotated[CustomerClass | None, Query(alias="class")] = None,
    changed: Annotated[bool, Query(description="Only the customers with something due.")] = False,
    order: Annotated[Literal["meter", "total"], Query(description="By total is largest first.")] = "meter",
) -> Page[RewardLine]:
    query = select(lines.c.line).where(lines.c.settlement == settlement)
    query = query.order_by(*[lines.c.size.desc()] * (order == "total"), lines.c.meter)
    if search:
        matching = select(customers.c.meter).where(
            customers.c.search.contains(search.casefold(), autoescape=True)
        )
        query = query.where(lines.c.meter.in_(matching))
    if customer_class is not None:
        query = query.where(lines.c.customer_class == customer_class.value)
    if changed:
        query = query.where(lines.c.changed)
    with backend.database.read() as db:
        reading.load_worked_out(db, settlement)
        rows, total = page(db, query, window.offset, window.limit)
    return Page(items=[RewardLine.model_validate(reading.to_line(row.line)) for row in rows], total=total)


@router.get(f"{_SETTLEMENT}/statements/{{meter:id}}", responses={200: {"content": {"text/html": _TEXT}}})
def read_statement(settlement: PathNumber, meter: PathId, _: Reader, backend: Context) -> HTMLResponse:
    """A printable page with every event and the arithmetic."""
    return HTMLResponse(render_statement(backend.database.ask(reading.load_statement, settlement, meter)))


@router.get(f"{_SETTLEMENT}/payout", responses={200: {"content": {"text/csv": _TEXT}}})
def read_payout(settlement: PathNumber, _: Reader, backend: Context) -> StreamingResponse:
    """A row for each customer with something due. Billing books the column `due`."""
    with backend.database.read() as db:
        found = reading.load_worked_out(db, settlement)
        tariff = load_season(db, found.season).tariff
    if found.state is not SettlementState.POSTED:
        raise ConflictError(f"settlement {settlement} is only a preview; post it before paying it")
    reference = reading.reference(found)
    owed = (line for line in reading.each_line(backend.database, settlement) if line.due != 0)
    text = csv_lines(PAYOUT_HEADER, payout_rows(owed, reference, tariff))

    def pieces() -> Iterator[str]:
        while piece := "".join(islice(text, 500)):
            yield piece

    headers = {"Content-Disposition": f'attachment; filename="payout-{reference}.csv"'}
    return StreamingResponse(pieces(), media_type="text/csv", headers=headers)


@router.get("/meters/{meter:id}/rewards")
def read_customer_rewards(meter: PathId, _: Reader, backend: Context) -> list[CustomerReward]:
    """Latest season first. A customer who has been removed keeps theirs."""
    previewed = (settlements.c.state == SettlementState.READY) & (
        settlements.c.kind == SettlementKind.CLOSING
    )
    with backend.database.read() as db:
        if db.scalar(select(customers.c.meter).where(customers.c.meter == meter)) is None:
            raise NotFoundError(f'there is no customer with the meter "{meter}"')
        standing = load_settlements(db, previewed | (settlements.c.state == SettlementState.POSTED))
        latest = {settlement.season: settlement for settlement in standing}
        return [
            CustomerReward(
                season=season.id,
                season_name=season.name,
                settlement=settlement.id,
                posted=from_ms(settlement.posted_ms),
                currency=season.tariff.currency,
                line=RewardLine.model_validate(line),
            )
            for season in load_seasons(db)
            if (settlement := latest.get(season.id)) and (line := reading.find_line(db, settlement.id, meter))
        ]
