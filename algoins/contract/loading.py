"""A contract with its files read: all that pricing needs."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from pydantic import PrivateAttr

from algoins.arrays import Floats
from algoins.contract import record
from algoins.contract.basics import KINDS
from algoins.contract.laws import EmpiricalLaw
from algoins.contract.overrides import changed
from algoins.contract.schema import ContractKeys
from algoins.contract.segments import Segment, Validation, laws_of, read_segments, read_validation
from algoins.contract.settings import PricingSettings, check_cells, each_segment
from algoins.contract.sources import Sources
from algoins.errors import InputError
from algoins.evaluation.curve import Evaluation
from algoins.files import limits
from algoins.files.disk import PathLike, relative_to
from algoins.files.documents import read_toml
from algoins.files.formats import FORMAT, check_format
from algoins.files.reader import split_sheet

Found = TypeVar("Found")


@dataclass(frozen=True, eq=False)
class _Loaded:
    source: str
    #: The keys as the user stated them, from which a changed contract starts.
    stated: dict[str, Any]
    sources: Sources
    validation: Validation | None
    segments: list[Segment]
    #: The folder that relative paths started from, in case the working directory changes.
    anchor: Path
    memo: dict[str, Any] = field(default_factory=dict)


class Contract(ContractKeys):
    """The terms of cover and the evidence on the model. Its sections are attributes: `contract.terms.limit`."""

    _loaded: _Loaded = PrivateAttr()

    def __init__(self, **keys: Any) -> None:
        super().__init__(**_with_inherited_costs(keys))
        self._read(keys, Sources(Path()), "contract")

    __init__.__pydantic_base_init__ = True  # type: ignore[attr-defined]

    @classmethod
    def from_file(cls, path: PathLike, changes: Mapping[str, Any] | None = None) -> "Contract":
        """Read a TOML contract. `changes` override its keys, as in `{"terms.deductible": 5000}`."""
        keys = changed(read_toml(path, limits.CONTRACT_BYTES, "a contract"), changes or {})
        return cls.from_dict(keys, folder=Path(path).parent, source=str(path))

    @classmethod
    def from_dict(cls, keys: Mapping[str, Any], folder: PathLike = ".", source: str = "contract") -> "Contract":
        """Build a contract from the TOML's keys. `scores` may be a DataFrame, and paths start at `folder`."""
        if not isinstance(keys, Mapping):
            raise InputError(f"{source}: this is not a table of keys. Give a dict, or use Contract.from_file.")
        return cls._load(dict(keys), Sources(Path(folder)), source)

    @classmethod
    def of(cls, contract: "ContractLike", changes: Mapping[str, Any] | None = None) -> "Contract":
        """A contract, its path or its keys, with the changes made before any file is read."""
        if isinstance(contract, Contract):
            return contract.with_changes(changes) if changes else contract
        if isinstance(contract, str | os.PathLike):
            return cls.from_file(contract, changes)
        return cls.from_dict(changed(contract, changes or {}) if isinstance(contract, Mapping) else contract)

    def alone(self, position: int) -> "Contract":
        """One segment as a contract of its own, whose threshold is the model's. What spans segments is left out."""
        settings, segment = self.premium_settings(), self.loaded_segments[position]
        bounds = each_segment(settings, len(self.loaded_segments), self.source)
        stated = {key: value for key, value in self._loaded.stated["segments"][position].items() if key != "threshold"}
        return self.with_changes(
            {
                "segments": [stated],
                **dict.fromkeys(("experience", "events", "warranty", "discrimination")),
                "model.threshold": segment.threshold,
                "exposure.decisions": None,
                "pricing.min_premium": bounds[0][position],
                "pricing.max_premium": bounds[1][position],
            }
        )

    def with_changes(self, changes: Mapping[str, Any]) -> "Contract":
        """This contract with some dotted keys changed. Its files are not read again."""
        return self._load(changed(self._loaded.stated, changes), self._loaded.sources, self.source)

    @classmethod
    def _load(cls, keys: dict[str, Any], sources: Sources, source: str) -> "Contract":
        check_format(keys.get("format", FORMAT), source)
        contract = cls.parse(_with_inherited_costs(keys), source)
        contract._read(keys, sources, source)
        return contract

    def _read(self, keys: dict[str, Any], sources: Sources, source: str) -> None:
        cells = self.pricing.scenarios * max(1, len(self.segments))
        check_cells(cells, self.pricing, f"{source}, [pricing]")
        validation = read_validation(self.model, self, sources, f"{source}, [model]")
        segments = read_segments(self, validation, sources, source)
        self._loaded = _Loaded(source, keys, sources, validation, segments, sources.folder.resolve())
        for law in laws_of(self, segments):
            if isinstance(law, EmpiricalLaw):
                self.values_of(law)

    @property
    def source(self) -> str:
        """What messages call this contract."""
        return self._loaded.source

    @property
    def validation(self) -> Validation | None:
        """The model's scores or counts."""
        return self._loaded.validation

    @property
    def loaded_segments(self) -> list[Segment]:
        """`segments`, with their evidence and all that they inherit. A contract with none is one segment."""
        return self._loaded.segments

    def remembered(self, name: str, work: Callable[[], Found]) -> Found:
        """A costly result that follows from this contract alone, worked out once."""
        if name not in self._loaded.memo:
            self._loaded.memo[name] = work()
        return self._loaded.memo[name]

    @property
    def files(self) -> list[Path]:
        """The files that it was read from."""
        return [Path(self.source), *(split_sheet(table.source)[0] for table in self._loaded.sources.tables)]

    @property
    def columns(self) -> dict[str, str]:
        """The score file's columns that were used, and the label taken as positive."""
        validations = [self.validation, *(segment.validation for segment in self.loaded_segments)]
        return next((item.sample.columns for item in validations if isinstance(item, Evaluation)), {})

    @property
    def notes(self) -> list[str]:
        """What the reader set aside in those tables."""
        return [f"{Path(table.source).name}: {note}" for table in self._loaded.sources.tables for note in table.notes]

    @property
    def inherited(self) -> list[str]:
        """The segments' keys that they take from the contract's own error sections."""
        stated = self._loaded.stated
        return [
            f"segments.{position}.{kind}.{key}"
            for position, segment in enumerate(stated.get("segments") or [])
            for kind in KINDS
            if isinstance(segment, dict) and isinstance(segment.get(kind), dict) and isinstance(stated.get(kind), dict)
            for key in stated[kind]
            if key not in segment[kind]
        ]

    def values_of(self, law: EmpiricalLaw) -> Floats:
        return self._loaded.sources.values(law)

    def to_dict(self, folder: PathLike | None = None) -> dict[str, Any]:
        """Every key, defaults filled in. Paths are as stated, or relative to `folder`. Data in memory is a hash."""
        sources = self._loaded.sources

        def located(name: Any) -> Any:
            if isinstance(name, str | os.PathLike):
                path = Sources(self._loaded.anchor).path(name)
                return os.fspath(name) if folder is None else relative_to(path, folder)
            return {"sha256": sources.evaluation(name, self.model, self.source).sample.fingerprint}

        return record.keys_of(self, located)

    def premium_settings(self) -> PricingSettings:
        """The [pricing] keys, with the segments' own bounds in their places."""
        lower, upper = each_segment(self.pricing, len(self.loaded_segments), f"{self.source}, [pricing]")
        for position, segment in enumerate(self.segments):
            lower[position] = lower[position] if segment.min_premium is None else segment.min_premium
            upper[position] = upper[position] if segment.max_premium is None else segment.max_premium
        return self.pricing.model_copy(update={"min_premium": lower, "max_premium": upper})

    def inputs_sha256(self) -> str:
        """A hash of all that the figures rest on: the keys and the data, but not where the files lie."""
        return record.inputs_sha256(self, self.validation, self.loaded_segments, self._loaded.sources)


ContractLike = Contract | PathLike | Mapping[str, Any]


def _with_inherited_costs(keys: dict[str, Any]) -> dict[str, Any]:
    """A segment's error section changes only the keys that it names."""
    if not isinstance(segments := keys.get("segments"), list | tuple):
        return keys

    def inheriting(segment: Any) -> Any:
        if not isinstance(segment, dict):
            return segment
        kinds = [kind for kind in KINDS if isinstance(segment.get(kind), dict) and isinstance(keys.get(kind), dict)]
        return segment | {kind: keys[kind] | segment[kind] for kind in kinds}

    return keys | {"segments": [inheriting(segment) for segment in segments]}
