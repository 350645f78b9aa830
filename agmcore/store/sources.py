"""The text of users' laws and statistics. It is kept for people to read, and is never run."""

from collections.abc import Iterable
from pathlib import Path

from agmcore.extensions.declarations import Declaration
from agmcore.files import write_text
from agmcore.store import migrate
from agmcore.store.layout import Store


def record_source(declarations: Iterable[Declaration], store: Store) -> None:
    """Comments can change under one fingerprint, so the latest text replaces an earlier one."""
    for one in declarations:
        path = store.source(one)
        if one.provenance and _text_in(path) != one.provenance.source:
            write_text(path, one.provenance.source)


def source_of(declarations: Iterable[Declaration], store: Store) -> str:
    """The recorded text of a user's laws or statistics."""
    texts = (
        one.with_decorator(migrate.source_text(_text_in(store.source(one)), one.name))
        for one in declarations
    )
    return "\n\n".join(filter(None, texts))


def _text_in(path: Path) -> str:
    return path.read_text("utf-8", "replace") if path.exists() else ""
