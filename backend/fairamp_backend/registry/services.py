"""What each meter's service could carry at a time, against which its data is judged."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection, select

from fairamp_backend.curtailment.validate.rules import FUSE_OVERLOAD, LARGEST_SERVICE_A
from fairamp_backend.database.rows import one_of
from fairamp_backend.foundation.arrays import Floats, Ints
from fairamp_backend.registry.schema import placements, terms
from fairamp_backend.telemetry.series import NOMINAL_V


class Services(NamedTuple):
    """By meter. The rating is that of each phase."""

    phases: Ints
    rating_a: Floats

    @property
    def most_w(self) -> Floats:
        return self.phases * self.rating_a * FUSE_OVERLOAD * NOMINAL_V


def load_services(db: Connection, meters: Sequence[str], at_ms: int) -> Services:
    """A rating that was raised since counts, as it is mostly an assumed one that has been put right.

    A meter that was fitted after that time has the phases that it was fitted with.
    """
    place, term = placements.c, terms.c
    wired = select(place.meter, place.phases).where(one_of(db, place.meter, meters), place.until_ms > at_ms)
    phases = {meter: len(names.split()) for meter, names in db.execute(wired.order_by(place.from_ms.desc()))}
    rated = select(term.meter, term.rating_a).where(one_of(db, term.meter, meters), term.until_ms > at_ms)
    ratings_a: dict[str, float] = {}
    for meter, rating_a in db.execute(rated):
        ratings_a[meter] = max(ratings_a.get(meter, 0), rating_a or LARGEST_SERVICE_A)
    return Services(
        np.array([phases.get(meter, 1) for meter in meters], np.intp),
        np.array([ratings_a.get(meter, LARGEST_SERVICE_A) for meter in meters], float),
    )
