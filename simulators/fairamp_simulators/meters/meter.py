"""A meter with a supply relay, and the load behind it. No I/O."""

from collections.abc import Callable, Sequence

from fairamp_shared.clock import monotonic_s

RELAY_COIL = 0
WARNING_COIL = 1
FIRST_CIRCUIT_COIL = 2


class SimulatedMeter:
    """Set `dead` to silence it, and `relay_stuck` to make its relay ignore orders.

    With `false_current_a`, it shows that on every phase, whatever flows.
    """

    def __init__(
        self,
        phases: int = 1,
        voltage_v: float = 230.0,
        circuits: int = 4,
        clock: Callable[[], float] = monotonic_s,
    ) -> None:
        self.phases = phases
        self.voltage_v = voltage_v
        self.clock = clock
        self.dead = False
        self.relay_stuck = False
        self.false_current_a: float | None = None
        self.relay_operations = 0
        self._coils = [True, False, *[True] * circuits]
        self._load_a: Sequence[float] = (0.0,) * phases
        self._circuits_a: Sequence[float] = ()
        self._import_wh = self._export_wh = 0.0
        self._counted_at_s = clock()

    def set_load(self, current_a: float | Sequence[float], circuits_a: Sequence[float] = ()) -> None:
        """What the home would draw: on every phase alike, or by phase. Export is negative.

        Each sheddable circuit adds its entry of `circuits_a` to L1 while it is on.
        """
        load_a = (current_a,) * self.phases if isinstance(current_a, int | float) else tuple(current_a)
        if len(load_a) != self.phases or len(circuits_a) > len(self.circuits_on):
            raise ValueError(f"this meter has {self.phases} phases and {len(self.circuits_on)} circuits")
        self._count_energy()
        self._load_a, self._circuits_a = load_a, tuple(circuits_a)

    def set_energy(self, import_wh: float, export_wh: float = 0.0) -> None:
        self._count_energy()
        self._import_wh, self._export_wh = import_wh, export_wh

    def set_coil(self, coil: int, on: bool) -> None:
        if on != self._coils[coil] and not (coil == RELAY_COIL and self.relay_stuck):
            self._count_energy()
            self._coils[coil] = on
            self.relay_operations += coil == RELAY_COIL

    @property
    def coils(self) -> Sequence[bool]:
        return self._coils

    @property
    def relay_closed(self) -> bool:
        return self._coils[RELAY_COIL]

    @property
    def warning_on(self) -> bool:
        return self._coils[WARNING_COIL]

    @property
    def circuits_on(self) -> Sequence[bool]:
        return self._coils[FIRST_CIRCUIT_COIL:]

    @property
    def current_a(self) -> tuple[float, ...]:
        """What flows now."""
        if not self.relay_closed:
            return (0.0,) * self.phases
        circuits_a = sum(
            amperes for amperes, on in zip(self._circuits_a, self.circuits_on, strict=False) if on
        )
        return (self._load_a[0] + circuits_a, *self._load_a[1:])

    @property
    def shown_current_a(self) -> tuple[float, ...]:
        return self.current_a if self.false_current_a is None else (self.false_current_a,) * self.phases

    @property
    def power_w(self) -> float:
        return sum(self.current_a) * self.voltage_v

    @property
    def import_wh(self) -> float:
        self._count_energy()
        return self._import_wh

    @property
    def export_wh(self) -> float:
        self._count_energy()
        return self._export_wh

    def _count_energy(self) -> None:
        now_s = self.clock()
        energy_wh = self.power_w * (now_s - self._counted_at_s) / 3600
        self._import_wh += max(energy_wh, 0)
        self._export_wh += max(-energy_wh, 0)
        self._counted_at_s = now_s
