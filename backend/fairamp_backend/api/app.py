"""The web application: every route, behind the checks that apply to all of them."""

from functools import cache

from fastapi import APIRouter, FastAPI
from starlette.routing import BaseRoute

from fairamp_backend.access.valid_callers import ValidCallers
from fairamp_backend.api import (
    accounts,
    alarms,
    approvals,
    budgets,
    close_orders,
    contacts,
    contracts,
    customers,
    event_reports,
    events,
    gateways,
    history,
    households,
    imports,
    markets,
    messages,
    monitoring,
    nodes,
    oidc,
    release,
    relief,
    rewards,
    rewards_results,
    scada,
    session,
    shadow,
    status,
    users,
)
from fairamp_backend.api.envelope import Envelope
from fairamp_backend.api.hurry import Hurry
from fairamp_backend.api.idempotency import KeepAnswers
from fairamp_backend.api.problems import DEFINING_RESPONSES, RESPONSES, answer_errors
from fairamp_backend.api.rate_limit import HeavyRequests
from fairamp_backend.console import routes as console
from fairamp_backend.service.backend import Backend
from fairamp_shared import __version__

ROUTERS = (
    session.router,
    status.router,
    nodes.router,
    customers.router,
    accounts.router,
    imports.router,
    gateways.router,
    history.router,
    events.router,
    release.router,
    approvals.router,
    budgets.router,
    close_orders.router,
    alarms.router,
    rewards.router,
    rewards_results.router,
    markets.router,
    contracts.router,
    users.router,
    contacts.router,
    messages.router,
    households.router,
    scada.router,
    relief.router,
    event_reports.router,
    shadow.router,
    oidc.router,
)


def create_app(backend: Backend, valid_callers: ValidCallers | None = None) -> FastAPI:
    # FastAPI's own documentation pages load scripts from the internet, which a control room does not have.
    app = FastAPI(
        title="Fairamp",
        version=__version__,
        summary="Currents are amperes per phase, and import is positive. Null is no value, never zero.",
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
    )
    app.state.backend = backend
    app.state.heavy_requests = HeavyRequests()
    app.state.import_progress = None
    app.state.valid_callers = valid_callers or ValidCallers(backend.database, backend.clock)
    app.router.routes.extend(_routes())
    answer_errors(app)
    app.add_middleware(KeepAnswers, backend=backend)
    app.add_middleware(Envelope)
    app.add_middleware(Hurry)
    return app


@cache
def _routes() -> list[BaseRoute]:
    """They are slow to build and hold no state, so the backends of one process share them."""
    every = APIRouter(generate_unique_id_function=lambda route: route.name)
    for router in ROUTERS:
        responses = DEFINING_RESPONSES if router is oidc.router else RESPONSES
        every.include_router(router, prefix="/api/v1", responses=responses)
    every.include_router(monitoring.router)
    every.include_router(console.router)
    return every.routes
