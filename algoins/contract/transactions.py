"""The record of a policy: a list of transactions that only grows. It is written, and then endorsed or corrected."""

import hashlib
import json
import os
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from typing import Any, Literal

from algoins.contract.keys.labels import file_keys, names_file
from algoins.contract.keys.overrides import changed, replaced
from algoins.contract.keys.schema import ContractKeys
from algoins.core.errors import InputError, amount_text
from algoins.core.plain import leaves, plain
from algoins.evaluation.tree import Band, Cut
from algoins.files.disk import PathLike, relative_to
from algoins.files.sections import Day, Number, Section

_OF_CUTS = ("threshold", "lower", "upper", "band.0", "band.1")


class Transaction(Section):
    """One step in a policy's life. It holds all that settlement needs, so a payment rests on no evidence."""

    #: Made from its content, and from the `previous` one's.
    id: str
    previous: str | None
    kind: Literal["written", "endorsed", "corrected"]
    #: The day from which an endorsement holds.
    on: Day | None = None
    #: The new values, by dotted key.
    changes: dict[str, Any] = {}  # noqa: RUF012
    #: What was charged for it. If negative, it was returned.
    premium: Number
    #: The contract's keys as they then stood, with absolute paths, and numbers for its thresholds.
    wording: dict[str, Any]
    #: Changes that act on the earlier wordings too.
    backdated: dict[str, Any] = {}  # noqa: RUF012
    #: Each layer's premium for a whole term on this wording, on which its reinstatements are charged.
    layer_premiums: list[Number]
    #: The column that was found for each role in the evidence.
    columns: dict[str, Any]
    #: The hash of the wording's data, where it is known.
    data_sha256: str | None

    @classmethod
    def after(cls, earlier: Sequence["Transaction"], inputs_sha256: str, **fields: Any) -> "Transaction":
        """Make the next transaction. Its id leaves out the last digits of what was simulated."""
        previous = earlier[-1].id if earlier else None
        amounts = [f"{amount:.8g}" for amount in (fields["premium"], *fields["layer_premiums"])]
        cuts = [value for key, value in leaves(fields["wording"]) if key.endswith(_OF_CUTS)]
        content = json.dumps(plain([previous, fields["kind"], fields.get("on"), inputs_sha256, amounts, cuts]))
        return cls(id=hashlib.sha256(content.encode()).hexdigest()[:16], previous=previous, **fields)

    def to_dict(self, folder: PathLike) -> dict[str, Any]:
        """Return its JSON, with paths that start at a folder. Data that was given in memory appears as a hash."""
        paths = {key: relative_to(path, folder) for key, path in file_keys(self.wording).items()}
        in_memory = {
            key: {"sha256": self.data_sha256}
            for key, value in leaves(self.wording, whole_lists=True)
            if key.endswith(".scores")
            and names_file(key)
            and not all(isinstance(part, str | os.PathLike) for part in _parts(value))
        }
        return plain(dict(self) | {"wording": changed(self.wording, paths | in_memory)})


Transactions = tuple[Transaction, ...]


def as_written(
    keys: ContractKeys,
    stated: Mapping[str, Any],
    start: date | None,
    cuts: Sequence[Cut | None],
    gross_by_layer: Sequence[float],
    inputs_sha256: str,
    **fields: Any,
) -> Transaction:
    """Make a policy's first transaction from a quote's figures. `cuts` are its segments'.

    What the quote chose or assumed is stated, so that no later version chooses again.
    """
    gross = sum(gross_by_layer)
    premium = keys.written.premium if keys.written else gross
    return Transaction.after(
        (),
        inputs_sha256,
        kind="written",
        premium=premium,
        wording=changed(stated, {"options": None, "exposure.start": start} | chosen_cuts(keys, cuts)),
        layer_premiums=[premium * layer / (gross or 1) for layer in gross_by_layer],
        **fields,
    )


def chosen_cuts(keys: ContractKeys, cuts: Sequence[Cut | None]) -> dict[str, Any]:
    """Return the changes that put each segment's threshold or band in the place of "optimal"."""
    changes: dict[str, Any] = {}
    for position, cut in enumerate(cuts):
        own = keys.segments[position].cut if keys.segments else None
        if own == "optimal" and isinstance(cut, Band):
            changes[f"segments.{position}"] = {"threshold": None, "band": [cut.lower, cut.upper], "tuned": True}
        elif own == "optimal":
            changes |= {f"segments.{position}.threshold": cut, f"segments.{position}.tuned": True}
        elif own is None and keys.cut == "optimal" and isinstance(cut, Band):
            changes |= {"review.band": None, "review.lower": cut.lower, "review.upper": cut.upper, "model.tuned": True}
        elif own is None and keys.cut == "optimal" and cut is not None:
            changes |= {"model.threshold": cut, "model.tuned": True}
    return changes


def corrected(transactions: Transactions, written: Mapping[str, Any]) -> Transactions:
    """Add a transaction that corrects [written], such as the policy's number or its premium, if it differs."""
    last = transactions[-1]
    before = last.wording.get("written") or {}
    changes = {
        f"written.{key}": written.get(key) for key in {**before, **written} if before.get(key) != written.get(key)
    }
    if not changes:
        return transactions
    difference = written["premium"] - sum(transaction.premium for transaction in transactions)
    inception = inception_premium(transactions)
    if inception + difference <= 0:
        endorsed = amount_text(written["premium"] - difference - inception)
        cause = f"`written.premium` is the total so far, and the endorsements alone come to {endorsed}."
        raise InputError(cause, "Give the corrected total.", key="written.premium")
    correction = Transaction.after(
        transactions,
        json.dumps(changes, sort_keys=True),
        kind="corrected",
        changes=changes,
        premium=difference if "written.premium" in changes else 0.0,
        wording=replaced(last.wording, {"written": dict(written)}),
        layer_premiums=[layer * (1 + difference / (inception or 1)) for layer in last.layer_premiums],
        columns=last.columns,
        data_sha256=last.data_sha256,
    )
    return *transactions, correction


def as_if(transactions: Transactions, changes: Mapping[str, Any]) -> Transactions:
    """Make changes in every wording, for one calculation. A file is replaced only where it is the present one."""
    present = transactions[-1].wording
    found = []
    for transaction in transactions:
        own = {
            key: value
            for key, value in changes.items()
            if not names_file(key) or _values_at(transaction.wording, key) == _values_at(present, key)
        }
        update: dict[str, Any] = {"wording": changed(transaction.wording, own)}
        if not all(map(names_file, changes)):  # Other keys may read other data.
            update["data_sha256"] = None
        found.append(transaction.model_copy(update=update))
    return tuple(found)


def inception_premium(transactions: Iterable[Transaction]) -> float:
    """Return the premium that was written at the start, as it has been corrected."""
    return sum(transaction.premium for transaction in transactions if transaction.kind != "endorsed")


def endorsements_in(transactions: Iterable[Transaction]) -> list[Transaction]:
    return [transaction for transaction in transactions if transaction.kind == "endorsed"]


def _parts(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [] if value is None else [value]


def _values_at(keys: Mapping[str, Any], key: str) -> list[Any]:
    return [value for name, value in leaves(dict(keys)) if f"{name}.".startswith(f"{key}.")]
