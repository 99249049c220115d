"""Routes for supervisors and monitoring: alive, ready, and Prometheus metrics."""

from collections.abc import Iterator

from fastapi import APIRouter, Response
from prometheus_client import (
    CONTENT_TYPE_PLAIN_0_0_4,
    CollectorRegistry,
    Metric,
    ProcessCollector,
    generate_latest,
)
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector
from pydantic import BaseModel

from fairamp_backend.api.guard import Context, ReaderInOutage
from fairamp_backend.api.problems import RESPONSES
from fairamp_backend.live.views import WorkerMetrics

router = APIRouter(tags=["monitoring"])

_PROBLEMS = ("broker_down", "database_down", "store_down", "store_refused", "clock_stepped")


class Liveness(BaseModel):
    status: str


class Readiness(BaseModel):
    broker: bool
    database: bool
    store: bool


@router.get("/healthz")
async def read_liveness() -> Liveness:
    """A control loop that fails or is stuck ends the process."""
    return Liveness(status="ok")


@router.get("/readyz", responses={503: {"model": Readiness, "description": "A part is away."}})
async def read_readiness(backend: Context, response: Response) -> Readiness:
    problems = await backend.live.problems()
    ready = Readiness(**{part: f"{part}_down" not in problems for part in Readiness.model_fields})
    response.status_code = 200 if all(dict(ready).values()) else 503
    return ready


@router.get(
    "/metrics", response_class=Response, responses={200: {"content": {"text/plain": {}}}, **RESPONSES}
)
async def read_metrics(_: ReaderInOutage, backend: Context) -> Response:
    """This worker's own figures, in Prometheus's text format."""
    registry = CollectorRegistry()
    ProcessCollector(registry=registry)
    registry.register(
        _WorkerMetrics(await backend.live.metrics(), await backend.live.problems(), backend.clock.now_ms())
    )
    return Response(generate_latest(registry), media_type=CONTENT_TYPE_PLAIN_0_0_4)


class _WorkerMetrics(Collector):
    def __init__(self, metrics: WorkerMetrics, problems: dict[str, str], now_ms: int) -> None:
        self._metrics = metrics
        self._problems = problems
        self._now_ms = now_ms

    def collect(self) -> Iterator[Metric]:
        worker = self._metrics
        system, caps = worker.system, worker.caps
        for name, meaning, count in (
            (
                "readings_received",
                "Valid readings received, repeats included.",
                worker.readings_received,
            ),
            (
                "readings_written",
                "Readings written to the store, repeats included.",
                worker.readings_written,
            ),
            ("cap_sets_published", "Sets of caps published, renewals included.", worker.cap_sets_published),
        ):
            yield CounterMetricFamily(f"fairamp_{name}", meaning, count)
        for name, meaning, value in (
            ("readings_waiting", "Readings queued for the store.", worker.readings_waiting),
            ("trees", "Trees held.", worker.trees),
            ("meters", "Customers in those trees.", system.meters),
            ("meters_reporting", "Those that are not silent.", system.reporting),
            ("meters_dark", "Those with no supply.", system.dark),
            ("caps_sent", "Meters with a cap.", caps.sent),
            ("caps_acknowledged", "Those whose gateway has acknowledged it.", caps.acknowledged),
            ("caps_met", "Those that keep to it.", caps.met),
            ("load_kw", "Load of the trees held.", system.load_kw),
            (
                "step_age_seconds",
                "Since the last control step.",
                (self._now_ms - worker.stepped_ms) / 1000,
            ),
        ):
            if value is not None:
                yield GaugeMetricFamily(f"fairamp_{name}", meaning, value)
        errors = CounterMetricFamily("fairamp_errors", "Errors, by kind.", labels=["kind"])
        for kind, count in worker.errors.items():
            errors.add_metric([kind], count)
        yield errors
        problems = GaugeMetricFamily("fairamp_problem", "1 while this is wrong.", labels=["kind"])
        for kind in _PROBLEMS:
            problems.add_metric([kind], kind in self._problems)
        yield problems
