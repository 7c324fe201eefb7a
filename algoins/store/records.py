"""Where a policy's record lies, and the rule that no output loses any of it.

A policy is one JSON file, or a folder that has a saved quote for each transaction: 0001/quote.json, and so on.
"""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import pairwise
from pathlib import Path
from typing import Any

from algoins.contract.transactions import Transaction, Transactions
from algoins.core import limits
from algoins.core.errors import InputError
from algoins.files.confinement import admit
from algoins.files.disk import PathLike, decoded, read_bytes
from algoins.files.documents import parse_json
from algoins.store import migration
from algoins.store.documents import as_damage, quote_in, read_quote, with_absolute_paths

POLICIES = "policies"
#: The seconds to wait for another writer.
_PATIENCE = 20


def step_in(folder: Path, number: int) -> Path:
    """Return the file of a policy's first step, its second, and so on."""
    return folder / f"{number:04}" / "quote.json"


def steps_in(folder: Path) -> int:
    """Count the steps in a policy's folder. Any other path has none."""
    admit(folder)
    with suppress(OSError, ValueError):
        steps = folder.glob("[0-9][0-9][0-9][0-9]/quote.json") if folder.resolve().parent.name == POLICIES else ()
        return max((int(step.parent.name) for step in steps), default=0)
    return 0


def present_file(path: PathLike) -> Path:
    """Return the file that holds a policy's present state. Its folder, or any step in it, stands for the policy."""
    path = Path(path)
    for folder in (path, path.parent.parent):
        if (folder == path or path.parent.name.isdecimal()) and (count := steps_in(folder)):
            admit(step_in(folder, count + 1), to_read=True)  # What rests on this state is stale once that exists.
            return step_in(folder, count)
    return _continued_elsewhere(path) or path


def _continued_elsewhere(file: Path) -> Path | None:
    """Format 1's workbench kept a policy among its quotes. Once that is endorsed, it goes on in a folder of its own."""
    parents = file.absolute().parents
    if file.name != "quote.json" or len(parents) < 4 or parents[2].name != "quotes" or not file.is_file():
        return None
    own = [transaction.id for transaction in transactions_in(read_quote(file), file)]
    if not own:
        return None
    for folder in (parents[3] / POLICIES).glob("*"):
        if [transaction.id for transaction in record_at(folder)[: len(own)]] == own:
            return present_file(folder)
    return None


def transactions_in(document: dict[str, Any], file: Path) -> Transactions:
    """Return the record in a saved quote. It is empty unless the quote is a policy."""
    if document["format"] == 1:
        return migration.transactions_in(document, file)
    with as_damage(file):
        stored = [own | {"wording": with_absolute_paths(own["wording"], file)} for own in document["transactions"]]
    transactions = tuple(Transaction.parse(own, f"{file}, transactions") for own in stored)
    ids = [None, *(transaction.id for transaction in transactions)]
    if any(
        transaction.previous != previous for transaction, (previous, _) in zip(transactions, pairwise(ids), strict=True)
    ):
        raise InputError.at(file, "a transaction is missing from its record.", "Copy the file again.")
    return transactions


def record_at(path: Path) -> Transactions:
    """Return the record of the policy that lies at a path, if one does."""
    file = present_file(path)
    if file.suffix.lower() != ".json" or not os.path.isfile(file):  # noqa: PTH113
        return ()
    try:
        document = quote_in(parse_json(decoded(read_bytes(file, limits.QUOTE_BYTES, "a quote"), str(file)), str(file)))
    except InputError:
        return ()
    return transactions_in(read_quote(file), file) if "inputs_sha256" in document else ()


def check_continues(path: Path, new_ids: Sequence[str]) -> int:
    """Refuse to put anything in a policy's place that does not hold all its transactions. Count those it adds."""
    old_ids = [transaction.id for transaction in record_at(path)]
    if list(new_ids[: len(old_ids)]) == old_ids:
        return len(new_ids) - len(old_ids)
    if new_ids and new_ids[0] == old_ids[0]:
        cause = "this policy has a transaction that the new one lacks, which would be lost."
        fix = "Make the change again on the policy as it now stands."
    else:
        cause = "this is a policy, and the new file does not continue it."
        fix = "Choose another name."
    raise InputError.at(
        path, cause, fix + " To put a quote in its place all the same, use `replace=`." * (not path.is_dir())
    )


@contextmanager
def one_writer(file: Path) -> Iterator[None]:
    """Keep other writers from a file, between the check of what it holds and its replacement."""
    from filelock import SoftFileLock, Timeout  # which brings asyncio with it

    lock = SoftFileLock(file.resolve().with_name(f".{file.name[:100]}.lock"), timeout=_PATIENCE)
    try:
        lock.acquire()
    except Timeout:
        fix = f"Try again. If none is running, delete {lock.lock_file}."
        raise InputError.at(file, "another program is writing it.", fix) from None
    except OSError as error:
        raise InputError.at(file, f"cannot be written ({error.strerror}).", "Choose another place.") from None
    try:
        yield
    finally:
        lock.release()
