"""From the parties to a season and its measured events to a line for each account."""

from collections.abc import Container, Iterable, Mapping, Sequence
from decimal import Decimal

import numpy as np
from msgspec.structs import replace

from fairamp_backend.rewards.ledger.parties import Party
from fairamp_backend.rewards.pricing.lines import Line, Outlier
from fairamp_backend.rewards.pricing.outliers import usual_bounds
from fairamp_backend.rewards.pricing.performance import Performance, SeasonSums, Totals
from fairamp_backend.rewards.pricing.reward import MONEY, ZERO, reward
from fairamp_backend.rewards.pricing.tariff import Tariff


class SeasonLines:
    def __init__(self, tariff: Tariff, parties: Sequence[Party]) -> None:
        self._tariff = tariff
        self._parties = parties
        self._sums = SeasonSums(len(parties))
        # A row for each of the terms of each party.
        self._meters = [meter for party in parties for meter in party.meters]
        self._party = np.repeat(np.arange(len(parties)), [len(party.terms) for party in parties])
        all_terms = [terms for party in parties for terms in party.terms]
        self._from_ms = np.array([terms.from_ms for terms in all_terms], float)
        self._until_ms = np.array([terms.until_ms for terms in all_terms], float)
        self._offer_a = np.array([terms.offer_a for terms in all_terms], float)

    def add_event(self, starts_ms: int, sums: Mapping[str, Sequence[float | None]]) -> None:
        """`sums` is by meter. An event counts for whoever held the meter when it started."""
        in_force = ((self._from_ms <= starts_ms) & (starts_ms < self._until_ms)).nonzero()[0]
        rows = [row for row in in_force.tolist() if self._meters[row] in sums]
        performance = Performance.from_rows([sums[self._meters[row]] for row in rows])
        self._sums.add(self._party[rows], performance, self._offer_a[rows])

    def lines(self, posted: Iterable[Line], backdated: Container[str]) -> list[Line]:
        """`posted` are the ledger's last lines, and `backdated` the meters whose past has changed since."""
        paid = {line.account: line for line in posted}
        lines = []
        for place, party in enumerate(self._parties):
            totals, before = self._sums[place], paid.pop(party.account, None)
            owed = reward(self._tariff, party.terms, totals)
            line = Line(
                meter=party.meters[-1],
                name=party.name,
                terms=tuple(party.terms),
                reward=owed,
                due=MONEY.subtract(owed.total, before.reward.total if before else ZERO),
                totals=totals,
                account=party.account,
                meters=tuple(party.meters) if len(set(party.meters)) > 1 else (),
                outliers=(Outlier.OFFER,) if party.doubtful_offer else (),
            )
            lines.append(line)
        lines += [self._reversed(line) for line in paid.values()]
        bounds = usual_bounds(lines)
        return [_flagged(line, bounds.get(line.customer_class, ZERO), backdated) for line in lines]

    def _reversed(self, posted: Line) -> Line:
        """For an account that turns out to have held no meter in the season."""
        nothing = reward(self._tariff, (), Totals())
        return replace(
            posted,
            terms=tuple(replace(terms, share=0.0, until_ms=terms.from_ms) for terms in posted.terms),
            reward=nothing,
            due=MONEY.subtract(nothing.total, posted.reward.total),
            totals=Totals(),
            outliers=(),
        )


def _flagged(line: Line, usual_bound: Decimal, backdated: Container[str]) -> Line:
    """A line with nothing due posts nothing, and so needs no look."""
    if line.due == 0:
        return replace(line, outliers=()) if line.outliers else line
    outliers = line.outliers
    if abs(line.reward.total) > usual_bound:
        outliers += (Outlier.LARGE,)
    if any(meter in backdated for meter in line.all_meters):
        outliers += (Outlier.BACKDATED,)
    return replace(line, outliers=outliers) if outliers else line
