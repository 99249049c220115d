"""Routes for what has been worked out: settlements, their lines, statements and the payout."""

from collections.abc import Iterator
from itertools import islice
from typing import Annotated, Literal

from fastapi import APIRouter, Depends, Query
from fastapi.responses import HTMLResponse, StreamingResponse

from fairamp_backend.api.account_bodies import PathAccount
from fairamp_backend.api.fields import Page, Paging, PathId, PathNumber, Search
from fairamp_backend.api.guard import Context, Reader
from fairamp_backend.api.rate_limit import HEAVY
from fairamp_backend.api.rewards_bodies import CustomerReward, RewardLine, SeasonSettlement
from fairamp_backend.curtailment.topology.model import CustomerClass
from fairamp_backend.files import csv_lines
from fairamp_backend.foundation.errors import ConflictError
from fairamp_backend.languages.translator import Translator
from fairamp_backend.rewards.documents.payout import PAYOUT_HEADER, payout_rows
from fairamp_backend.rewards.documents.statement import render_statement
from fairamp_backend.rewards.ledger import results, settlements
from fairamp_backend.rewards.ledger.settlements import (
    SettlementState,
    load_settlement,
)
from fairamp_backend.rewards.ledger.statements import statement_of_account, statement_of_meter
from fairamp_backend.rewards.seasons import load_season
from fairamp_shared.errors import InputError

router = APIRouter(tags=["rewards"])

_SETTLEMENT = "/rewards/settlements/{settlement}"
_TEXT = {"schema": {"type": "string"}}


def _translator(
    backend: Context,
    language: Annotated[str | None, Query(max_length=16, description="As a household reads it.")] = None,
) -> Translator | None:
    locale = backend.settings.locale
    if language is not None and language not in locale.languages:
        raise InputError(f"language must be one of {', '.join(locale.languages)}")
    return None if language is None else locale.translator(language)


Language = Annotated[Translator | None, Depends(_translator)]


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
    outliers: Annotated[bool, Query(description="Only those to look at before posting.")] = False,
    order: Annotated[Literal["meter", "total"], Query(description="By total is largest first.")] = "meter",
) -> Page[RewardLine]:
    wanted = results.LineFilter(search, customer_class, changed, outliers, largest_first=order == "total")
    lines, total = backend.database.ask(
        results.page_of_lines, settlement, wanted, window.offset, window.limit
    )
    return Page(items=[RewardLine.model_validate(line) for line in lines], total=total)


@router.get(f"{_SETTLEMENT}/statements/{{meter:id}}", responses={200: {"content": {"text/html": _TEXT}}})
def read_statement(
    settlement: PathNumber, meter: PathId, _: Reader, backend: Context, language: Language
) -> HTMLResponse:
    """A printable page with every event and the arithmetic, for the meter's last holder in the season."""
    statement = backend.database.ask(statement_of_meter, settlement, meter)
    return HTMLResponse(render_statement(statement, language))


@router.get(
    f"{_SETTLEMENT}/accounts/{{account:id}}/statement", responses={200: {"content": {"text/html": _TEXT}}}
)
def read_account_statement(
    settlement: PathNumber, account: PathAccount, _: Reader, backend: Context, language: Language
) -> HTMLResponse:
    """A printable page with every event and the arithmetic."""
    statement = backend.database.ask(statement_of_account, settlement, account)
    return HTMLResponse(render_statement(statement, language))


@router.get(f"{_SETTLEMENT}/payout", responses={200: {"content": {"text/csv": _TEXT}}}, dependencies=HEAVY)
def read_payout(settlement: PathNumber, _: Reader, backend: Context) -> StreamingResponse:
    """A row for each customer with something due. Billing books the column `due`."""
    with backend.database.read() as db:
        found = results.load_worked_out(db, settlement)
        tariff = load_season(db, found.season).tariff
        shared = results.shared_meters(db, settlement)
    if found.state is not SettlementState.POSTED:
        raise ConflictError(f"settlement {settlement} is only a preview; post it before paying it")
    reference = settlements.reference(found)
    owed = (line for line in results.each_line(backend.database, settlement) if line.due != 0)
    text = csv_lines(PAYOUT_HEADER, payout_rows(owed, reference, tariff, shared))

    def pieces() -> Iterator[str]:
        while piece := "".join(islice(text, 500)):
            yield piece

    headers = {"Content-Disposition": f'attachment; filename="payout-{reference}.csv"'}
    return StreamingResponse(pieces(), media_type="text/csv", headers=headers)


@router.get("/meters/{meter:id}/rewards")
def read_customer_rewards(meter: PathId, _: Reader, backend: Context) -> list[CustomerReward]:
    """For each season and each account that held it, the latest first. A removed customer keeps theirs."""
    return [CustomerReward.of(found) for found in backend.database.ask(results.rewards_of_meter, meter)]


@router.get("/accounts/{account:id}/rewards")
def read_account_rewards(account: PathAccount, _: Reader, backend: Context) -> list[CustomerReward]:
    """Latest season first."""
    return [CustomerReward.of(found) for found in backend.database.ask(results.rewards_of_account, account)]
