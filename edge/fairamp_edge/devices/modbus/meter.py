"""Polling a Modbus meter in as few requests as it will answer."""

from collections import Counter
from collections.abc import Iterable
from contextlib import suppress

from fairamp_edge.devices.modbus.bus import NoReplyError
from fairamp_edge.devices.modbus.device import ModbusDevice, RefusedError
from fairamp_edge.devices.modbus.registers import Layout, decode
from fairamp_edge.devices.modbus.sunspec import SunSpecSearch
from fairamp_edge.devices.ports import DeviceError, Sample
from fairamp_shared.clock import monotonic_s

# A refusal may have come from a meter that was starting up, or that has since been replaced.
REPLAN_AFTER_S = 600.0
_SILENCES_FOR_REFUSAL = 3

# The values that one request fetches, each as the addresses that it spans, in order.
Block = tuple[range, ...]


def plan_reads(layout: Layout) -> list[Block]:
    """The fewest requests, and of such plans the one with the fewest words, since a serial bus is slow."""
    wanted = {field.addresses for field in layout.fields}
    wanted |= {range(at, at + 1) for field in layout.fields if (at := field.exponent_at) is not None}
    spans = tuple(sorted(wanted, key=lambda span: (span.start, span.stop)))
    # best[n] is the best plan for the first n spans.
    best: list[list[Block]] = [[]]
    for end in range(1, len(spans) + 1):
        starts = [start for start in range(end) if len(extent(spans[start:end])) <= layout.most_per_read]
        plans = [[*best[start], spans[start:end]] for start in starts]
        best.append(min(plans, key=_requests_and_words))
    return best[-1]


def _requests_and_words(plan: list[Block]) -> tuple[int, int]:
    return len(plan), sum(len(extent(block)) for block in plan)


def extent(block: Block) -> range:
    return range(block[0].start, max(span.stop for span in block))


def split(block: Block) -> list[Block]:
    """Two smaller reads, parted at the widest gap, where the registers that the meter lacks likely are."""
    if len(block) == 1:
        return []

    def widest_then_most_central(at: int) -> tuple[int, float]:
        gap = block[at].start - block[at - 1].stop
        return gap, -abs(at - len(block) / 2)

    at = max(range(1, len(block)), key=widest_then_most_central)
    return [block[:at], block[at:]]


class ModbusMeter:
    def __init__(self, device: ModbusDevice, layout: Layout | None) -> None:
        """Without a layout, the meter is asked for its own, by SunSpec."""
        self._device = device
        self._given = layout
        self._layout = layout
        self._blocks: list[Block] = []
        self._silences: Counter[Block] = Counter()
        self._replan_at_s = 0.0
        self._sunspec = SunSpecSearch(device)

    async def read(self) -> Sample:
        if self._layout is None or not self._blocks or monotonic_s() >= self._replan_at_s:
            self._layout = self._given or await self._sunspec.find_meter()
            self._blocks = plan_reads(self._layout)
            self._replan_at_s = monotonic_s() + REPLAN_AFTER_S
        words = await self._fetch(self._layout.function)
        if not words:
            raise DeviceError(
                f"{self._device.name} has none of the profile's registers; check the profile and device id"
            )
        return decode(self._layout, words)

    async def _fetch(self, function: int) -> dict[int, int]:
        if self._blocks[0] in self._silences:
            # One value alone tells a dead meter, which fails here, from one that dislikes the request.
            first = self._blocks[0][0]
            with suppress(RefusedError):
                await self._device.read_registers(function, first.start, len(first))
        words: dict[int, int] = {}
        done = 0
        while done < len(self._blocks):
            block = self._blocks[done]
            if (fetched := await self._fetch_block(function, block)) is None:
                self._blocks[done : done + 1] = split(block)
            else:
                words.update(fetched)
                done += 1
        return words

    async def _fetch_block(self, function: int, block: Block) -> Iterable[tuple[int, int]] | None:
        """Addresses and their words, or None if the meter lacks some of them."""
        addresses = extent(block)
        try:
            words = await self._device.read_registers(function, addresses.start, len(addresses))
        except RefusedError:
            return None
        except NoReplyError:
            # Some meters refuse by saying nothing. A frame that was merely lost fails the poll instead,
            # because a current without its power would have lost its sign.
            self._silences[block] += 1
            if self._silences[block] >= _SILENCES_FOR_REFUSAL:
                return None
            raise
        self._silences.pop(block, None)
        return zip(addresses, words, strict=True)
