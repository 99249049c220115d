"""What a meter's limiter watches, and whether a cap in amperes a phase can be put in its terms."""

from typing import NamedTuple

from fairamp_edge.devices.direction.signs import NEGLIGIBLE_A, NOMINAL_VOLTAGE_V
from fairamp_edge.devices.ports import Sample

# Group C of an OBIS code. L1, L2 and L3 repeat the totals' numbers from 20, 40 and 60.
_GROUPS_PER_PHASE = 20
_ACTIVE_IMPORT, _APPARENT_IMPORT, _CURRENT, _ACTIVE_NET, _SUM_OF_CURRENTS = 1, 9, 11, 16, 90
_IMPORT_POWERS = (_ACTIVE_IMPORT, _APPARENT_IMPORT, _ACTIVE_NET)
# Active and apparent export, import plus export, and the two quadrants of active export.
_COUNT_EXPORT = (2, 10, 15, 18, 19)


class UnfitError(ValueError):
    """The message completes "its limiter watches X, which ..."."""


class Monitored(NamedTuple):
    obis_group_c: int
    unit: str | None

    def threshold(self, cap_a: float, sample: Sample) -> float:
        """The cap in `unit`."""
        voltages_v = [volts or NOMINAL_VOLTAGE_V for volts in sample.voltage_v]
        if self.obis_group_c == _SUM_OF_CURRENTS and self.unit == "A":
            return cap_a * len(voltages_v)
        # Phase 0 stands for the total, or with current for whichever phase.
        phase, quantity = divmod(self.obis_group_c, _GROUPS_PER_PHASE)
        if phase <= 3 and quantity in _COUNT_EXPORT:
            raise UnfitError("counts export, so it would cut off a home for generating")
        is_current = quantity == _CURRENT and self.unit == "A"
        is_power = quantity in _IMPORT_POWERS and self.unit in ("W", "VA")
        if phase > 3 or not (is_current or is_power):
            raise UnfitError("is neither current nor imported power")
        if phase and _supplied_phases(sample) != [phase]:
            raise UnfitError(f"is L{phase} alone, so the load on any other phase would go uncapped")
        if is_current:
            return cap_a
        return cap_a * (voltages_v[phase - 1] if phase else sum(voltages_v))

    def would_cut_export(self, threshold: float, sample: Sample) -> bool:
        """A meter's current has no sign, so a limiter that watches it cannot tell export from load."""
        if self.unit != "A":
            return False
        currents_a = [current_a or 0 for current_a in sample.current_a]
        exports_a = [-current_a for current_a in currents_a if current_a < -NEGLIGIBLE_A]
        if self.obis_group_c == _SUM_OF_CURRENTS:
            return bool(exports_a) and sum(map(abs, currents_a)) > threshold
        return max(exports_a, default=0) > threshold


def _supplied_phases(sample: Sample) -> list[int]:
    """A three-phase meter may serve a single-phase home, and then shows 0 V and 0 A on the other two."""
    phases = zip(sample.voltage_v, sample.current_a, strict=True)
    return [number for number, (volts, amperes) in enumerate(phases, 1) if volts != 0 or amperes]
