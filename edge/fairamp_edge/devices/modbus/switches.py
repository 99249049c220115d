"""Relays behind a coil or a holding register, and contacts behind a discrete input."""

from dataclasses import dataclass

from fairamp_edge.devices.modbus.device import ModbusDevice
from fairamp_edge.devices.ports import DeviceError
from fairamp_edge.devices.settings import CoilSwitch, ModbusInput, RegisterSwitch


@dataclass
class Coil:
    device: ModbusDevice
    settings: CoilSwitch

    async def set_on(self, on: bool) -> None:
        await self.device.write_coil(self.settings.address, on != self.settings.inverted)

    async def is_on(self) -> bool:
        return await self.device.read_bit(1, self.settings.address) != self.settings.inverted


@dataclass
class Register:
    device: ModbusDevice
    settings: RegisterSwitch

    async def set_on(self, on: bool) -> None:
        settings = self.settings
        value = settings.on_value if on != settings.inverted else settings.off_value
        await self.device.write_register(settings.function, settings.address, value)

    async def is_on(self) -> bool:
        settings = self.settings
        (value,) = await self.device.read_registers(3, settings.address, 1)
        if value not in (settings.on_value, settings.off_value):
            raise DeviceError(
                f"{self.device.name}: register {settings.address} holds {value}, which is neither on "
                f"({settings.on_value}) nor off ({settings.off_value}); check the address and the two values"
            )
        return (value == settings.on_value) != settings.inverted


@dataclass
class DiscreteInput:
    device: ModbusDevice
    settings: ModbusInput

    async def is_on(self) -> bool:
        return await self.device.read_bit(2, self.settings.address) != self.settings.inverted
