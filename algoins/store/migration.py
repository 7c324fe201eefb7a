"""What a quote in format 1 needs to open. Versions 0.1.0 and 0.2.0 wrote it."""

import glob
import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from algoins.contract.hashing import hashed_data, hashed_keys, sha256_of
from algoins.contract.keys.labels import file_keys
from algoins.contract.keys.overrides import changed
from algoins.contract.loading import Contract
from algoins.contract.transactions import Transaction, Transactions
from algoins.core.plain import leaves
from algoins.files.disk import PathLike
from algoins.severity.keys import ListedLaw
from algoins.store.documents import as_damage, written_on

#: The figures that rest on the data alone, and on no simulation.
_OF_THE_DATA = re.compile(
    r"costs\.fits\.\d+\.(claims|capped|mean|largest|splice)|counts\..*|errors\.\d+\.seen"
    r"|segments\.\d+\.(sensitivity|specificity)|drift\.(periods|start|end)"
)
#: A quote stored the figures of at most this many loss runs.
_MOST_FITS = 4


def transactions_in(document: dict[str, Any], file: Path) -> Transactions:
    """Make a policy's record. Format 1 kept the present contract, and with each endorsement the sections before it."""
    endorsements = document["contract"].get("endorsements") or []
    if not (endorsements or document["contract"].get("written")):
        return ()
    present = written_on(document, file)
    if not endorsements:
        return (present,)
    with as_damage(file):
        wordings = [present.wording]
        for endorsement in reversed(endorsements):
            wordings.insert(0, _before(wordings[0], endorsement["before"], file))

        charges = [endorsement["additional_premium"] for endorsement in endorsements]
        unearned = sum(endorsement["whole_term_premium"] for endorsement in endorsements) - sum(charges)
        is_written = bool(document["contract"].get("written"))
        total = present.premium if is_written else present.premium - unearned
        whole_term = [layer * (total + unearned) / (present.premium or 1) for layer in present.layer_premiums]
        layer_premiums = [*(endorsement["layer_premiums"] for endorsement in endorsements), whole_term]

        steps: list[dict[str, Any]] = [{"kind": "written", "premium": total - sum(charges)}]
        for endorsement, charge, wording in zip(endorsements, charges, wordings[1:], strict=True):
            # A change of timing acted on the whole term.
            backdated = {"timing": wording.get("timing")} if "timing" in endorsement["before"] else {}
            step = {"kind": "endorsed", "on": endorsement["on"], "premium": charge, "changes": endorsement["changes"]}
            steps.append(step | {"backdated": backdated})
        transactions: list[Transaction] = []
        for step, wording, premiums in zip(steps, wordings, layer_premiums, strict=True):
            rest = {"wording": wording, "layer_premiums": premiums, "columns": present.columns, "data_sha256": None}
            transactions.append(Transaction.after(transactions, document["inputs_sha256"], **step, **rest))
        return tuple(transactions)


def _before(wording: dict[str, Any], sections: dict[str, Any], file: Path) -> dict[str, Any]:
    """Return a wording with some sections as they were. Those knew each file by its name alone."""
    earlier = {name: value for name, value in (wording | sections).items() if value is not None}
    paths = {Path(path).name: path for path in file_keys(wording).values()}
    in_memory = {key.removesuffix(".sha256"): value for key, value in leaves(wording) if key.endswith("scores.sha256")}
    files = {
        key: {"sha256": in_memory.get(key)} if name == "data in memory" else paths.get(str(name)) or _found(name, file)
        for key, name in file_keys(earlier).items()
        if key.partition(".")[0] in sections
    }
    return changed(earlier, files)


def _found(name: PathLike, file: Path) -> Path:
    """Find a file that an endorsement replaced: the workbench's one copy of it, or else beside the policy."""
    folder = file.resolve().parent
    copies = [*(folder / "../../_data").glob(f"*/{glob.escape(str(name))}")]
    return copies[0].resolve() if len(copies) == 1 else folder / name


def hash_of(document: dict[str, Any], contract: Contract) -> str:
    """Return the hash that a contract had in format 1, which covered its endorsements and its claims as trended."""
    if document.get("version") == "0.1.0":  # It assumed no drift, and found no column of dates or clusters.
        model = contract.model
        columns = document.get("columns") or {}
        changes: dict[str, Any] = {"model.drift": 0} if model.drift is None else {}
        changes |= {
            f"model.{role}": columns.get(role, False) for role in ("date", "cluster") if getattr(model, role) is None
        }
        contract = contract.with_changes(changes)
    keys = hashed_keys(contract, contract.risk)
    endorsements = document["contract"].get("endorsements")
    if endorsements:
        keys["endorsements"] = [
            {key: value for key, value in endorsement.items() if value not in ({}, []) and (key, value) != _NO_SCALING}
            for endorsement in endorsements
        ]
    timeline = contract.risk.timeline
    risk = replace(contract.risk, timeline=timeline and replace(timeline, found_changes=()))  # It looked for none.
    return sha256_of(keys, hashed_data(contract, risk, lambda listing: listing.columns))


_NO_SCALING = "written_over_gross", 1.0


def has_trend(contract: Contract) -> bool:
    """Tell whether its hash in format 1 follows the processor, which rounds a power's last bit in its own way."""
    return any(isinstance(law, ListedLaw) and law.trend for law in contract.risk.laws)


def data_agree(document: dict[str, Any], differences: Iterable[str]) -> bool:
    """Tell whether the figures that rest on the data are as they were stored. `differences` names those that moved."""
    has_every_fit = 0 < len((document.get("costs") or {}).get("fits") or ()) < _MOST_FITS
    return not any(
        _OF_THE_DATA.fullmatch(key) or (key == "ground_up.mean" and not has_every_fit) for key in differences
    )


def choices_of_first_version(document: dict[str, Any], keys: dict[str, Any]) -> dict[str, Any]:
    """Version 0.1.0 chose among rival columns and took any tolerance as it stood, where now the user must say."""
    columns = document.get("columns") or {}
    stated = keys.get("model") or {}
    changes = {
        f"model.{role}": columns[role] for role in ("label", "score") if role in columns and not stated.get(role)
    }
    return changes | {f"errors.{position}.absolute": True for position in range(len(keys.get("errors") or ()))}
