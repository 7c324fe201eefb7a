"""Each scenario's rates, for one block of scenarios. Segments that share evidence share the draws."""

import math
from collections.abc import Callable, Hashable, Iterable
from dataclasses import replace
from functools import cached_property, partial
from operator import itemgetter

import numpy as np
from cachetools import LRUCache
from scipy import special

from algoins.core.arrays import Floats
from algoins.core.hashing import digest_of
from algoins.core.memory import kept
from algoins.drift.money import Money
from algoins.drift.movement import COMMON, Loadings, Movement, loadings_of
from algoins.evaluation.counts import PREVALENCE
from algoins.evaluation.tree import Branch, Split, chains_in, log_odds_in, shares_by_kind
from algoins.losses import coordinates as roles
from algoins.losses.plan import EventPlan, NormalName, Peril, Plan, SegmentPlan
from algoins.losses.rate import Rate
from algoins.sampling.streams import Streams
from algoins.severity.cost_table import CostDraws, ratio


class RateDraws:
    """What a block of scenarios draws before any claim: rates, their drift, and the scales of costs."""

    def __init__(
        self, plan: Plan, block: object, size: int, given: Callable[[NormalName], Floats] | None = None
    ) -> None:
        """`given` supplies the normal numbers behind the rates, in place of the plan's streams."""
        member = plan.membership
        self._posterior = plan.posterior
        self.size = size
        self._plan = plan
        self._member = member
        self._given = given
        coordinates = roles.coordinates_of(plan)
        self.streams = Streams(size, (*(member.streams if member else [plan.seed]), block), coordinates)
        self._book = Streams(size, ("book", member.book_seed if member else None, block))
        # Alone, evidence is known by a segment that holds it, so that other counts meet the same numbers.
        by_name = sorted(plan.segments, key=lambda segment: segment.name)
        self._holders = {segment.evidence: segment.name for segment in by_name}
        self._drawn: dict[Hashable, Floats] = {}
        # Segments that share evidence share its moves, but many paths of their own would fill the memory.
        self._moves: LRUCache[Movement | Money, Floats] = LRUCache(8)
        self._rates: LRUCache[Hashable, dict[Split, Floats]] = LRUCache(2)
        #: It multiplies the chance of a covered claim, where reported claims have shown that to be wrong.
        self.factor: Floats | None = None
        posterior = plan.posterior
        if posterior:
            # Each scenario takes a draw by the rank of its own numbers, which in a book it shares.
            score = sum(weight * self._prior_normal(name) for name, weight in posterior.direction.items())
            count = len(next(iter(posterior.normals.values())))
            self._chosen = np.minimum(special.ndtr(score) * count, count - 1).astype(np.intp)
            self.factor = None if posterior.factors is None else posterior.factors[self._chosen]

    def rates(self, segment: SegmentPlan, splits: Iterable[Split] | None = None) -> dict[Split, Floats]:
        """Return the chance of a yes at each split, over the whole term."""
        rates = dict(self._over_the_term(segment, splits))
        if self.factor is None or segment.is_past:
            return rates
        for split in rates:
            peril = segment.perils.get(split.kind or "")
            if split.kind and peril and peril.covered:
                # What even a claim from every error cannot explain must be more errors.
                more = np.maximum(self._claim_chance(segment, split.kind), 1)
                rates[split] = np.minimum(rates[split] * more, 1)
        return rates

    def _over_the_term(self, segment: SegmentPlan, splits: Iterable[Split] | None = None) -> dict[Split, Floats]:
        """Average each rate's path. A step counts by the share of the decisions that reach the split in it."""
        chosen = tuple(segment.tree if splits is None else splits)
        key = segment.evidence, segment.site, chosen, tuple(segment.tree.values())
        if key in self._rates:
            return self._rates[key]
        reached: dict[Branch, Floats] = {}
        rates = {}
        for split, path in self.paths(segment, chosen).items():
            movement = segment.tree[split].drift
            if movement and len(path) > 1:
                weights = reached.get(split.after, np.array([[step.weight] for step in movement.steps]))
                reached[split.name, True] = weights * path
                reached[split.name, False] = weights - reached[split.name, True]
                path = reached[split.name, True].sum(axis=0, keepdims=True) / np.maximum(weights.sum(axis=0), 1e-300)
            rates[split] = np.minimum(path[0], 1)
        self._rates[key] = rates
        return rates

    def of_segment(self, segment: SegmentPlan) -> Streams:
        """Return the numbers behind a segment's errors and claims."""
        return self.streams.of("past" if segment.is_past else "segment", segment.name).apart(segment.part)

    def paths(self, segment: SegmentPlan, splits: Iterable[Split] | None = None) -> dict[Split, Floats]:
        """Return each rate as the steps of the term × scenarios. Drift moves an outcome's odds against none."""
        paths = dict.fromkeys(segment.tree if splits is None else splits, np.zeros(0))
        at_site = self._site_factors(segment)
        for chain in chains_in(paths):
            rates = [segment.tree[split] for split in chain]
            for split, rate in zip(chain, rates, strict=True):
                paths[split] = self._draw(rate, ("evidence", segment.evidence, split.name))[None]
            if at_site or any(rate.drift or rate.shift for rate in rates):
                # This works in odds, as a logarithm and its inverse would take ten times as long.
                others = np.ones(1)
                for split, rate in zip(reversed(chain), reversed(rates), strict=True):
                    yes = self._odds_factor(rate) * (paths[split] * at_site[split] if at_site else paths[split])
                    others = yes + (1 - paths[split]) * others
                    paths[split] = np.divide(yes, others, out=yes if yes.shape == others.shape else None)
        return paths

    def _site_factors(self, segment: SegmentPlan) -> dict[Split, Floats]:
        """Return what a new site multiplies each rate's odds by."""
        if segment.site is None or segment.is_past:
            return {}

        def home_errors() -> Floats:
            tree = segment.tree
            drawn = {
                split: self._draw(rate, ("evidence", segment.evidence, split.name)) for split, rate in tree.items()
            }
            means = {split: rate.mean for split, rate in tree.items()}
            return log_odds_in(drawn) - log_odds_in(means)[:, None]

        def normal(name: NormalName) -> Floats:
            is_shared = name[0] == "home" or len(name) == 2
            return self.once(name, partial(self.normal, name)) if is_shared else self.normal(name)

        shifts = segment.site.drawn([split.name for split in segment.tree], normal, home_errors)
        return dict(zip(segment.tree, np.exp(shifts.clip(-100, 100)), strict=True))

    def claim_chance(self, segment: SegmentPlan, kind: str) -> Floats:
        """Return the chance that an error becomes a claim."""
        return np.minimum(self._claim_chance(segment, kind), 1)

    def costs(self, claims: Peril | EventPlan, segment: SegmentPlan | None = None) -> CostDraws:
        """Draw each scenario's replicate of a severity, and the scale of its costs. A peril comes with its segment."""
        severity = claims.severity
        uncertainty = claims.scale_uncertainty
        replicates = None
        if severity.replicates > 1:
            ranks = special.ndtr(self._of_costs("member", _sample_of(claims))) * severity.replicates
            replicates = np.minimum(ranks, severity.replicates - 1).astype(np.intp)
        if uncertainty.money:
            assert segment is not None, "only errors have a history"
            return CostDraws(replicates, uncertainty.relative_size * self._sizes(segment, uncertainty.money))
        if uncertainty.spread:
            logs = uncertainty.spread * (self._of_costs("scale", uncertainty.name) - uncertainty.spread / 2)
            return CostDraws(replicates, uncertainty.mean * np.exp(logs))
        return CostDraws(replicates)

    def correct_scales(self, segment: SegmentPlan, kind: str, erring: Floats | None) -> Floats | None:
        """Return the scale of the amounts that the model gets right, given that of the `erring` ones.

        The two are one, unless the rate by amount has a path. Its odds are then met, whatever the odds by count do.
        """
        path = segment.perils[kind].drift_by_amount
        if path is None:
            return erring
        split = next(split for split in segment.tree if split.kind == kind)
        by_count = self._over_the_term(replace(segment, site=None))[split]
        usual = self._over_the_term(segment.at_means())[split]
        odds = np.exp(np.clip(path.centre + path.moves(self), -300, 300))
        weights = np.array([step.weight for step in path.steps])
        by_amount = (weights @ (odds / (1 + odds))) / (weights @ (1 / (1 + odds))) / math.exp(path.centre)
        rise_by_count = ratio(by_count * (1 - usual), usual * (1 - by_count))
        return (1 if erring is None else erring) * rise_by_count / by_amount

    def _sizes(self, segment: SegmentPlan, money: Money) -> Floats:
        """Return the scale of the claims: the money's multiple, over what the rates alone would make of it."""
        usual = self._over_the_term(segment.at_means())
        # The money is that of a usual mix of cases, so prevalence still moves it. So does another site.
        drawn = self._over_the_term(replace(segment, site=None)) | {
            split: usual[split] for split in usual if split == PREVALENCE
        }
        perils = {kind: peril for kind, peril in segment.perils.items() if peril.scale_uncertainty.money == money}
        usual_shares = shares_by_kind(usual)
        drawn_shares = shares_by_kind(drawn)
        usual_cost = np.zeros(self.size)
        drawn_cost = np.zeros(self.size)
        for kind, peril in perils.items():
            usual_cost += peril.mean_cost * usual_shares[kind]
            drawn_cost += peril.mean_cost * peril.scale_uncertainty.relative_size * drawn_shares[kind]
        if money not in self._moves:
            self._moves[money] = money.factors(self)
        return self._moves[money] * ratio(usual_cost, drawn_cost)

    def _of_costs(self, role: str, name: str) -> Floats:
        if self._member:
            return _shared_in_book(self._book.of(role, self._member.family, name))
        return self.streams.normal(role, *self._first_users[name])

    @cached_property
    def _first_users(self) -> dict[str, tuple[str, ...]]:
        """Alone, a distribution is known by where it is first used, so that other costs meet the same numbers."""
        users: list[tuple[tuple[str, ...], Peril | EventPlan]] = [
            ((key,), event) for key, event in self._plan.occurring
        ]
        users += [
            ((kind, segment.name), peril) for segment in self._plan.segments for kind, peril in segment.perils.items()
        ]
        users.sort(key=lambda user: user[0], reverse=True)
        first_users = {}
        for place, claims in users:
            first_users[_sample_of(claims)] = place
            first_users[claims.scale_uncertainty.name] = place
        return first_users

    def occurrences(self, key: str, shared_as: str | None) -> Streams:
        """Return the numbers behind an event's count."""
        if self._member and shared_as is not None:
            return self._book.of("event", self._member.family, shared_as)
        return self.streams.of(key, "count")

    def of_drift(self, *names: object) -> Floats:
        return self.once(("drift", *names), partial(self.normal, ("drift", *names)))

    def of_evidence(self, evidence: str, rate: str) -> Floats:
        return self.normal(("evidence", evidence, rate))

    def once(self, key: Hashable, draw: Callable[[], Floats]) -> Floats:
        if key not in self._drawn:
            self._drawn[key] = draw()
        return self._drawn[key]

    def normal(self, name: NormalName) -> Floats:
        """Return the normal numbers of a name: as given, from the posterior, or from the prior."""
        if self._given:
            return self._given(name)
        if self._posterior and name in self._posterior.normals:
            return self._posterior.normals[name][self._chosen].astype(float)
        return self._prior_normal(name)

    def _prior_normal(self, name: NormalName) -> Floats:
        """Return the standard normal numbers of a name, before reported claims teach anything.

        In a book, drift is √(1 − ρ)·Z + √(ρ − ρₘ)·Z_family + √ρₘ·Z_market, where ρ and ρₘ are the correlations within
        a family and between families.
        """
        member = self._member
        if name[0] == "evidence":
            return self._evidence_streams(name[1]).normal(name[2])
        if name[0] == "home":  # Alone, it is known by its segment, so that other evidence meets the same numbers.
            _, holder, evidence, rate = name
            return (
                _shared_in_book(self._book.of("home", evidence, rate))
                if member
                else self.streams.normal("home", holder, rate)
            )
        if member is None or name[0] == "site":
            return self.streams.normal(*name)
        if name[0] == "claim rate":  # it is one guess, however many contracts make it
            return _shared_in_book(self._book.of(name[0], member.family, *name[1:]))
        loadings = self._leading_loadings if name == ("drift",) else [(name[1:], 1.0)]
        normal = math.sqrt(1 - member.correlation) * self.streams.normal(*name)
        market = member.market_correlation
        for group, variance in ((member.family, member.correlation - market), (None, market)):
            if not variance:
                continue
            for shock, weight in loadings:
                shared = _shared_in_book(self._of_group(group).of("drift", *shock))
                normal = normal + math.sqrt(variance) * weight * shared
        return normal

    def _of_group(self, family: str | None) -> Streams:
        """Return the numbers of a family or of the market, which are Sobol points of their own."""
        return Streams(self.size, (*self._book.names[:-1], family, self._book.names[-1]), roles.SHARED)

    @cached_property
    def _leading_loadings(self) -> Loadings:
        """In a family, one shock for all errors moves as the costliest covered error would with a shock of its own."""
        costs = []
        for segment in self._plan.segments:
            for split in segment.tree:
                peril = segment.perils.get(split.kind or "")
                if split.kind and peril and peril.covered:
                    costs.append((segment.expected_errors[split.kind] * peril.mean_cost, split))
        if not costs:
            return COMMON
        _, costliest = max(costs, key=itemgetter(0))
        return loadings_of(costliest)

    def _claim_chance(self, segment: SegmentPlan, kind: str) -> Floats:
        """Return claim rate·(1 − caught), times any factor that reported claims taught. It may exceed 1."""
        peril = segment.perils[kind]
        chance = self._draw(peril.claim_rate, ("claim rate", kind)) * (1 - peril.caught)
        return chance if self.factor is None or not peril.covered else chance * self.factor

    def _evidence_streams(self, evidence: str) -> Streams:
        if self._member:
            return self._book.of("evidence", evidence)
        return self.streams.of("evidence", self._holders.get(evidence))

    def _draw(self, rate: Rate, name: NormalName) -> Floats:
        is_learnt = self._posterior and name in self._posterior.normals
        if self._member and name[0] == "evidence" and not (is_learnt or rate.is_known):
            return _shared_in_book(self._evidence_streams(name[1]).of(name[2]), Rate(rate.mean, rate.size))
        return self.once((rate.mean, rate.size, name), lambda: rate.drawn(self.size, partial(self.normal, name)))

    def _odds_factor(self, rate: Rate) -> Floats:
        """Return exp(shift + drift), which multiplies a rate's odds, as steps × scenarios."""
        movement = rate.drift
        if movement is None:
            return np.full((1, 1), math.exp(rate.shift))
        if movement not in self._moves:
            self._moves[movement] = movement.moves(self)
        moves = self._moves[movement] + rate.shift
        return np.exp(np.clip(moves, -300, 300, out=moves), out=moves)


def _sample_of(claims: Peril | EventPlan) -> str:
    """Name the claims that a severity was fitted to. Severities of the same claims draw the same replicate."""
    return claims.pool if isinstance(claims, Peril) and claims.pool else digest_of([claims.severity])


@kept()
def _shared_in_book(streams: Streams, rate: Rate | None = None) -> Floats:
    """Return the normal numbers, or a rate's draws from them, that several contracts meet."""
    numbers = rate.at(streams.normal()) if rate else streams.normal()
    numbers.flags.writeable = False
    return numbers
