"""The ports that a configuration describes."""

from collections.abc import Hashable
from typing import NamedTuple

from fairamp_edge.config import GatewaySettings
from fairamp_edge.devices.hardware import Devices
from fairamp_edge.devices.ports import Limiter, Meter, Switch
from fairamp_edge.devices.settings import (
    MODBUS_PORT,
    DlmsSwitch,
    GpioSwitch,
    OnModbus,
    Source,
    SwitchSettings,
    host_and_port,
)
from fairamp_shared.errors import InputError


class Wiring(NamedTuple):
    meter: Meter
    switches: dict[str, Switch]
    limiter: Limiter | None


def wire(settings: GatewaySettings, devices: Devices) -> dict[str, Wiring]:
    """By meter. Nothing is connected to yet."""
    _refuse_shared_switches(settings)
    wired = {}
    for meter in settings.meters:
        try:
            if settings.is_slow(meter):
                port, limiter = devices.slow_meter(meter.source)
            else:
                port, limiter = devices.meter(meter.source), devices.limiter(meter.source)
            switches = {name: devices.switch(each, meter.source) for name, each in meter.switches.items()}
            wired[meter.id] = Wiring(port, switches, limiter)
        except InputError as error:
            raise InputError(f'meter "{meter.id}": {error}') from None
    return wired


def _refuse_shared_switches(settings: GatewaySettings) -> None:
    """A table that was copied and not corrected would cut off one home for another's overload."""
    users: dict[Hashable, str] = {}
    for meter in settings.meters:
        for name, switch in meter.switches.items():
            user = f'the {name} of meter "{meter.id}"'
            if (other := users.setdefault(_place(switch, meter.source), user)) != user:
                raise InputError(f"{other} and {user} are the same switch; each needs its own")


def _place(switch: SwitchSettings, source: Source) -> Hashable:
    if isinstance(switch, GpioSwitch):
        return switch.chip, switch.line
    if isinstance(switch, DlmsSwitch):
        return source
    bus: OnModbus = source if isinstance(source, OnModbus) and not switch.names_bus else switch
    device_id = next((each for each in (switch.device_id, bus.device_id) if each is not None), 1)
    line = host_and_port(bus.tcp, MODBUS_PORT) if bus.tcp else bus.serial and bus.serial.resolve()
    return type(switch), line, device_id, switch.address
