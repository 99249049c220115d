"""Everything that is wired to one gateway. A driver is imported only when it is configured."""

from collections.abc import Callable, Hashable
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Protocol, Self, TypeVar, cast

from fairamp_edge.devices.direction.orientation import OrientedMeter
from fairamp_edge.devices.feedback import SwitchWithFeedback
from fairamp_edge.devices.head_end import HeadEndMeter, load_adapter
from fairamp_edge.devices.ports import Limiter, Meter, Switch
from fairamp_edge.devices.settings import (
    DLMS_PORT,
    MODBUS_PORT,
    CoilSwitch,
    DlmsSource,
    DlmsSwitch,
    GpioInput,
    GpioSwitch,
    HeadEndSource,
    ModbusSource,
    OnModbus,
    Source,
    SwitchSettings,
    host_and_port,
)
from fairamp_shared.errors import InputError

if TYPE_CHECKING:
    from fairamp_edge.devices.dlms.counter import InvocationCounter
    from fairamp_edge.devices.dlms.link import Link
    from fairamp_edge.devices.dlms.session import Session
    from fairamp_edge.devices.gpio import GpioLine
    from fairamp_edge.devices.modbus.device import ModbusDevice


class _Connection(Protocol):
    def close(self) -> None: ...


C = TypeVar("C", bound=_Connection)


class Devices:
    """Builds ports, which connect when they are first used. Build them all before using any."""

    def __init__(self, state_folder: Path) -> None:
        self._state_folder = state_folder
        self._connections: dict[Hashable, _Connection] = {}
        self._counters: dict[bytes, InvocationCounter] = {}
        self._adapters: dict[Path, ModuleType] = {}

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def close(self) -> None:
        # A link says goodbye over its bus, which was made before it.
        for connection in reversed(self._connections.values()):
            connection.close()

    def meter(self, source: Source) -> Meter:
        return OrientedMeter(self._driver(source), source.reverse, source.never_exports)

    def _driver(self, source: Source) -> Meter:
        if isinstance(source, ModbusSource):
            return self._modbus_meter(source)
        if isinstance(source, DlmsSource):
            from fairamp_edge.devices.dlms.meter import DlmsMeter

            return DlmsMeter(self._dlms(source))
        if isinstance(source, HeadEndSource):
            return self._head_end(source)
        from fairamp_edge.devices.p1.meter import P1Meter

        return self._shared(source, lambda: P1Meter(source))

    def switch(self, settings: SwitchSettings, source: Source) -> Switch:
        """`source` is the meter that the switch belongs to."""
        switch = self._bare_switch(settings, source)
        if settings.feedback is None:
            return switch
        if isinstance(settings.feedback, GpioInput):
            return SwitchWithFeedback(switch, self._gpio(settings.feedback))
        from fairamp_edge.devices.modbus.switches import DiscreteInput

        neighbours = (settings, source) if isinstance(settings, OnModbus) else (source,)
        contact = DiscreteInput(self._modbus(settings.feedback, *neighbours), settings.feedback)
        return SwitchWithFeedback(switch, contact)

    def limiter(self, source: Source) -> Limiter | None:
        if not (isinstance(source, DlmsSource) and source.limiter):
            return None
        from fairamp_edge.devices.dlms.limiter import DlmsLimiter

        return DlmsLimiter(self._dlms(source))

    def slow_meter(self, source: Source) -> tuple[Meter, Limiter | None]:
        if isinstance(source, HeadEndSource) and source.limiter:
            return self.meter(source), self._head_end(source)
        if not (isinstance(source, DlmsSource) and source.limiter):
            return self.meter(source), None
        from fairamp_edge.devices.dlms.slow import SlowDlmsMeter

        both = SlowDlmsMeter(self.meter(source), self._dlms(source))
        return both, both

    def _head_end(self, source: HeadEndSource) -> HeadEndMeter:
        if source.adapter not in self._adapters:
            self._adapters[source.adapter] = load_adapter(source.adapter)
        return HeadEndMeter(self._adapters[source.adapter], source)

    def _modbus_meter(self, source: ModbusSource) -> Meter:
        from fairamp_edge.devices.modbus.meter import ModbusMeter
        from fairamp_edge.devices.modbus.profile import SUNSPEC, built_in_layout, load_layout

        if source.profile_file:
            return ModbusMeter(self._modbus(source), load_layout(source.profile_file))
        layout = None if source.profile == SUNSPEC else built_in_layout(source.profile or "")
        return ModbusMeter(self._modbus(source), layout)

    def _bare_switch(self, settings: SwitchSettings, source: Source) -> Switch:
        if isinstance(settings, GpioSwitch):
            return self._gpio(settings)
        if isinstance(settings, DlmsSwitch):
            from fairamp_edge.devices.dlms.disconnect import DisconnectControl

            if not isinstance(source, DlmsSource):
                raise InputError('a switch of type "dlms" needs a meter of type "dlms"')
            return DisconnectControl(self._dlms(source))
        from fairamp_edge.devices.modbus.switches import Coil, Register

        device = self._modbus(settings, source)
        return Coil(device, settings) if isinstance(settings, CoilSwitch) else Register(device, settings)

    def _modbus(self, settings: OnModbus, *neighbours: object) -> "ModbusDevice":
        """Where `settings` name no bus or no device, those of the nearest neighbour apply."""
        from fairamp_edge.devices.modbus.bus import Bus
        from fairamp_edge.devices.modbus.device import ModbusDevice

        device_id = None
        for place in (each for each in (settings, *neighbours) if isinstance(each, OnModbus)):
            device_id = place.device_id if device_id is None else device_id
            if place.names_bus:
                break
        else:
            raise InputError(
                'a Modbus switch or input needs "tcp" or "serial" when its meter is not on Modbus'
            )
        device_id = 1 if device_id is None else device_id
        key = place.serial.resolve() if place.serial else host_and_port(place.tcp or "", MODBUS_PORT)
        bus = self._shared(("modbus", key), lambda: Bus(place))
        bus.join(settings, device_id)
        return ModbusDevice(bus, device_id)

    def _dlms(self, source: DlmsSource) -> "Session":
        from fairamp_edge.devices.dlms.access import make_session

        def make() -> "Session":
            return make_session(self._dlms_link(source), source, self._state_folder, self._counters)

        return self._shared(source, make)

    def _dlms_link(self, source: DlmsSource) -> "Link":
        from fairamp_edge.devices.dlms.hdlc.bus import HdlcBus
        from fairamp_edge.devices.dlms.hdlc.link import HdlcLink
        from fairamp_edge.devices.dlms.wrapper import WrapperLink

        if not source.uses_hdlc:
            return WrapperLink(source)
        key = source.serial.resolve() if source.serial else host_and_port(source.tcp or "", DLMS_PORT)
        return HdlcLink(self._shared(("hdlc", key), lambda: HdlcBus(source)), source)

    def _gpio(self, settings: GpioSwitch | GpioInput) -> "GpioLine":
        from fairamp_edge.devices.gpio import GpioLine

        return self._shared(settings, lambda: GpioLine(settings))

    def _shared(self, key: Hashable, make: Callable[[], C]) -> C:
        if key not in self._connections:
            self._connections[key] = make()
        return cast(C, self._connections[key])
