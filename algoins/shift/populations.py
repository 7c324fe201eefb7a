"""A contract's price on another population, at the thresholds that the insured already uses."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from algoins.contract.keys.model import COUNTS
from algoins.contract.loading import Contract
from algoins.contract.risk import SegmentRisk
from algoins.core.errors import InputError
from algoins.core.tail import cvar
from algoins.evaluation.counts import FALSE_ALARM, MISS, PREVALENCE
from algoins.evaluation.curve import Evaluation
from algoins.evaluation.tree import Band, Cut, Split, Tally, Tree, cases_in, log_odds_in
from algoins.losses.plan import SegmentPlan
from algoins.losses.rate import Rate
from algoins.losses.simulation import Simulation
from algoins.planning.make_plan import make_plan
from algoins.planning.points import OperatingPoint, Points, measured_point, model_threshold
from algoins.pricing.pricer import Pricer
from algoins.pricing.quote import Quote
from algoins.severity.keys import Amounts
from algoins.thresholds.search import scenarios_for
from algoins.thresholds.tuning import ground_up_cvar

_MOST_DRIFT = 5.0
_DATED = ("period", "changed", "version", "label_lag")


class Price(NamedTuple):
    technical_premium: float
    #: Of the insured loss.
    cvar: float


@dataclass(frozen=True, kw_only=True)
class Population:
    """`cvar` is the insured loss's. A real population has no `epochs` or `gqi`."""

    name: str
    epochs: int | None = None
    gqi: float | None = None
    gqi_auc: float | None = None
    #: Each column's distance from the real one.
    distances: dict[str, float] | None = None
    auc: float | None
    threshold: float | None
    sensitivity: float
    specificity: float
    cvar: float
    technical_premium: float
    #: Of a real population: the quote's premium, with its rates moved by the part of the shift that is no noise.
    credible_premium: float | None = None
    credible_cvar: float | None = None
    #: Of a steered one: the least and the greatest technical premium of several generators.
    interval: tuple[float, float] | None = None
    prevalence: float | None = None
    share_flagged: float | None = None
    #: The paper's figure: at the threshold that would suit this population best.
    best_threshold: float | None = None
    best_cvar: float | None = None
    is_plausible: bool = True

    @property
    def price(self) -> Price:
        return Price(self.technical_premium, self.cvar)


@dataclass(frozen=True, eq=False)
class Repricer:
    pricer: Pricer
    quote: Quote

    @classmethod
    def at_home(cls, contract: Contract) -> "Repricer":
        """Start from the contract's own thresholds, at the place where the model was validated."""
        pricer = Pricer()
        home = contract.at_home()
        return cls(pricer, pricer.price(home, pricer.basis(home, pricer.points(contract))).quote)

    @property
    def is_by_cvar(self) -> bool:
        """Under `min_cvar` a cap sets the premium, so only the CVaR can show a loading."""
        return self.quote.contract.pricing.objective == "min_cvar"

    def measure(self, priced: Price) -> float:
        """Return what a loading is a share of. A population that no premium can cover is the worst there is."""
        found = priced.cvar if self.is_by_cvar else priced.technical_premium
        return math.inf if math.isnan(found) else found

    def loading(self, prices: Sequence[Price]) -> float | None:
        """Return the worst rise above the quote, as a share, and never below 0."""
        if not prices:
            return None
        usual = self.measure(self.baseline.price)
        rise = max(0.0, max(map(self.measure, prices)) - usual)
        return rise / usual if usual else math.inf if rise else 0.0

    @cached_property
    def at_new_site(self) -> Price | None:
        """Return the price at a site of which nothing is known. The averaged loss model has none."""
        contract = self.quote.contract
        if contract.risk.is_averaged:
            return None
        moving = {f"segments.{position}.new_site": None for position in range(len(contract.segments))}
        # Claims that arose at home teach of the home's rates, and leave the site unknown.
        elsewhere = contract.with_changes({"deployment": {"new_site": True}} | moving)
        return self._price(self.pricer.simulate(self.pricer.plan(elsewhere, self.quote.basis)))

    @cached_property
    def baseline(self) -> Population:
        quote = self.quote
        validation = self.quote.contract.risk.scores
        return Population(
            name="Validation data",
            auc=validation.auc if validation else None,
            threshold=quote.threshold,
            sensitivity=quote.sensitivity or 0.0,
            specificity=quote.specificity or 0.0,
            cvar=quote.insured.cvar,
            technical_premium=quote.technical_premium,
        )

    @cached_property
    def threshold(self) -> float:
        contract = self.quote.contract
        if not any(segment.uses_model for segment in contract.risk.segments):
            raise InputError.at(
                contract.source,
                "every segment has evidence of its own, so other rows of the model's change nothing.",
                "Study one segment as a contract.",
            )
        threshold = model_threshold(contract.risk, self.quote.basis.points)
        if threshold is None or isinstance(threshold, Band):
            raise InputError.at(
                f"{contract.source}, [model]",
                "the model has no threshold at which to price other rows.",
                "Give it as a number.",
            )
        return threshold

    def real(self, name: str, evaluation: Evaluation, was_tuned_on: bool) -> Population:
        """Real rows are evidence of their own: on the rates, their uncertainty and the prevalence."""
        changes: dict[str, Any] = {f"model.{key}": None for key in (*COUNTS, *_DATED)}
        changes["model.date"] = False
        if self.quote.contract.risk.drift.needs_history:
            changes["model.drift"] = 0.0  # a site has no history of its own, so it is given the quote's moves later
        contract = self.quote.contract.with_changes(
            changes | {"model.scores": evaluation, "model.threshold": self.threshold}
        )
        points = []
        for segment, quoted in zip(contract.risk.segments, self.quote.basis.points, strict=True):
            point = measured_point(segment, quoted.threshold)
            if quoted.optimism and (was_tuned_on or not segment.uses_model):
                share = cases_in(point.tree) / cases_in(quoted.tree)
                point = replace(point, optimism={split: share * hidden for split, hidden in quoted.optimism.items()})
            points.append(point)
        return self._population(name, evaluation, contract, points)

    def synthetic(self, name: str, evaluation: Evaluation) -> Population:
        """Synthetic rows lend their rates. They are no new evidence, so the real sample keeps its size."""
        contract = self.quote.contract
        evaluations = self._by_segment(evaluation)

        def points_at(threshold: float) -> list[OperatingPoint]:
            thresholds = [
                point.threshold if segment.own_threshold else threshold
                for segment, point in zip(contract.risk.segments, self.quote.basis.points, strict=True)
            ]
            return [
                _at_rates_of(*entry) for entry in zip(self.quote.basis.points, evaluations, thresholds, strict=True)
            ]

        population = self._population(name, evaluation, contract, points_at(self.threshold))
        threshold = self._best_threshold(evaluation, points_at)
        best = min(
            (self._cvar(self._simulation(contract, points_at(threshold))), threshold), (population.cvar, self.threshold)
        )
        return replace(population, best_cvar=best[0], best_threshold=best[1])

    def steered(
        self, name: str, pairs: Sequence[tuple[Evaluation, Evaluation]], prevalence: float | None
    ) -> Population:
        """Move the quote's rates as steering moves each generator's, so that a generator's own faults cancel.

        Each pair is a generator's rows as they come, and as steered. `prevalence` is one that was asked for.
        """
        usual = self._usual_rates

        def log_odds(tree: Tree) -> Any:
            return log_odds_in({split: Rate.seen(tree[split].events, tree[split].trials).mean for split in usual})

        moves = np.array(
            [log_odds(after.tree(self.threshold)) - log_odds(before.tree(self.threshold)) for before, after in pairs]
        )
        if prevalence is not None:
            moves[:, 0] = log_odds_in({PREVALENCE: prevalence}) - log_odds_in(usual)[0]
        prices = [
            self.shifted(dict(zip(usual, own.tolist(), strict=True)), pair)
            for own, pair in zip(moves, pairs, strict=True)
        ]
        # The middle generator speaks for them all, so that its figures agree with one another.
        order = np.argsort([self.measure(price) for price in prices])
        middle = order[len(order) // 2]
        rates = dict(zip(usual, special.expit(log_odds_in(usual) + moves[middle]).tolist(), strict=True))
        premiums = [price.technical_premium for price in prices]
        return Population(
            name=name,
            auc=pairs[middle][1].auc,
            threshold=self.threshold,
            sensitivity=1 - rates[MISS],
            specificity=1 - rates[FALSE_ALARM],
            prevalence=rates[PREVALENCE],
            share_flagged=rates[PREVALENCE] * (1 - rates[MISS]) + (1 - rates[PREVALENCE]) * rates[FALSE_ALARM],
            interval=(min(premiums), max(premiums)),
            **prices[middle]._asdict(),
        )

    @cached_property
    def _usual_rates(self) -> dict[Split, float]:
        """Return the rates of the segments that use the model's evidence, taken together."""
        contract = self.quote.contract
        plans = zip(contract.risk.segments, self.pricer.plan(contract, self.quote.basis).segments, strict=True)
        used = [plan for segment, plan in plans if segment.uses_model]
        decisions = sum(plan.decisions for plan in used)
        positives = sum(plan.decisions * plan.tree[PREVALENCE].mean for plan in used)
        misses, alarms = (sum(plan.expected_errors[split.name] for plan in used) for split in (MISS, FALSE_ALARM))
        return {
            PREVALENCE: positives / decisions,
            FALSE_ALARM: alarms / (decisions - positives or 1),
            MISS: misses / (positives or 1),
        }

    def shifted(self, shifts: dict[Split, float], steering: tuple[Evaluation, Evaluation] | None = None) -> Price:
        """Return the price with these shifts added to the log-odds of the model's rates.

        A stated prevalence and the costs stay, unless `steering` has a generator's rows as they come and as steered.
        """
        contract = self.quote.contract
        plan = self.pricer.plan(contract, self.quote.basis)
        segments = []
        for segment, planned in zip(contract.risk.segments, plan.segments, strict=True):
            moved = {
                split: replace(rate, shift=rate.shift + shifts[split])
                for split, rate in planned.tree.items()
                if split in shifts and segment.uses_model
                if split.kind or steering or segment.prevalence is None
            }
            perils = dict(planned.perils)
            for kind, cost in segment.costs.items() if steering and segment.uses_model else ():
                if steering and isinstance(cost.severity, Amounts):
                    before, after = (self._mean_amount(rows, kind, cost.severity.column) for rows in steering)
                    perils[kind] = replace(
                        perils[kind], scale=perils[kind].scale * (after / before if before * after else 1)
                    )
            segments.append(replace(planned, tree=planned.tree | moved, perils=perils))
        return self._price(self.pricer.simulate(replace(plan, segments=segments)))

    def _mean_amount(self, rows: Evaluation, kind: str, column: str) -> float:
        """Return the mean amount of some synthetic errors, or 0 if they show none."""
        table = rows.sample.table
        amounts = table.numbers(column, gaps=True) if table.named([column]) else np.full(len(table), np.nan)
        erring = amounts[(rows.erring(kind, self.threshold)[0] > 0) & ~np.isnan(amounts)]
        return float(erring.mean()) if len(erring) else 0.0

    def drift_for(self, loading: float) -> float:
        """Return the one number for model.drift that carries a loading, or raise an error that says why none does."""
        from scipy.optimize import brentq

        contract = self.quote.contract
        wanted = self.measure(self.baseline.price) * (1 + loading)
        stated = contract.risk.drift.common_size
        if loading <= 0 and stated is not None:
            return stated

        @cache
        def gap(drift: float) -> float:
            varied = contract.with_changes({"model.drift": drift})
            plan = self.pricer.plan(varied, replace(self.quote.basis, posterior=self.pricer.posterior(varied)))
            return self.measure(self._price(self.pricer.simulate(plan))) - wanted

        ends = [0.0, 0.5, 1.0, 2.0, _MOST_DRIFT]
        for low, high in pairwise(ends) if math.isfinite(wanted) else ():
            if gap(low) <= 0 <= gap(high):
                return round(brentq(gap, low, high, xtol=5e-4), 3)
        raise InputError(f"none from 0 to {_MOST_DRIFT:g} gives that price.")

    def _by_segment(self, evaluation: Evaluation) -> list[Evaluation | None]:
        """Return each segment's part of the rows, or None for a segment whose evidence is not the model's."""
        contract = self.quote.contract

        def own(segment: SegmentRisk) -> Evaluation:
            return evaluation.where(segment.where, segment.place) if segment.where else evaluation

        return [own(segment) if segment.uses_model else None for segment in contract.risk.segments]

    def _best_threshold(self, evaluation: Evaluation, points_at: Callable[[float], Points]) -> float:
        """Close in on the least ground-up CVaR, on ever finer grids of the population's scores."""
        risk = self.quote.contract.risk
        scenarios = scenarios_for(risk, 1)

        @cache
        def cvar_at(position: int) -> float:
            plan = make_plan(risk, points_at(float(evaluation.thresholds[position])))
            return ground_up_cvar(replace(plan, scenarios=scenarios), risk.confidence)

        grid = np.linspace(0, len(evaluation.thresholds) - 1, 9).round().astype(int)
        for _ in range(3):
            best = int(np.argmin(list(map(cvar_at, grid))))
            position = grid[best]
            grid = np.linspace(grid[max(best - 1, 0)], grid[min(best + 1, 8)], 9).round().astype(int)
        return float(evaluation.thresholds[position])

    def _population(self, name: str, evaluation: Evaluation, contract: Contract, points: Points) -> Population:
        simulation = self._simulation(contract, points)
        counts = evaluation.at(self.threshold)
        return Population(
            name=name,
            auc=evaluation.auc,
            threshold=self.threshold,
            sensitivity=counts.sensitivity,
            specificity=counts.specificity,
            cvar=self._cvar(simulation),
            technical_premium=self.pricer.main_figures(contract, simulation).technical_premium,
        )

    def _simulation(self, contract: Contract, points: Points) -> Simulation:
        # The credit stays as quoted, or a worse population would earn a larger one.
        # The claims did not arise here. What they taught of claim rates, or of these same rows, still holds.
        plan = self.pricer.plan(contract, replace(self.quote.basis, points=points))
        if contract.risk.drift != self.quote.contract.risk.drift:
            quoted = self.pricer.plan(self.quote.contract, self.quote.basis).segments
            plan = replace(plan, segments=list(map(_with_moves_of, plan.segments, quoted)))
        return self.pricer.simulate(plan)

    def _price(self, simulation: Simulation) -> Price:
        return Price(
            self.pricer.main_figures(self.quote.contract, simulation).technical_premium, self._cvar(simulation)
        )

    def _cvar(self, simulation: Simulation) -> float:
        return cvar(simulation.insured.sum(axis=1), self.quote.confidence)


def _with_moves_of(segment: SegmentPlan, quoted: SegmentPlan) -> SegmentPlan:
    """Give a population that has no dates the quote's drift, about its own rates and costs."""
    tree = dict(segment.tree)
    for split, rate in segment.tree.items():
        drift = quoted.tree[split].drift
        tree[split] = replace(rate, drift=drift and drift.recentred(rate.mean))
    perils = dict(segment.perils)
    for kind, peril in segment.perils.items():
        uncertainty = quoted.perils[kind].at_usual_money().scale_uncertainty
        if uncertainty.money:
            perils[kind] = replace(peril, severity=peril.severity.at_seen_mean, scale_uncertainty=uncertainty)
    return replace(segment, tree=tree, perils=perils)


def _at_rates_of(point: OperatingPoint, evaluation: Evaluation | None, threshold: Cut | None) -> OperatingPoint:
    if evaluation is None or threshold is None:
        return point
    tree = {
        split: Tally(seen.share * point.tree[split].trials, point.tree[split].trials)
        for split, seen in evaluation.tree(threshold).items()
        if split.kind and seen.trials
    }
    return OperatingPoint(threshold, point.tree | tree)
