"""A contract: what the user wrote, with the tables that it names."""

import json
import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path, PureWindowsPath
from typing import Any, Self

import numpy as np
from pydantic import BaseModel, PrivateAttr

from algoins.contract.hashing import hashed_data, hashed_keys, sha256_of
from algoins.contract.keys.deal import Option
from algoins.contract.keys.kind_rules import check_kinds
from algoins.contract.keys.kinds import CLASSIFIER_KINDS
from algoins.contract.keys.labels import dumped, file_keys, key_at, names_file
from algoins.contract.keys.model import ROLES, Snapshot
from algoins.contract.keys.overrides import changed, replaced
from algoins.contract.keys.schema import ContractKeys, inherited_entry
from algoins.contract.reading import Reader, path_in
from algoins.contract.risk import Risk
from algoins.contract.transactions import Transactions, as_if, endorsements_in
from algoins.core import limits
from algoins.core.errors import InputError, quoted
from algoins.core.hashing import digest_of
from algoins.core.plain import leaves
from algoins.evaluation.tree import Band, Cut, Evidence
from algoins.files.disk import PathLike, relative_to
from algoins.files.documents import FORMAT, check_depth, check_format, read_toml
from algoins.files.sections import stated_in
from algoins.optimization.keys import PricingSettings, check_cells, each_segment
from algoins.severity.keys import ListedLaw, Percentiles, as_law
from algoins.tables.reader import as_table, split_sheet
from algoins.tables.table import Table


@dataclass(frozen=True, eq=False)
class _Origin:
    """This says where a contract came from, and so where a changed one starts."""

    source: str = "contract"
    folder: Path = field(default_factory=Path)
    #: `folder` as it was then, in case the working directory changes.
    anchor: Path = field(default_factory=Path.cwd)
    stated: dict[str, Any] = field(default_factory=dict)
    read: dict[Any, Any] = field(default_factory=dict)
    #: The θ that a saved quote measured, by what it was measured on.
    thetas: dict[str, float] = field(default_factory=dict)


class Contract(ContractKeys):
    """The terms of cover, and the evidence on the model.

    Make one from its sections, or with `from_file` or `from_dict`. Its files are read then, and only then, and data
    given in memory is copied. It never changes: `with_changes` gives another. Its sections and keys are attributes,
    named as in docs/contract.md.

    Examples:
        >>> import algoins
        >>> model = algoins.Model(tp=90, fn=10, fp=50, tn=850)
        >>> contract = algoins.Contract(model=model, exposure=algoins.Exposure(decisions=1000))
        >>> contract = contract.with_changes({"terms.limit": 5000})
        >>> contract.terms.limit, contract.pricing.confidence
        (5000.0, 0.99)
    """

    _origin: _Origin = PrivateAttr(init=False)
    _risk: Risk = PrivateAttr(init=False)
    _transactions: Transactions = PrivateAttr(default=(), init=False)

    @classmethod
    def _loaded(cls, keys: Mapping[str, Any], origin: _Origin) -> Self:
        """Check the keys, and then read the files that they name."""
        stated = _stated(keys, origin.source)
        contract = cls.parse(stated, origin.source)
        _check(contract, origin.source)
        folder = origin.folder if origin.folder.resolve() == origin.anchor else origin.anchor
        reader = Reader(folder, origin.anchor, origin.read)
        try:
            contract._risk = reader.risk(contract, stated, origin.source)
        except InputError as error:  # A contract names its columns with keys, where a function has parameters.
            keys_named = {f"{role}=": f"model.{role}" for role in ROLES}
            keys_named |= {f"{key}=": f"severity.{key}" for key in ("column", "limit", "deductible", "open")}
            raise error.reworded(lambda name: keys_named.get(name, name)) from None
        contract._origin = replace(origin, stated=stated, read=reader.read)
        _check_sources(contract, is_derived=bool(origin.stated))
        return contract

    @classmethod
    def model_validate(cls, obj: Any, **options: Any) -> Any:
        """Do as `from_dict` does. Pydantic's own way would check the keys and read no evidence."""
        return obj if isinstance(obj, cls) else cls.from_dict(obj)

    @classmethod
    def model_validate_json(cls, json_data: str | bytes | bytearray, **options: Any) -> Any:
        """Do as `from_dict` does, with the keys as JSON."""
        return cls.from_dict(json.loads(json_data))

    @classmethod
    def _called_with(cls, keys: dict[str, Any]) -> Self:
        return cls._loaded(keys, _Origin())

    def replace(self, **changes: Any) -> Self:
        """Put other sections or values in the place of some.

        Args:
            **changes: The new ones. Each takes the whole place of the old one, which `with_changes` would only change.

        Returns:
            A new contract.
        """
        return self.with_keys(replaced(self._for_a_what_if, changes))

    @classmethod
    def from_file(cls, path: PathLike, changes: Mapping[str, Any] | None = None) -> "Contract":
        """Read a TOML contract, and the tables that it names.

        Args:
            path: The contract's file. The paths in it start at its folder.
            changes: Dotted keys to override, as in `{"terms.deductible": 5000}`.

        Returns:
            The contract.
        """
        keys = changed(read_toml(path, limits.CONTRACT_BYTES, "a contract"), changes or {})
        return cls.from_dict(keys, folder=Path(path).parent, source=str(path))

    @classmethod
    def from_dict(cls, keys: Mapping[str, Any], folder: PathLike = ".", source: str = "contract") -> "Contract":
        """Build a contract from the keys that its TOML file would have.

        Args:
            keys: A dict with a dict for each section. `scores` may be a DataFrame.
            folder: Where the paths in it start.
            source: What error messages call it.

        Returns:
            The contract.
        """
        if not isinstance(keys, Mapping):
            raise InputError.at(source, "this is not a table of keys.", "Give a dict, or use Contract.from_file.")
        return cls._loaded(keys, _Origin(source, Path(folder), Path(folder).resolve()))

    @classmethod
    def of(cls, contract: "ContractLike", changes: Mapping[str, Any] | None = None) -> "Contract":
        """Take a contract in whatever form it is given.

        Args:
            contract: A `Contract`, its path or its keys.
            changes: Dotted keys to override, before any file is read.

        Returns:
            The contract.
        """
        if isinstance(contract, Contract):
            return contract.with_changes(changes) if changes else contract
        if isinstance(contract, str | os.PathLike):
            return cls.from_file(contract, changes)
        return cls.from_dict(changed(contract, changes or {}) if isinstance(contract, Mapping) else contract)

    def with_changes(self, changes: Mapping[str, Any]) -> Self:
        """Change some keys, without reading any file again.

        Args:
            changes: New values by dotted key. None removes a key, and a table changes only the keys that it names.

        Returns:
            A new contract. This one stays as it is. A change to a policy's contract is a what-if, and no policy.
        """
        return self.with_keys(changed(self._for_a_what_if, changes))

    @property
    def _for_a_what_if(self) -> dict[str, Any]:
        """An endorsed policy's premium is not that of a whole term on any one wording."""
        return changed(self._origin.stated, {"written": None} if endorsements_in(self._transactions) else {})

    def with_transactions(self, transactions: Transactions) -> Self:
        """Return the same contract, as the present wording of a policy."""
        contract = super().model_copy()
        contract._transactions = transactions
        return contract

    def keeping_theta(self, theta: float, saved: "Contract") -> Self:
        """Return the same contract, with the θ that was measured for a saved one. It holds while the risk does."""
        contract = super().model_copy()
        contract._origin = replace(self._origin, thetas={saved._theta_key: theta})
        return contract

    @property
    def kept_theta(self) -> float | None:
        """Return the θ that a saved quote measured, if it still holds."""
        return self._origin.thetas.get(self._theta_key) if self._origin.thetas else None

    @property
    def _theta_key(self) -> str:
        return digest_of([self.risk, self.data_sha256(), self.interpretability and self.interpretability.inputs])

    def throughout(self, changes: Mapping[str, Any]) -> Self:
        """Change some keys in this contract and, if it is a policy's, in all its wordings."""
        contract = self.with_keys(changed(self._origin.stated, changes))
        if not self._transactions:
            return contract
        return contract.with_transactions(as_if(self._transactions, contract.as_recorded(changes)))

    def as_recorded(self, changes: Mapping[str, Any]) -> dict[str, Any]:
        """Return changes that were made to this contract as a record holds them: with its own paths and data."""
        recorded = dict(leaves(self.portable, whole_lists=True)) | dict(leaves(self.portable))
        return {key: recorded.get(key, value) if names_file(key) else value for key, value in changes.items()}

    def with_keys(self, keys: Mapping[str, Any]) -> Self:
        """Return another contract in the same place. The files that this one has read are not read again."""
        return self._loaded(keys, self._origin)

    def beside(self, keys: Mapping[str, Any], source: str) -> Self:
        """Return an unrelated contract in the same folder, which takes over the files that this one has read."""
        return self._loaded(keys, replace(self._origin, source=source, stated={}, thetas={}))

    def option(self, keys: Option) -> Self:
        """Return the contract that one of its [[options]] offers."""
        source = f"{self.source}, option {quoted(keys.name)}"
        name = f"options.{self.options.index(keys)}.set"
        try:
            stated = changed(self._origin.stated, {"options": None, "written": None} | keys.set)
        except InputError as error:
            raise error.within(source).about(name) from None
        try:
            return self._loaded(stated, replace(self._origin, source=source))
        except InputError as error:
            raise error.about(name) from None

    def without_benchmarks(self) -> Self:
        """Return the contract with no outside rates, which hold for one model at one threshold."""
        holders = ["", *(f"segments.{position}." for position in range(len(self.segments)))]
        kinds = [holder + kind for holder in holders for kind in CLASSIFIER_KINDS]
        kinds += [f"errors.{position}" for position in range(len(self.errors))]
        return self.with_changes({f"{kind}.benchmark": None for kind in kinds})

    def at_home(self) -> Self:
        """Return the contract as if the model were used where it was validated."""
        if not self.risk.has_new_site:
            return self
        staying = {f"segments.{position}.new_site": False for position in range(len(self.segments))}
        return self.with_changes({"deployment": None} | staying)

    def at_cut(self, cut: Cut | None) -> Self:
        """Return the contract with the threshold or the band that "optimal" was found to mean."""
        if isinstance(cut, Band):
            return self.with_changes({"review.band": None, "review.lower": cut.lower, "review.upper": cut.upper})
        return self.with_changes({"model.threshold": cut})

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """Do what `with_changes` does, under Pydantic's name for it."""
        return self.with_changes(update) if update else super().model_copy(deep=deep)

    @property
    def source(self) -> str:
        """Return what messages call this contract."""
        return self._origin.source

    @property
    def stated(self) -> Mapping[str, Any]:
        """Return the keys as they were written, with no defaults."""
        return self._origin.stated

    @property
    def portable(self) -> dict[str, Any]:
        """Return the stated keys with absolute paths, so that they mean the same in a contract from any folder."""
        stated = self._origin.stated
        anchor = self._origin.anchor
        return changed(stated, {key: path_in(anchor, name) for key, name in file_keys(stated).items()})

    @property
    def risk(self) -> Risk:
        """Return all that its ground-up losses depend on."""
        return self._risk

    @property
    def transactions(self) -> Transactions:
        """Return the record of the policy whose present wording this is. It is empty for any other contract."""
        return self._transactions

    @property
    def whole_term_premium(self) -> float | None:
        """Return the written premium as it would be for a whole term on this wording."""
        if self.written and self._transactions:
            return sum(self._transactions[-1].layer_premiums)
        return self.written.premium if self.written else None

    @property
    def files(self) -> list[Path]:
        """Return the files that it was read from."""
        named = (path_in(self._origin.folder, name) for name in file_keys(self.stated).values())
        paths: list[PathLike] = [*(table.source for table in self._tables), *named]
        return list(dict.fromkeys([Path(self.source), *(split_sheet(path)[0] for path in paths)]))

    @property
    def columns(self) -> dict[str, str]:
        """Return the score file's columns that were used, and the label taken as positive."""
        return next(filter(None, (evidence.columns for evidence in self.risk.all_evidence)), {})

    @property
    def notes(self) -> list[str]:
        """Return what the reader set aside in its tables, what it made of their columns, and what it assumed."""
        notes = [(table, note) for table in self._tables for note in table.notes]
        for sample in (evidence.rows.sample for evidence in self.risk.all_evidence if evidence.rows):
            notes += [(sample.table, note) for note in sample.notes]
        lines = [f"{Path(table.source).name}: {note}" for table, note in notes]
        for law in self.risk.laws:
            lines += [f"Past claims: {note}" for note in law.listing.notes] if isinstance(law, ListedLaw) else []
            if law.within is None and isinstance(law, Percentiles):
                lines.append("An opinion's scale is taken to be known within a factor of 2, which is only a judgement.")
        return [*dict.fromkeys(lines), *self.risk.notes]

    @property
    def inherited(self) -> list[str]:
        """Return the segments' keys that they take from the contract's own error sections."""
        stated = self._origin.stated
        return [
            f"segments.{position}.{kind}.{key}"
            for position, segment in enumerate(stated.get("segments", []))
            for kind in CLASSIFIER_KINDS
            if segment.get(kind) is not None
            for key in stated.get(kind) or ()
            if key not in segment[kind]
        ] + [
            f"segments.{position}.errors.{number}.{key}"
            for position, segment in enumerate(stated.get("segments", []))
            for number, entry in enumerate(segment.get("errors", []))
            for key in inherited_entry(stated, entry)
            if key not in entry
        ]

    def to_dict(self, folder: PathLike | None = None) -> dict[str, Any]:
        """List every key, with the defaults filled in.

        Args:
            folder: Where paths should start. By default they are as stated.

        Returns:
            The keys by section. Data that was given in memory appears as a hash.
        """

        def located(name: Any, section: Any) -> Any:
            if isinstance(name, list) and all(isinstance(each, str | os.PathLike) for each in name):
                return [located(each, section) for each in name]
            if isinstance(name, str | os.PathLike):
                return os.fspath(name) if folder is None else relative_to(path_in(self._origin.anchor, name), folder)
            risk = self.risk
            sections = [self.deployment, self.model, *self.segments]
            evidence = [
                risk.pilot.rows if risk.pilot else None,
                risk.evidence,
                *(own.given_evidence for own in risk.segments),
            ]
            pairs = zip(sections, evidence, strict=False)
            return next({"sha256": given.sha256} for owner, given in pairs if owner is section and given)

        return dumped(self, located)

    def without_folders(self) -> dict[str, Any]:
        """List every key as `to_dict` does, with each file known by its name alone, for a sheet that may be sent on."""

        def named(table: Any, section: Any) -> Any:
            if isinstance(table, list) and all(map(_is_table, table)):
                return [named(each, section) for each in table]
            return PureWindowsPath(table).name if isinstance(table, str | os.PathLike) else "data in memory"

        return dumped(self, named)

    def source_of_each(self) -> dict[str, str]:
        """Return what [sources] says of each value. A source for a section is one for all its keys."""
        found = dict[str, str]()
        keys = self.to_dict() if self.sources else {}
        for key, source in sorted(self.sources.items()):
            with suppress(InputError):
                marked = leaves(changed(keys, {key: ...}), whole_lists=True)
                found |= {name: source for name, value in marked if value is ...}
        names = (name for name, _ in leaves(keys, whole_lists=True))
        return {name: found[key] for name in names for key in found if f"{name}.".startswith(f"{key}.")}

    def defaults(self) -> dict[str, Any]:
        """Return every key that took its default value, by its dotted name."""
        drift = {"model.drift": self.drift_key(bool(self.risk.timeline))} if self.model.drift is None else {}
        return super().defaults() | drift

    def premium_settings(self) -> PricingSettings:
        """Return the [pricing] keys, with the segments' own bounds in their places."""
        lower, upper = each_segment(self.pricing, len(self.risk.segments), f"{self.source}, [pricing]")
        for position, segment in enumerate(self.segments):
            lower[position] = lower[position] if segment.min_premium is None else segment.min_premium
            upper[position] = upper[position] if segment.max_premium is None else segment.max_premium
        rate = self.pricing.cost_of_capital * self.risk.years  # capital is held for the whole term
        return self.pricing.model_copy(update={"min_premium": lower, "max_premium": upper, "cost_of_capital": rate})

    def inputs_sha256(self) -> str:
        """Return a hash of all that the figures rest on: the keys and the data, but not where the files lie."""
        return sha256_of(hashed_keys(self, self.risk), hashed_data(self, self.risk))

    def data_sha256(self) -> str:
        """Return a hash of its data alone."""
        return sha256_of({}, hashed_data(self, self.risk))

    @property
    def _tables(self) -> list[Table]:
        return [table for table in self._origin.read.values() if isinstance(table, Table) and len(table.parts) == 1]


ContractLike = Contract | PathLike | Mapping[str, Any]
#: New values by dotted key.
Changes = Mapping[str, Any] | None


def _stated(keys: Mapping[str, Any], source: str) -> dict[str, Any]:
    """Return a copy of the keys, if this version can read their format."""
    check_depth(keys, source)
    check_format(keys.get("format", FORMAT), source)
    stated = _copied(keys, source, {})
    if stated.pop("endorsements", None):  # Format 1 listed them here, and wrote an empty list for none.
        cause = "endorsements are part of a policy's record, and of no contract."
        raise InputError.at(source, cause, "Give the saved policy, which is the .json file.")
    return stated


def _check(contract: ContractKeys, source: str) -> None:
    """Refuse what only a contract that is to be priced cannot have."""
    if contract.errors:
        try:
            check_kinds(contract)
        except InputError:
            raise
        except ValueError as error:
            raise InputError.at(source, str(error)) from None
    for option in contract.options:
        for key in filter(names_file, dict(leaves(option.set))):
            cause = f"an option cannot set {quoted(key)}. Options rest on the same data."
            raise InputError.at(source, cause, "For other data, use algoins compare.", key="options")
    cells = contract.pricing.scenarios * max(1, len(contract.segments))
    check_cells(cells, contract.pricing, f"{source}, [pricing]")


def _check_sources(contract: Contract, is_derived: bool) -> None:
    """Refuse a source for a key that the contract lacks, unless it is derived from one that had it."""
    try:
        for key in contract.sources:
            key_at(key)
            if not is_derived:
                changed(contract.to_dict(), {key: ""})
    except InputError as error:
        raise error.within(f"{contract.source}, [sources]").about("sources") from None


def _copied(value: Any, source: str, snapshots: dict[int, Snapshot], key: str = "") -> Any:
    """Copy keys into dicts and lists of their own, so that the caller's later changes cannot reach the contract."""
    if key == "scores" and isinstance(value, list | tuple) and value and all(map(_is_table, value)):
        return [_copied(item, source, snapshots, key) for item in value]
    if key == "scores" and not isinstance(value, str | os.PathLike | Evidence | Snapshot | None):
        if isinstance(value, dict) and set(value) == {"sha256"}:
            raise InputError.at(
                source,
                "the scores were given in memory, and only their hash was saved.",
                "Supply them again, by quoting it with `model.scores` given to `changes=`.",
            )
        table = as_table(value, f"{source}, scores")
        copy = table if table is value else replace(table, cells=table.cells.copy())
        return snapshots.setdefault(id(value), Snapshot(value, copy))
    if isinstance(value, np.ndarray):
        return value.tolist()
    if key == "severity":
        value = as_law(value)
    if isinstance(value, BaseModel):
        value = stated_in(value)
    if isinstance(value, Mapping):
        return {name: _copied(item, source, snapshots, "" if key == "where" else name) for name, item in value.items()}
    return [_copied(item, source, snapshots) for item in value] if isinstance(value, list | tuple) else value


def _is_table(value: Any) -> bool:
    """Tell whether it is a table, and not one row of a table that is given as a list."""
    return isinstance(value, str | os.PathLike | Snapshot) or hasattr(value, "columns")
