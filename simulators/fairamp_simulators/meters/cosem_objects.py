"""The objects of a simulated DLMS meter: registers, clock, limiter and disconnect control."""

import struct
from datetime import UTC, datetime, timedelta

from fairamp_edge.devices.dlms.encoding import Data, Tag, structure
from fairamp_edge.devices.dlms.messages import CLOCK, DISCONNECT_CONTROL, LIMITER, Cosem
from fairamp_simulators.meters.meter import RELAY_COIL, SimulatedMeter

DENIED, UNDEFINED, WRONG_TYPE = 3, 4, 12
DISCONNECTED, CONNECTED, READY = 0, 1, 2
# Attributes of the limiter, by their numbers in its COSEM class.
_MONITORED_VALUE = 2
_THRESHOLD_ACTIVE = 3
_THRESHOLD_NORMAL = 4
_THRESHOLD_EMERGENCY = 5
_OVER_DURATION = 6
_UNDER_DURATION = 7
_EMERGENCY_PROFILE = 8
_EMERGENCY_GROUPS = 9
_EMERGENCY_ACTIVE = 10
# Year, month, day, the weekday (skipped), hour, minute and second.
_DATE_TIME = struct.Struct(">HBBxBBB")
_WATT, _WATT_HOUR, _AMPERE, _VOLT = 27, 30, 33, 35
# The meter's clock is not the gateway's, as in the field.
_CLOCK_ORIGIN = datetime(2031, 1, 1, tzinfo=UTC)


class CosemObjects:
    """The limiter acts whenever `step` is called, which each request does."""

    def __init__(
        self, meter: SimulatedMeter, control_mode: int = 4, watched: tuple[int, int, int] | None = None
    ) -> None:
        self.meter = meter
        self.control_mode = control_mode
        self.control_state = CONNECTED
        watched = watched or ((31, 7, 0) if meter.phases == 1 else (1, 7, 0))
        self._watched = bytes([1, 0, *watched, 255])
        self._over_since_s: float | None = None
        self._profile_span_s = (0.0, 0.0)
        tag = self._registers()[self._watched][0].tag
        self.limiter = {
            _MONITORED_VALUE: structure(Data(Tag.U16, 3), Data(Tag.OCTETS, self._watched), Data(Tag.I8, 2)),
            _THRESHOLD_NORMAL: Data(tag, 8000 if tag == Tag.U16 else 18400),
            _THRESHOLD_EMERGENCY: Data(tag, 0),
            _OVER_DURATION: Data(Tag.U32, 30),
            _UNDER_DURATION: Data(Tag.U32, 60),
            _EMERGENCY_PROFILE: structure(Data(Tag.U16, 0), self._time(), Data(Tag.U32, 0)),
            _EMERGENCY_GROUPS: Data(Tag.ARRAY, ()),
        }

    @property
    def emergency_active(self) -> bool:
        start_s, end_s = self._profile_span_s
        profile_id, *_ = self.limiter[_EMERGENCY_PROFILE].items()
        return profile_id in self.limiter[_EMERGENCY_GROUPS].items() and start_s <= self.meter.clock() < end_s

    @property
    def threshold(self) -> Data:
        return self.limiter[_THRESHOLD_EMERGENCY if self.emergency_active else _THRESHOLD_NORMAL]

    def step(self) -> None:
        now_s = self.meter.clock()
        if self._registers()[self._watched][0].number() <= self.threshold.number():
            self._over_since_s = None
        elif self._over_since_s is None:
            self._over_since_s = now_s
        elif now_s - self._over_since_s >= self.limiter[_OVER_DURATION].number() and self.control_mode != 0:
            self._enter(READY)

    def get(self, cosem: Cosem, attribute: int) -> Data | int:
        attributes: dict[int, Data] = {}
        if cosem == CLOCK:
            attributes = {2: self._time()}
        elif cosem == LIMITER:
            attributes = {
                **self.limiter,
                _THRESHOLD_ACTIVE: self.threshold,
                _EMERGENCY_ACTIVE: Data(Tag.BOOLEAN, self.emergency_active),
            }
        elif cosem == DISCONNECT_CONTROL:
            attributes = {
                2: Data(Tag.BOOLEAN, self.meter.relay_closed),
                3: Data(Tag.ENUM, self.control_state),
                4: Data(Tag.ENUM, self.control_mode),
            }
        elif cosem.class_id == 3 and (register := self._registers().get(cosem.name)):
            attributes = dict(zip((2, 3), register, strict=True))
        return attributes.get(attribute, UNDEFINED)

    def set(self, cosem: Cosem, attribute: int, value: Data) -> int:
        if cosem != LIMITER or attribute not in self.limiter or attribute == _MONITORED_VALUE:
            return DENIED
        if value.tag != self.limiter[attribute].tag:
            return WRONG_TYPE
        if attribute == _EMERGENCY_PROFILE:
            _, start, duration = value.items(3)
            year, month, day, hour, minute, second = _DATE_TIME.unpack_from(start.octets(12))
            moment = datetime(year, month, day, hour, minute, second, tzinfo=UTC)
            start_s = (moment - _CLOCK_ORIGIN).total_seconds()
            self._profile_span_s = start_s, start_s + duration.number()
        self.limiter[attribute] = value
        return 0

    def call(self, cosem: Cosem, method: int) -> int:
        if cosem != DISCONNECT_CONTROL or method not in (1, 2) or self.control_mode == 0:
            return DENIED
        if method == 1:
            self._enter(DISCONNECTED)
        elif self.control_state == DISCONNECTED or self.control_mode == 7:
            self._enter(CONNECTED if self.control_mode in (2, 4, 7) else READY)
        return 0

    def _enter(self, state: int) -> None:
        self.control_state = state
        self.meter.set_coil(RELAY_COIL, state == CONNECTED)

    def _time(self) -> Data:
        now = _CLOCK_ORIGIN + timedelta(seconds=self.meter.clock())
        fields = [now.month, now.day, now.isoweekday(), now.hour, now.minute, now.second, 0, 0, 0, 0]
        return Data(Tag.OCTETS, now.year.to_bytes(2) + bytes(fields))

    def _registers(self) -> dict[bytes, tuple[Data, Data]]:
        meter = self.meter
        values = {
            (1, 8): (meter.import_wh, Tag.U32, 0, _WATT_HOUR),
            (2, 8): (meter.export_wh, Tag.U32, 0, _WATT_HOUR),
            (1, 7): (max(meter.power_w, 0), Tag.U32, 0, _WATT),
            (2, 7): (max(-meter.power_w, 0), Tag.U32, 0, _WATT),
            (15, 7): (abs(meter.power_w), Tag.U32, 0, _WATT),
            (11, 7): (min(max(map(abs, meter.current_a)), 655), Tag.U16, -2, _AMPERE),
            (90, 7): (min(sum(map(abs, meter.current_a)), 655), Tag.U16, -2, _AMPERE),
        }
        for base, current_a in zip((20, 40, 60), meter.current_a, strict=False):
            values[base + 1, 7] = max(current_a * meter.voltage_v, 0), Tag.U32, 0, _WATT
            values[base + 2, 7] = max(-current_a * meter.voltage_v, 0), Tag.U32, 0, _WATT
            values[base + 11, 7] = min(abs(current_a), 655), Tag.U16, -2, _AMPERE
            values[base + 12, 7] = meter.voltage_v, Tag.U16, -1, _VOLT
        return {
            bytes([1, 0, *code, 0, 255]): (
                Data(tag, round(value / 10**exponent)),
                structure(Data(Tag.I8, exponent), Data(Tag.ENUM, unit)),
            )
            for code, (value, tag, exponent, unit) in values.items()
        }
