"""Synthetic populations: the WCGAN's rows, steered or not, with the insured's model run on them."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from algoins.contract.loading import Contract
from algoins.core.arrays import Flags
from algoins.core.errors import InputError, listing
from algoins.core.progress import track
from algoins.evaluation.cases import Cases, read_labels
from algoins.evaluation.columns import usual_columns
from algoins.evaluation.curve import Evaluation
from algoins.evaluation.scorers import Scorer, as_scorer
from algoins.severity.keys import Amounts
from algoins.tables.reader import as_table
from algoins.tables.table import Table, typed_frame

#: Enough rows that the generator's own sampling noise is small beside the real sample's.
ROWS = 20_000
_FEWEST_IN_A_CLASS = 8


@dataclass(frozen=True)
class Agreement:
    """This is how well the stand-in agrees with the score column, on rows that it did not learn from."""

    rank_correlation: float
    same_decisions: float


@dataclass(frozen=True, eq=False)
class TrainingData:
    """The real table, and the model that scores rows like it."""

    table: Table
    features: pd.DataFrame
    label_column: str
    labels: pd.Series
    is_positive: Flags
    scorer: Scorer
    #: The features that the scorer is given. The others only choose segments, or are amounts.
    inputs: list[str]
    agreement: Agreement | None


@dataclass(frozen=True, eq=False)
class Checkpoint:
    epochs: int
    #: Features and the label column, as in the real table.
    rows: pd.DataFrame
    evaluation: Evaluation
    gqi: float
    gqi_auc: float
    distances: dict[str, float]


def read_training_data(
    contract: Contract, data: Any, model: Any, threshold: float, label: str | None, drop: Sequence[str]
) -> TrainingData:
    if isinstance(data, tuple) and len(data) == 2:
        label = "label"
        data = pd.DataFrame(data[0]).assign(label=data[1] if hasattr(data[0], "index") else np.asarray(data[1]))
    table = as_table(data, "data")
    label, is_positive, positive = _labels_in(table, contract, label)
    if min(is_positive.sum(), (~is_positive).sum()) < _FEWEST_IN_A_CLASS:
        raise InputError.at(
            table.source, f"a class has under {_FEWEST_IN_A_CLASS} rows, too few to learn and to hold out.", "Add rows."
        )

    score = column_for(table, "score", contract.model.score)
    scorer = None if model is None else as_scorer(model, positive)
    others = {"", label, score, *table.named([contract.model.weight or ""]), *map(table.find, drop)}
    inputs = (
        [table.find(name) for name in scorer.columns]
        if scorer and scorer.columns
        else [name for name in table.columns if name not in others]
    )
    if not inputs:
        raise InputError.at(
            table.source, "it holds no features beside the label and the score.", "Give the model's inputs."
        )
    names = list(dict.fromkeys([*inputs, *map(table.find, contract.selecting_columns)]))
    amounts = table.named([law.column for law in contract.risk.laws if isinstance(law, Amounts)])
    names += [name for name in amounts if name not in names]
    features = _features(table, names, data)

    agreement = None
    if scorer is None:
        if score is None:
            raise InputError.at(
                table.source,
                "it has no score column to imitate.",
                "Give the insured's model with `scorer=`, or add its scores.",
            )
        scorer, agreement = _stand_in(features[inputs], table.numbers(score), threshold, contract.pricing.seed)
    elif scorer.columns:
        features = features.rename(columns=dict(zip(inputs, scorer.columns, strict=True)))
        inputs = scorer.columns
    scorer.scores(features[inputs], "the real rows")  # a faulty scorer should fail before the training
    labels = pd.Series(table.levels(label).texts, name=label)
    return TrainingData(table, features, label, labels, is_positive, scorer, inputs, agreement)


class Generators:
    """WCGANs of one table, each trained when it is first needed. They learn whether a row is positive as 0 or 1."""

    def __init__(self, training: TrainingData, epochs: Sequence[int], seed: int) -> None:
        from sklearn.model_selection import train_test_split

        self._training = training
        self._epochs = epochs
        self._seed = seed % 2**31
        classes = pd.Series(training.is_positive.astype(int))
        rows = train_test_split(training.features, classes, test_size=0.25, stratify=classes, random_state=self._seed)
        self._train = rows[0], rows[2]
        self._test = rows[1], rows[3]
        self._trained: dict[int, Any] = {}

    def checkpoints(self) -> Iterator[Checkpoint]:
        """Yield the first generator's own rows, at each stage of its training."""
        from algoins_gan import column_distances, generator_quality

        for kept in track(self._epochs, "Pricing synthetic populations"):
            rows, evaluation = self.scored(0, f"the synthetic rows of epoch {kept}", epochs=kept)
            # The two forests get samples of one size, so that only the rows' quality differs.
            alike = self._gan(0).sample(len(self._train[0]), epochs=kept, keep_gaps=True, random_state=self._seed)
            quality = generator_quality(alike, self._train, self._test, self._seed)
            distances = column_distances(rows.iloc[:, :-1], self._train[0])
            yield Checkpoint(kept, rows, evaluation, quality.gqi, quality.gqi_auc, distances)

    def scored(self, number: int, name: str, **options: Any) -> tuple[pd.DataFrame, Evaluation]:
        """Return one generator's rows with their label column, and the insured's model on them."""
        training = self._training
        features, classes = self._gan(number).sample(ROWS, keep_gaps=True, random_state=self._seed, **options)
        scores = training.scorer.scores(features[training.inputs], name)
        cases = Cases(classes.to_numpy() == 1, scores, table=as_table(features, name), columns={})
        names = [training.labels[training.is_positive == side].iloc[0] for side in (False, True)]
        return features.assign(**{training.label_column: np.take(names, classes)}), Evaluation.of(cases)

    def _gan(self, number: int) -> Any:
        from algoins_gan import WCGAN

        if number not in self._trained:
            gan = WCGAN(max(self._epochs), self._seed + number, checkpoints=self._epochs)
            try:
                self._trained[number] = gan.fit(*self._train)
            except InputError as error:
                fix = f"{error.fix} (`drop=` leaves a column out.)"
                raise InputError.at(self._training.table.source, error.cause, fix) from None
        return self._trained[number]


def check_targets(training: TrainingData, steers: Iterable[dict[str, Any]]) -> list[str]:
    """Refuse a target that cannot be read, before any training. Return the levels that no generator could make."""
    from algoins_gan.steering import measured, stated

    rows = as_table(training.features, training.table.source)
    targets = [measured(own["like"], rows) if "like" in own else stated(own["toward"], rows) for own in steers]
    return [level for own in targets for level in own.unknown]


def scored_site(
    table: Table, given: Any, contract: Contract, model: Any, label: str | None, drop: Sequence[str]
) -> Evaluation:
    """Run the insured's model on a site's raw rows."""
    label, is_positive, positive = _labels_in(table, contract, label)
    scorer = as_scorer(model, positive)
    others = {"", label, *table.named([*drop, *(contract.columns.get(role, "") for role in ("weight", "cluster"))])}
    names = [table.find(name) for name in scorer.columns or table.columns if scorer.columns or name not in others]
    features = _features(table, names, given).set_axis(scorer.columns or names, axis="columns")
    cases = Cases(is_positive, scorer.scores(features, table.source), table=table, columns={})
    if contract.model.weight:
        cases = replace(cases, weights=table.amounts(contract.model.weight))
    cluster = next(iter(table.named([contract.columns.get("cluster", "")])), None) or None
    return Evaluation.of(cases.with_columns(None, cluster))


def _labels_in(table: Table, contract: Contract, label: str | None) -> tuple[str, Flags, str]:
    """Return the label's column, whether each row is positive, and the positive label."""
    label = table.find(label) if label else column_for(table, "label", contract.model.label)
    if label is None:
        raise InputError.at(table.source, f"which of {listing(table.columns)} is the label?", "Name it with `label=`.")
    positive = contract.model.positive
    is_there = positive is not None and table.levels(label).rows_with(positive).any()
    return label, *read_labels(table, label, positive if is_there else None)


def _features(table: Table, names: list[str], given: Any) -> pd.DataFrame:
    if isinstance(given, pd.DataFrame):  # the types that the model was fitted on
        return table.cells.set_axis(table.columns, axis="columns")[names].reset_index(drop=True)
    return typed_frame(table, names)


def column_for(table: Table, role: str, stated: str | None) -> str | None:
    candidates = table.named([stated] if stated else []) or usual_columns(table, role)
    if len(candidates) > 1:
        raise InputError.at(
            table.source, f"the columns {listing(candidates)} could each be the {role}.", f"Set model.{role}."
        )
    return candidates[0] if candidates else None


def _stand_in(features: pd.DataFrame, scores: Any, threshold: float, seed: int) -> tuple[Scorer, Agreement]:
    from algoins_models.stand_in import fit_stand_in

    stand_in = fit_stand_in(features, scores, seed % 2**32)
    imitated = stand_in.cross_validated
    ranks = pd.DataFrame({"real": scores, "imitated": imitated}).corr("spearman").iat[0, 1]
    agreement = Agreement(float(ranks), float(np.mean((imitated > threshold) == (scores > threshold))))
    return Scorer("The stand-in", stand_in.model.predict), agreement
