"""How a cap is enforced on one home, as a pure state machine."""

from fairamp_edge.enforcement.machine import enforce, seconds_left
from fairamp_edge.enforcement.policy import Policy, Timing, Tripping
from fairamp_edge.enforcement.state import Action, State

__all__ = ["Action", "Policy", "State", "Timing", "Tripping", "enforce", "seconds_left"]
