"""Validated readings, taken into what is known of each home."""

import numpy as np

from fairamp_backend.curtailment.estimate.households import exceeds
from fairamp_backend.curtailment.estimate.witnesses import ORDINARY_HOME_A
from fairamp_backend.curtailment.measure.readings import Samples
from fairamp_backend.curtailment.memory.state import NEVER, OPEN, SHED, LegState
from fairamp_backend.curtailment.results import Doubt
from fairamp_backend.curtailment.topology.model import DEFAULT_RATING_A
from fairamp_backend.curtailment.validate.history import code
from fairamp_backend.curtailment.validate.validation import Verdict
from fairamp_backend.foundation.arrays import Mask

_STEP_DOWN = 0.9


def record(state: LegState, samples: Samples, verdict: Verdict) -> None:
    """Cap and relay are the gateway's word, and are taken even when the meter's values are not."""
    leg = samples.leg
    state.over_since_ms[leg[_is_responding(state, samples)]] = np.inf
    state.heard_ms[leg] = samples.time_ms
    state.shown_cap_a[leg] = samples.cap_a
    state.supply[leg] = samples.supply
    if not verdict.believed.all():
        _bound_suspects(state, samples, verdict)
    state.suspect[leg] = ~verdict.believed

    leg = leg[verdict.believed]
    signed_a = verdict.current_a[verdict.believed]
    current_a = np.maximum(signed_a, 0)
    first = state.read_ms[leg] == NEVER
    state.reference_a[leg[first]] = current_a[first]
    ordinary = current_a <= ORDINARY_HOME_A
    state.ordinary_a[leg[ordinary]] = current_a[ordinary]
    state.read_ms[leg] = samples.time_ms[verdict.believed]
    state.current_a[leg] = current_a
    state.export_a[leg] = current_a - signed_a
    state.watts_per_a[leg] = samples.watts_per_a[verdict.believed]


def _is_responding(state: LegState, samples: Samples) -> Mask:
    """These homes are not ignoring their caps, though they may be over them.

    One that keeps up with a falling cap is over each new one for a moment. One whose circuits are being shed
    comes down step by step.
    """
    new_cap = samples.cap_a != state.shown_cap_a[samples.leg]
    kept_up = new_cap & ~exceeds(samples.current_a, samples.cap_a) & (samples.supply < OPEN)
    being_shed = (samples.supply == SHED) & (samples.current_a < _STEP_DOWN * state.current_a[samples.leg])
    responding: Mask = kept_up | being_shed
    return responding


def _bound_suspects(state: LegState, samples: Samples, verdict: Verdict) -> None:
    """A meter that turns suspect may be hiding real load, but counts for no more than an ordinary home.

    One whose direction alone is in doubt has the right size, and counts as if it imported.
    """
    size_a = np.abs(samples.current_a)
    newly = ~verdict.believed & ~state.suspect[samples.leg]
    leg = samples.leg[newly]
    state.assumed_a[leg] = np.maximum(state.assumed_a[leg], np.minimum(size_a[newly], ORDINARY_HOME_A))
    state.assumed_ms[leg] = samples.time_ms[newly]

    unsigned = verdict.doubt == code(Doubt.DIRECTION)
    state.assumed_a[samples.leg[unsigned]] = np.minimum(size_a[unsigned], DEFAULT_RATING_A)
    state.assumed_ms[samples.leg[unsigned]] = samples.time_ms[unsigned]
    state.current_a[samples.leg[unsigned]] = 0
