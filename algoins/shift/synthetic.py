"""Synthetic populations: one training run of the WCGAN, and the insured's model on each checkpoint's rows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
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
    #: The features that the scorer is given. The others only choose segments.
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
    label = table.find(label) if label else _role(table, "label", contract.model.label)
    if label is None:
        raise InputError.at(table.source, f"which of {listing(table.columns)} is the label?", "Name it with `label=`.")
    levels = table.levels(label)
    positive = contract.model.positive
    is_positive, positive = read_labels(
        table, label, positive if positive is not None and levels.rows_with(positive).any() else None
    )
    if min(is_positive.sum(), (~is_positive).sum()) < _FEWEST_IN_A_CLASS:
        raise InputError.at(
            table.source, f"a class has under {_FEWEST_IN_A_CLASS} rows, too few to learn and to hold out.", "Add rows."
        )

    score = _role(table, "score", contract.model.score)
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
    names = list(
        dict.fromkeys([*inputs, *(table.find(name) for segment in contract.segments for name in segment.where or ())])
    )
    if isinstance(data, pd.DataFrame):  # the types that the model was fitted on
        features = table.cells.set_axis(table.columns, axis="columns")[names].reset_index(drop=True)
    else:
        features = typed_frame(table, names)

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
    labels = pd.Series(levels.texts, name=label)
    return TrainingData(table, features, label, labels, is_positive, scorer, inputs, agreement)


def checkpoints(training: TrainingData, epochs: Sequence[int], seed: int) -> Iterator[Checkpoint]:
    from sklearn.model_selection import train_test_split

    from algoins_gan import WCGAN, column_distances, generator_quality

    seed %= 2**32
    train, test, train_labels, test_labels = train_test_split(
        training.features, training.labels, test_size=0.25, stratify=training.labels, random_state=seed
    )
    gan = WCGAN(max(epochs), seed, checkpoints=epochs)
    try:
        gan.fit(train, train_labels)
    except InputError as error:
        raise InputError.at(training.table.source, error.cause, f"{error.fix} (`drop=` leaves a column out.)") from None
    positive = training.labels[training.is_positive].iloc[0]
    for kept in track(epochs, "Pricing synthetic populations"):
        features, labels = gan.sample(ROWS, epochs=kept, keep_gaps=True, random_state=seed)
        scores = training.scorer.scores(features[training.inputs], f"the synthetic rows of epoch {kept}")
        cases = Cases(
            (labels == positive).to_numpy(), scores, table=as_table(features, "the synthetic rows"), columns={}
        )
        # The two forests get samples of one size, so that only the rows' quality differs.
        alike = gan.sample(len(train), epochs=kept, keep_gaps=True, random_state=seed)
        quality = generator_quality(alike, (train, train_labels), (test, test_labels), seed)
        rows = features.assign(**{training.label_column: labels})
        yield Checkpoint(
            kept, rows, Evaluation.of(cases), quality.gqi, quality.gqi_auc, column_distances(features, train)
        )


def _role(table: Table, role: str, stated: str | None) -> str | None:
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
