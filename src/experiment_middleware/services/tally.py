"""What each raw record adds to the running totals.

A change to a record is applied as "take the old one out, put the new one in", so the totals always
equal a recount.
"""

from collections import defaultdict

from ..model.clock import DAY
from ..model.records import Event, Total, VisitorRecord

TRAFFIC = ""  # the goal of the totals that do not depend on one

EXPOSURES = "exposures"
VISITORS = "visitors"
EXPECTED = "expected"  # visitors, had each been split by the probabilities in force
EVENTS = "events"  # raw, whoever sent them
CONVERSIONS = "conversions"
REVENUE = "revenue"
REVENUE_SQUARES = "revenue_squares"  # of each visitor's whole revenue, for its variance
LAST_EXPOSURE = "last_exposure"
LAST_EVENT = "last_event"


class Tally:
    def __init__(self) -> None:
        self._sums: defaultdict[tuple[str, str, int, int], float] = defaultdict(float)

    def visitor(self, record: VisitorRecord, sign: int = 1) -> None:
        sums = self._sums
        for (variant_id, day), count in record.exposures.items():
            sums[TRAFFIC, EXPOSURES, variant_id, day] += sign * count
        for assignment in record.assignments:
            if not assignment.counted:
                continue
            variant_id = assignment.held.variant_id
            sums[TRAFFIC, VISITORS, variant_id, assignment.held.at // DAY] += sign
            for other_id, probability in assignment.probabilities.items():
                sums[TRAFFIC, EXPECTED, other_id, 0] += sign * probability
            for goal, conversion in assignment.goals.items():
                sums[goal, CONVERSIONS, variant_id, conversion.at // DAY] += sign
                for day, amount in conversion.revenue.items():
                    sums[goal, REVENUE, variant_id, day] += sign * amount
                sums[goal, REVENUE_SQUARES, variant_id, 0] += sign * sum(conversion.revenue.values()) ** 2

    def event(self, event: Event, sign: int = 1) -> None:
        self._sums[event.name, EVENTS, event.variant_id, 0] += sign

    def totals(self) -> dict[Total, float]:
        return {Total(*key): value for key, value in self._sums.items() if value}
