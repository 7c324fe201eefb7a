"""What a quote says of the costs that it has fitted."""

from algoins.losses.plan import Plan
from algoins.severity.claims_fit import ClaimsFit, describe
from algoins.severity.tail_fit import FittedSeverity

_MOST_SHOWN = 4


def fits_in(plan: Plan) -> list[ClaimsFit]:
    """Describe the fitted severities that cost most."""
    found: dict[FittedSeverity, tuple[float, str, float]] = {}
    for segment in sorted(plan.segments, key=lambda segment: -segment.decisions):
        for kind, peril in segment.perils.items():
            if isinstance(peril.severity, FittedSeverity) and peril.can_occur:
                shares = all(segment.perils.get(kind, peril).severity == peril.severity for segment in plan.segments)
                name = plan.kinds[kind] + ("" if shares else f" in {segment.name}")
                found.setdefault(peril.severity, (segment.expected_errors[kind] * peril.mean_cost, name, peril.scale))
    for event in plan.events.values():
        if isinstance(event.severity, FittedSeverity):
            found.setdefault(event.severity, (event.frequency.usual * event.severity.typical_mean, event.name, 1.0))
    costliest = sorted(found, key=lambda fitted: -found[fitted][0])[:_MOST_SHOWN]
    return [describe(found[fitted][1], fitted, found[fitted][2]) for fitted in costliest]
