"""A fitted model in one file: a zip of a JSON header and plain arrays. Nothing in it is pickled."""

import io
import json
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from algoins.core import limits
from algoins.core.errors import InputError
from algoins.core.version import __version__
from algoins.files.disk import PathLike, read_bytes, write_bytes
from algoins.files.documents import FORMAT, check_format


def write_archive(path: PathLike, kind: str, content: Mapping[str, Any]) -> None:
    """Write a saved model. `content` has JSON's types, with NumPy arrays of numbers at any depth."""
    arrays: list[NDArray[Any]] = []

    def set_aside(value: Any) -> Any:
        if not isinstance(value, np.ndarray):
            return value.item()
        arrays.append(value)
        return {"@array": len(arrays) - 1}

    header = json.dumps({"format": FORMAT, "kind": kind, "version": __version__, **content}, default=set_aside)
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        # A ZipInfo has a fixed date, so the same model gives the same bytes.
        archive.writestr(zipfile.ZipInfo("header.json"), header, zipfile.ZIP_DEFLATED)
        for number, array in enumerate(arrays):
            np.save(stored := io.BytesIO(), array, allow_pickle=False)
            archive.writestr(zipfile.ZipInfo(f"{number}.npy"), stored.getvalue(), zipfile.ZIP_DEFLATED)
    write_bytes(path, packed.getvalue())


@contextmanager
def reading_archive(path: PathLike, kind: str) -> Iterator[dict[str, Any]]:
    """Give a saved model's content. Whatever goes wrong in rebuilding the model from it is reported as damage."""
    packed = read_bytes(path, limits.TABLE_BYTES, f"a saved {kind}")
    try:
        with zipfile.ZipFile(io.BytesIO(packed)) as archive:
            if sum(member.file_size for member in archive.infolist()) > limits.TABLE_BYTES:
                raise ValueError("too large once unpacked")

            def restored(value: dict[str, Any]) -> Any:
                if set(value) != {"@array"}:
                    return value
                return np.load(io.BytesIO(archive.read(f"{value['@array']}.npy")), allow_pickle=False)

            header = archive.read("header.json")
            check_format(json.loads(header)["format"], str(path))
            content = json.loads(header, object_hook=restored)
        if content["kind"] != kind:
            raise InputError.at(path, f"this is a saved {content['kind']}, not a {kind}.", "Choose another file.")
        yield content
    except InputError:
        raise
    except Exception as error:
        raise InputError.at(
            path, f"not a saved {kind}, or a damaged one ({error}).", "Copy it again, or refit."
        ) from None
