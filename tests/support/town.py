"""A hundred homes on one scripted gateway, which opens their relays at a cap of 0."""

import contextlib
import random
import threading

from fairamp_shared.topics import Channel
from fairamp_shared.wire import CapReport, CapSet, Reading, SupplyState
from tests.support.processes import wait_for
from tests.support.scripted import ScriptedGateway, enrolled, now_ms

HOMES = [f"h{number:02}" for number in range(100)]


class Town(ScriptedGateway):
    """`h00` has life support. `false_a` overrides what meters report, and `silent` stops all reports."""

    def __init__(self, broker):
        super().__init__(broker, "town")
        self.false_a, self.silent, self._random = {}, False, random.Random(0)

    def cap_sets(self):
        return self.received(Channel.CAPS, CapSet)

    def caps(self):
        cap_set = self.cap_set()
        return {} if cap_set is None else {meter: min(cap_a) for meter, cap_a in cap_set.caps.items()}

    def dark(self):
        return [meter for meter, cap_a in self.caps().items() if cap_a == 0]

    def live(self):
        if cap_set := self.cap_set():
            self.send(Channel.CAP_REPORT, CapReport(*cap_set.rank))
        caps = self.caps()
        self.report([self._reading(meter, caps.get(meter)) for meter in HOMES])

    def _reading(self, meter, cap_a):
        current_a = min(10, 10 if cap_a is None else cap_a) * self._random.uniform(0.97, 1)
        state = {None: SupplyState.FREE, 0: SupplyState.OPEN}.get(cap_a, SupplyState.CAPPED)
        in_force = None if cap_a is None else (cap_a,)
        return Reading(meter, now_ms(), (self.false_a.get(meter, current_a),), cap_a=in_force, state=state)


@contextlib.contextmanager
def running_town(api):
    """On the node "town", where the homes want 10 A each."""
    api.ok("PUT", "/nodes/town", {})
    rows = (f"{meter},{'protected' if meter == 'h00' else 'normal'},town,town\n" for meter in HOMES)
    api.load("customers", "meter,class,node,gateway\n" + "".join(rows))
    done = threading.Event()
    with Town(enrolled(api, "town")) as town:

        def keep_reporting():
            while not done.wait(0.5):
                if not town.silent:
                    town.live()

        thread = threading.Thread(target=keep_reporting)
        thread.start()
        try:
            wait_for(lambda: (api.read("/nodes/town")["live"] or {}).get("reporting") == 100, "readings")
            yield town
        finally:
            done.set()
            thread.join()
