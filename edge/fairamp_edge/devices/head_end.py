"""Meters behind a utility's own head-end, reached through an adapter: a file of three functions."""

import asyncio
import importlib.util
import inspect
import math
from pathlib import Path
from types import ModuleType
from typing import Annotated

import msgspec
from msgspec import UNSET, Meta, Struct, UnsetType
from msgspec.structs import replace

from fairamp_edge.devices.ports import DeviceError, Sample
from fairamp_edge.devices.samples import Slot, make_sample
from fairamp_edge.devices.settings import HeadEndSource
from fairamp_shared.errors import InputError
from fairamp_shared.wire import MAX_CURRENT_A

_FUNCTIONS = ("read", "limit", "lift")
_ByPhase = Annotated[tuple[float | None, ...], Meta(max_length=3)]


class _Answer(Struct, forbid_unknown_fields=True):
    current_a: _ByPhase = ()
    voltage_v: _ByPhase = ()
    power_w: float | None = None
    import_wh: float | None = None
    export_wh: float | None = None
    cap_a: Annotated[float, Meta(ge=0, le=MAX_CURRENT_A)] | UnsetType | None = UNSET
    supply_on: bool | None = None


def load_adapter(path: Path) -> ModuleType:
    spec = importlib.util.spec_from_file_location(f"fairamp_adapter_{path.stem}", path)
    if spec is None or spec.loader is None:
        raise InputError(f"{path}: an adapter is a Python file, whose name ends in .py")
    adapter = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(adapter)
    except Exception as error:
        raise InputError(f"{path}: the adapter cannot be loaded: {error!r}") from None
    for name in _FUNCTIONS:
        # A function that blocked would stop every meter's timers, and the link to the backend.
        if not inspect.iscoroutinefunction(getattr(adapter, name, None)):
            raise InputError(f'{path}: the adapter needs "async def {name}"')
    return adapter


class HeadEndMeter:
    """Both the meter and its limiter."""

    def __init__(self, adapter: ModuleType, source: HeadEndSource) -> None:
        self._adapter = adapter
        self._source = source

    async def read(self) -> Sample:
        try:
            answer = msgspec.convert(await self._call("read"), _Answer)
        except msgspec.ValidationError as error:
            raise DeviceError(f"{self._source.address}: the adapter's reading is refused: {error}") from None
        values: dict[Slot, float | None] = {
            ("power", 0): answer.power_w,
            ("import", 0): answer.import_wh,
            ("export", 0): answer.export_wh,
            **{("current", phase): value for phase, value in enumerate(answer.current_a)},
            **{("voltage", phase): value for phase, value in enumerate(answer.voltage_v)},
        }
        phases = max(len(answer.current_a), len(answer.voltage_v), 1)
        cap_a = None if answer.cap_a is UNSET else math.inf if answer.cap_a is None else answer.cap_a
        sample = make_sample(values, phases, "check the adapter's units")
        return replace(sample, cap_a=cap_a, supply_on=answer.supply_on)

    async def limit(self, cap_a: float, seconds: float) -> None:
        await self._call("limit", cap_a, seconds)

    async def lift(self) -> None:
        await self._call("lift")

    async def inspect(self) -> str:
        return "is set through the head-end; no cap was tried"

    async def _call(self, function: str, *arguments: float) -> object:
        source = self._source
        try:
            async with asyncio.timeout(source.timeout_s):
                return await getattr(self._adapter, function)(source.address, *arguments)
        except TimeoutError:
            raise DeviceError(
                f"{source.address}: no answer to {function} in {source.timeout_s:g} s"
            ) from None
        except Exception as error:
            raise DeviceError(f"{source.address}: {function} failed: {error!r}") from None
