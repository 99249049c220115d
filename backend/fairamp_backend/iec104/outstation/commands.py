"""Commands on their way to becoming orders: the right type, on time, selected, and no test."""

from collections.abc import Hashable

from hat.drivers import iec104

from fairamp_backend.curtailment.limits.events import EventKind
from fairamp_backend.iec104.asdus import Asdu, Cause
from fairamp_backend.iec104.links import Refusal
from fairamp_backend.iec104.orders.execution import Orders
from fairamp_backend.iec104.orders.rules import RefusedError, ReleaseOrder, SetPoint, order_of
from fairamp_backend.iec104.outstation.figures import Figures
from fairamp_backend.iec104.outstation.refusals import Refusals
from fairamp_backend.iec104.outstation.selections import Selections
from fairamp_backend.iec104.time_tags import ahead_s
from fairamp_backend.installation.iec104_settings import COMMANDED, Iec104Settings, PointSettings
from fairamp_shared.clock import SteadyClock

_KINDS = {"limit_kw": EventKind.LIMIT, "shed_kw": EventKind.SHED}


class Commands:
    def __init__(
        self,
        settings: Iec104Settings,
        orders: Orders,
        figures: Figures,
        refusals: Refusals,
        clock: SteadyClock,
    ) -> None:
        self.selections = Selections(settings.select_timeout_s, required=settings.select_before_operate)
        self._settings = settings
        self._orders = orders
        self._figures = figures
        self._refusals = refusals
        self._now_ms = clock.now_ms
        self._targets = {
            address: (key, point) for point in settings.points for key, address in point.addresses(COMMANDED)
        }

    async def answer(
        self, asdu: Asdu, message: iec104.CommandMsg, master: str, connection: Hashable
    ) -> list[bytes]:
        address = message.io_address
        if address not in self._targets:
            self.note_refusal(master, None, f"no command has the object address {address}")
            return [asdu.mirrored(Cause.UNKNOWN_OBJECT_ADDRESS, negative=True)]
        key, point = self._targets[address]
        if (wanted := _missing_type(key, message.command)) is not None:
            self.note_refusal(master, point, f"{key} takes {wanted}, and not type {asdu.type_id}")
            return [asdu.mirrored(Cause.UNKNOWN_TYPE, negative=True)]
        if asdu.cause == Cause.DEACTIVATION:
            cancelled = self.selections.cancel(address, connection)
            return [asdu.mirrored(Cause.DEACTIVATION_CONFIRMATION, negative=not cancelled)]
        try:
            self._check_meant_now(message)
            await self._carry_out(_order(key, point, message.command, master), point, message, connection)
        except RefusedError as error:
            self.selections.cancel(address, connection)
            self.note_refusal(master, point, f"{key}: {error}")
            return [asdu.mirrored(Cause.ACTIVATION_CONFIRMATION, negative=True)]
        confirmation = asdu.mirrored(Cause.ACTIVATION_CONFIRMATION)
        if message.command.select:
            return [confirmation]
        return [confirmation, asdu.mirrored(Cause.ACTIVATION_TERMINATION)]

    async def _carry_out(
        self,
        order: SetPoint | ReleaseOrder,
        point: PointSettings,
        message: iec104.CommandMsg,
        connection: Hashable,
    ) -> None:
        execute = not message.command.select
        claim = self.selections.take if execute else self.selections.select
        claim(message.io_address, connection, order, self._now_ms())
        if isinstance(order, SetPoint):
            await self._orders.set_point(order, await self._figures.size_of(point), execute=execute)
        elif execute:
            await self._orders.release(order)

    def _check_meant_now(self, message: iec104.CommandMsg) -> None:
        if message.is_test:
            raise RefusedError("it has the test bit set")
        if message.time is None:
            return
        settings = self._settings
        if (ahead := ahead_s(message.time, self._now_ms(), settings.zone)) is None:
            raise RefusedError("its time tag is invalid")
        if abs(ahead) > settings.time_tag_within_s:
            raise RefusedError(
                f"its time tag is {abs(ahead):,.0f} s {'ahead' if ahead > 0 else 'old'}, read as "
                f"{settings.time_zone}; the most is {settings.time_tag_within_s:g} s"
            )

    def note_refusal(self, master: str, point: PointSettings | None, reason: str) -> None:
        node = None if point is None else point.node or ""
        self._refusals.add_command(Refusal(self._now_ms(), master, node, reason))


def _missing_type(key: str, command: iec104.Command) -> str | None:
    if key in _KINDS:
        return None if isinstance(command, iec104.FloatingCommand) else "a short float set-point"
    is_switch = isinstance(command, iec104.SingleCommand | iec104.DoubleCommand)
    return None if is_switch else "a single or double command"


def _order(key: str, point: PointSettings, command: iec104.Command, master: str) -> SetPoint | ReleaseOrder:
    if key in _KINDS:
        return order_of(master, point.node, _KINDS[key], command.value.value)
    if command.value not in (iec104.SingleValue.ON, iec104.DoubleValue.ON):
        raise RefusedError("only ON releases")
    return ReleaseOrder(master, point.node, tuple(EventKind))
