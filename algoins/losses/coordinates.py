"""Which of a plan's streams take the coordinates of Sobol points.

Most of a premium's simulation error comes from the few numbers that all the claims of a scenario share, so those are
spread evenly together. A coordinate goes by its stream's role, and not by what else the plan holds, so that two
contracts which differ in one key still meet the same numbers.
"""

from algoins.evaluation.counts import FALSE_ALARM, MISS, PREVALENCE
from algoins.losses.plan import Plan
from algoins.sampling.streams import Name

#: The errors whose streams have coordinates. Any others are pseudo-random, as are all segments but one.
_ERRORS = 3
#: These streams have the same coordinate in every plan, so the contracts of a book can share them.
SHARED: dict[Name, int] = {("drift", MISS.name): 0, ("drift", "size"): 1, ("drift", PREVALENCE.name): 2}


def coordinates_of(plan: Plan) -> dict[Name, int]:
    """Give each stream its coordinate, with the most important first."""
    segment = min(plan.segments, key=lambda segment: segment.name)
    holder = max(other.name for other in plan.segments if other.evidence == segment.evidence)
    splits = [MISS, FALSE_ALARM] if MISS in segment.tree else [split for split in segment.tree if split.kind]
    of_segment = "segment", segment.name
    has_money = any(peril.scale_uncertainty.money for peril in segment.perils.values())

    def of_error(rank: int) -> list[Name | None]:
        # A history's money takes the place of the scales of costs.
        of_money = (("drift", "break"), ("drift", "money"), ("evidence", holder, "money level"))[rank]
        if rank >= len(splits):
            return [*[None] * 6, of_money if has_money else None, *[None] * 4]
        rate = splits[rank].name
        kind = splits[rank].kind
        return [
            ("evidence", holder, rate),
            (*of_segment, *splits[rank].stream),
            (*of_segment, kind, "largest"),
            ("evidence", holder, f"{rate} size"),
            ("evidence", holder, f"{rate} level"),
            ("claim rate", kind),
            of_money if has_money else ("scale", kind, segment.name),
            ("member", kind, segment.name),
            (*of_segment, kind, "claims"),
            (*of_segment, kind, "others"),
            None if kind == MISS.kind else ("drift", kind),
        ]

    first, *others = map(of_error, range(_ERRORS))
    names: list[Name | None] = [
        *SHARED,
        others[0].pop(),
        ("drift",),
        *first[:5],
        (*of_segment, *PREVALENCE.stream),
        ("evidence", holder, PREVALENCE.name),
        *first[5:],
        *others[0],
        ("evidence", holder, f"{PREVALENCE.name} size"),
        ("evidence", holder, f"{PREVALENCE.name} level"),
        ("events.0", "count"),
        ("events.0", "largest"),
        *others[1],
        ("home", "", "size"),
        *((*level, split.name) for split in (*splits[:2], PREVALENCE) for level in (("home", ""), ("site",))),
    ]
    return {name: coordinate for coordinate, name in enumerate(names) if name}
