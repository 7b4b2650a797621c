"""The ranking of contingencies for each reactive reserve basin (Alemadi's Tables 3.1 to 3.4)."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

from grid.operating_point import Outage
from grid.voltage.assessment import RANKING_DIGITS, Assessment, Basin

WORST_OF_EACH = 5  # the thesis's N


def worst_by_basin(
    assessments: Sequence[Assessment], basins: Iterable[Basin]
) -> dict[Basin, list[Assessment]]:
    """List for each basin the contingencies that leave the least of its reserve, the worst first.

    Those that leave the same share go by their severity over all basins. One that takes nothing
    from a basin is not listed for it, and one that has no reserves to show is not listed at all.
    """
    by_severity = sorted(assessments, key=Assessment.severity)
    return {basin: _worst_for(basin, by_severity) for basin in basins}


def _worst_for(basin: Basin, by_severity: list[Assessment]) -> list[Assessment]:
    def share_left(assessment: Assessment) -> float:
        return round(assessment.left.get(basin, 1.0), RANKING_DIGITS)

    draining = [assessment for assessment in by_severity if share_left(assessment) < 1]
    return sorted(draining, key=share_left)[:WORST_OF_EACH]


def basins_hit(worst: Mapping[Basin, list[Assessment]]) -> Counter[Outage]:
    """Count for each contingency the basins for which it is among the worst."""
    counts: Counter[Outage] = Counter()
    for assessments in worst.values():
        counts.update(assessment.outage for assessment in assessments)
    return counts
