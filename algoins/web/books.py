"""Saved books. Each lists its policies and submissions, and is priced on them as they then stand."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any
from urllib.parse import urlencode

import tomlkit

from algoins.api.options import BOOK
from algoins.core.errors import InputError, quoted
from algoins.files.disk import write_bytes
from algoins.files.documents import FORMAT, check_format
from algoins.web.folder import AWAY, BOOKS, Folder, file_name
from algoins.web.query import Answer, Query, go


@dataclass(frozen=True)
class Book:
    file: str
    title: str
    #: The fields of the book's form.
    asked: dict[str, Any]

    @property
    def link(self) -> str:
        return "/book?" + urlencode(self.asked | {"book": self.file, "study": "book", "run": "yes"}, doseq=True)


def saved_books(folder: Folder, away: bool = False) -> dict[str, Book]:
    books = {}
    for name in folder.files(BOOKS + AWAY * away):
        with suppress(InputError):
            keys = folder.submission(name).keys or {}
            check_format(keys.get("format", FORMAT), name)
            asked = {key: value for key, value in keys.items() if key in ("contracts", *BOOK)}
            books[name] = Book(name, str(keys.get("name", name)), asked)
    return books


def save(query: Query) -> Answer:
    title = _free_title(query)
    query.folder.create(f"{file_name(title).replace('.', '-')}{BOOKS}", _content(query, title))
    return _open(query.folder, title, f"The book {quoted(title)} is saved.")


def replace(query: Query) -> Answer:
    book = _named(query)
    write_bytes(query.folder.path(book.file), _content(query, book.title))
    return _open(query.folder, book.title, f"The book {quoted(book.title)} now holds what is shown here.")


def rename(query: Query) -> Answer:
    book = _named(query)
    query.folder.rewrite(book.file, {("name",): (title := _free_title(query))})
    return go("/book", f"The book {quoted(book.title)} is now {quoted(title)}.")


def _named(query: Query) -> Book:
    book = saved_books(query.folder).get(query.text("book"))
    if book is None:
        raise InputError("That book is no longer here.", "Reload the page.")
    return book


def _free_title(query: Query) -> str:
    title = query.text("title", required=True).strip()
    if any(book.title == title for book in saved_books(query.folder).values()):
        raise InputError("A book has that name.", "Choose another, or open that book and replace it.", key="title")
    return title


def _content(query: Query, title: str) -> bytes:
    keys = {"format": FORMAT, "name": title, "contracts": query.values.get("contracts", [])}
    return tomlkit.dumps(keys | {name: query.text(name) for name in BOOK if query.text(name)}).encode()


def _open(folder: Folder, title: str, done: str) -> Answer:
    return {"go": next(book.link for book in saved_books(folder).values() if book.title == title), "done": done}
