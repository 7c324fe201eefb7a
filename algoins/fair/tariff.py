"""The tariff file: the data, the role of each column, and the method."""

import inspect
import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from algoins.contract.keys.overrides import changed
from algoins.core import limits
from algoins.core.errors import InputError, quoted
from algoins.files.documents import FORMAT, check_format, read_toml
from algoins.files.sections import Amount, Count, Positive, Section, Share
from algoins.tables.cells import header_key
from algoins.tables.reader import as_table, split_sheet
from algoins.tables.table import Table
from algoins_models.fair.base import FairPricer
from algoins_models.fair.methods import COMPLETE, METHODS
from algoins_models.fair.outcomes import Outcomes, Task


class Options(Section):
    """Each method has its own defaults."""

    balance: Literal["observed", "unaware", "none"] | None = None
    debias: Literal["quantile", "orthogonal"] | None = None
    weight_severity: bool | None = None
    depth: Annotated[Count, Field(ge=1, le=20)] | None = None
    rate: Positive | None = None
    rounds: Annotated[Count, Field(ge=1, le=100_000)] | None = None
    steps: Annotated[Count, Field(ge=1, le=100_000)] | None = None
    members: Annotated[Count, Field(ge=1, le=100)] | None = None
    network: Literal["multi_task", "multi_output", "plain"] | None = None
    loss: str | None = None
    keep: Share | Literal["estimate"] | None = None
    correction: Literal["weights", "mean_mixing", "mixture"] | None = None
    ridge: bool | None = None
    fairness_weight: Amount | None = None
    architecture: Literal["autoencoder", "two_step"] | None = None
    penalty: Literal["hgr", "adversary", "correlation"] | None = None
    criterion: Literal["parity", "equalized_odds"] | None = None
    vehicle: list[str] | None = None
    area: list[str] | None = None
    linear: bool | None = None
    batch: Annotated[Count, Field(ge=32)] | None = None


class TariffKeys(Section):
    format: Count = FORMAT
    data: Any
    protected: Annotated[list[str], Field(min_length=1)]
    features: list[str]
    severity_features: list[str] | None = None
    categorical: list[str] = Field(default_factory=list)
    legitimate: list[str] = Field(default_factory=list)
    exposure: str | None = None
    claims: str | None = None
    cost: str | None = None
    outcome: str | None = None
    method: Literal[
        "full",
        "unaware",
        "parity",
        "conditional_parity",
        "discrimination_free",
        "quantile_repair",
        "multi_task",
        "privatized",
        "adversarial",
    ] = "discrimination_free"
    learner: Literal["glm", "xgboost", "network"] | None = None
    seed: Annotated[Count, Field(lt=2**31)] = 0
    options: Options = Field(default_factory=Options)

    @property
    def task(self) -> Task:
        if self.outcome:
            return "outcome"
        return "frequency_severity" if self.claims and self.cost else "frequency" if self.claims else "cost"

    @model_validator(mode="after")
    def _has_one_target(self) -> Self:
        if bool(self.outcome) == bool(self.claims or self.cost):
            raise ValueError("a tariff prices claims, cost or both, or else an outcome. Name those columns.")
        if self.severity_features is not None and self.task != "frequency_severity":
            raise ValueError("severity_features belong to a frequency × severity model. Name both claims and cost.")
        features = {header_key(name) for name in self.features + (self.severity_features or [])}
        for name in filter(None, (self.claims, self.cost, self.outcome)):
            if header_key(name) in features:
                raise ValueError(f"{quoted(name)} is both what is priced and a feature. Take it out of the features.")
        for name in self.legitimate:
            if header_key(name) not in features:
                raise ValueError(f"the legitimate {quoted(name)} is no feature. Add it to features, or take it out.")
        return self


@dataclass(frozen=True, eq=False)
class Tariff:
    """A table of policies, the role of each column, and the method. Make one with `of`.

    Attributes:
        keys: The tariff's keys, which docs/fair.md explains.
        table: Its policies.

    Examples:
        >>> from algoins import fair
        >>> keys = {"protected": ["gender"], "features": ["age", "power"], "exposure": "years", "claims": "claims"}
        >>> tariff = fair.Tariff.of(keys | {"data": fair.motor_portfolio(2000)})
        >>> tariff.fit().method
        'discrimination_free'
    """

    keys: TariffKeys
    table: Table
    source: str

    @classmethod
    def of(cls, tariff: Any, changes: Mapping[str, Any] | None = None) -> "Tariff":
        """Read a tariff and its table.

        Args:
            tariff: A TOML file's path, or a dict of its keys, in which `data` may be a DataFrame.
            changes: Dotted keys to override.

        Returns:
            The tariff.
        """
        if isinstance(tariff, Tariff):
            return tariff
        folder = Path()
        source = "tariff"
        if isinstance(tariff, str | os.PathLike):
            folder = Path(tariff).parent
            source = os.fspath(tariff)
            tariff = read_toml(tariff, limits.CONTRACT_BYTES, "a tariff")
        if not isinstance(tariff, Mapping):
            raise InputError("A tariff is a path or a dict of keys.")
        check_format(tariff.get("format", FORMAT), source)
        keys = TariffKeys.parse(changed(tariff, changes or {}), source)
        data = folder / keys.data if isinstance(keys.data, str | os.PathLike) else keys.data
        return cls(keys, as_table(data, "data"), source)

    @property
    def files(self) -> list[Path]:
        return [Path(self.source), split_sheet(self.table.source)[0]]

    @cached_property
    def outcomes(self) -> Outcomes:
        keys = self.keys
        target = keys.outcome or keys.cost or keys.claims or ""
        return Outcomes.read(self.table, keys.task, target, keys.exposure, keys.claims if keys.cost else None)

    def estimator(self, method: str | None = None) -> FairPricer:
        """Return another method than the tariff's takes those of its settings that it has too."""
        keys = self.keys
        kind = METHODS[method or self.keys.method]
        known = inspect.signature(kind).parameters
        options = keys.options.model_dump(exclude_none=True)
        if kind.method == keys.method:
            for name in options.keys() - known.keys():
                raise InputError.at(
                    f"{self.source}, [options]", f"{quoted(name)} has no meaning for {keys.method}.", "Remove it."
                )
        elif keys.learner not in kind.choices["learner"] or keys.method not in COMPLETE:
            options = {name: value for name, value in options.items() if name == "balance"}
        roles = keys.model_dump(include={"protected", "features", "severity_features", "categorical", "legitimate"})
        if keys.learner and (kind.method == keys.method or keys.learner in kind.choices["learner"]):
            roles["learner"] = keys.learner
        settings = {name: value for name, value in (roles | options).items() if name in known}
        return kind(**settings, task=keys.task, random_state=keys.seed)

    def fit(self) -> FairPricer:
        """Fit the tariff's method to all its policies.

        Returns:
            The fitted `FairPricer`.
        """
        return self.estimator().fit_table(self.table, self.outcomes)
