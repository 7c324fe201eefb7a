"""Whole files in and out. A write is all or nothing, and never lands on an input."""

import os
import secrets
import shutil
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from charset_normalizer import from_bytes

from algoins.core.errors import InputError
from algoins.core.limits import size_in_words
from algoins.files.confinement import admit

PathLike = str | os.PathLike[str]

_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252"]


def read_bytes(path: PathLike, limit: int, kind: str) -> bytes:
    """Return the file's content. `kind` says what it should be, as in "a table"."""
    admit(path, to_read=True)
    try:
        with Path(path).open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            # A pipe has no size until it is read.
            content = b"" if size > limit else file.read(size or limit + 1)
    except FileNotFoundError:
        raise InputError.at(path, "no such file.", "Check its name and folder.") from None
    except IsADirectoryError:
        raise InputError.at(path, "this is a folder.", f"Name {kind} inside it.") from None
    except (OSError, ValueError) as error:
        raise InputError.at(path, f"cannot be read ({_cause(error)}).", "Check the path and its rights.") from None
    if max(size, len(content)) > limit:
        raise InputError.at(path, f"larger than {size_in_words(limit)}, the limit for {kind}.", "Make it smaller.")
    return content


def decoded(content: bytes, source: str) -> str:
    """Decode text in UTF-8, UTF-16, UTF-32 or Windows-1252."""
    # Every byte must decode, but only the start is judged: rows of "°C" or "ñ" look like noise to the library.
    text = from_bytes(
        content, cp_isolation=_ENCODINGS, threshold=1.0, steps=1, chunk_size=16, preemptive_behaviour=False
    ).best()
    if text is None:
        raise InputError.at(source, "not text in UTF-8, UTF-16 or Windows-1252.", "Save it as UTF-8.")
    return str(text)


def check_target(path: PathLike, inputs: Iterable[PathLike] = ()) -> None:
    """Refuse an output that cannot be written or is an input, before any work is done."""
    admit(target := Path(path))
    try:
        if target.is_dir():
            raise InputError.at(path, "this is a folder.", "Name a file to write.")
        if not target.parent.is_dir():
            raise InputError.at(path, f"the folder {target.parent} does not exist.", "Create it first.")
        if target.exists() and any(Path(source).exists() and target.samefile(source) for source in inputs):
            raise InputError.at(path, "this is one of the inputs.", "Write the result under another name.")
        # A draft could take its place all the same, and the administrator may write to anything.
        if target.exists() and not (target.stat().st_mode & 0o222 and os.access(target, os.W_OK)):
            raise InputError.at(path, "it is read-only.", "Allow writing to it, or choose another name.")
    except OSError as error:
        raise InputError.at(path, f"cannot be written ({_cause(error)}).", "Choose another name.") from None


def write_bytes(path: PathLike, content: bytes) -> None:
    write_files({Path(path): content})


def write_files(contents: Mapping[Path, bytes | Callable[[BinaryIO], object]]) -> None:
    """Write a draft of each, or have a function write it. They take the files' places only once all are whole."""
    drafts: dict[Path, Path] = {}
    written = []
    try:
        for path, content in contents.items():
            check_target(path)
            drafts[path] = path.resolve().with_name(f".algoins-{secrets.token_hex(6)}{path.suffix}")
            with drafts[path].open("wb") as file:
                content(file) if callable(content) else file.write(content)
                file.flush()
                os.fsync(file.fileno())
            if path.exists():
                shutil.copymode(path, drafts[path])
        for path, draft in drafts.items():
            draft.replace(path.resolve())
            written.append(str(path))
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({_cause(error)}). Close it if it is open, or choose another place."
            + (f" Wrote {', '.join(written)}." if written else "")
        ) from None
    finally:
        for draft in drafts.values():
            with suppress(OSError):
                draft.unlink()


def make_folder(path: PathLike) -> Path:
    admit(path)
    try:
        Path(path).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError.at(path, f"cannot be made a folder ({_cause(error)}).", "Choose another.") from None
    return Path(path)


def relative_to(path: PathLike, folder: PathLike) -> str:
    """Return how a file kept in `folder` names `path`."""
    try:
        return Path(os.path.relpath(Path(path).resolve(), Path(folder).resolve())).as_posix()
    except ValueError:  # another drive, on Windows
        return Path(path).resolve().as_posix()


def _cause(error: Exception) -> str:
    return (getattr(error, "strerror", None) or str(error)).lower()
