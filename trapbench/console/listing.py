"""List and search the sessions and wafers of a folder. Listing changes none of them."""

import itertools
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic import BaseModel, Field

from acquisition.config.device import LABELS
from acquisition.errors import InputError, StorageError
from acquisition.storage import store
from acquisition.storage.merge import KILLED, RUNNING, opening_event
from acquisition.storage.reading import SessionFile
from acquisition.storage.store import SESSION_SUFFIXES
from trapbench.console.folder import Folder
from trapbench.formatting import with_sigma
from trapbench.session import Session


class Search(BaseModel):
    words: str = ""
    most: int = Field(200, ge=1)


def shown_values(session: Session) -> list[dict[str, str]]:
    return [
        {"name": name, "text": with_sigma(v.value, v.sigma), "unit": v.unit, "meaning": v.meaning}
        for name, v in session.values.items()
    ]


def _from_header(header: dict[str, Any]) -> dict[str, Any]:
    texts = {key: str(header.get(key, "")) for key in ("method", "started_utc", *LABELS)}
    return texts | {"simulated": bool(header.get("simulated"))}


def _summary(path: Path) -> dict[str, Any]:
    try:
        if not path.exists():
            begin = opening_event(store.journal_of(path))
            return _from_header(begin["header"] if begin else {})
        session = Session(SessionFile(path), path)
        return _from_header(session.stored.header) | {
            "method": session.method,
            "outcome": session.outcome,
            "result": next(iter(shown_values(session)), None),
            "warnings": len(session.warnings),
        }
    except (InputError, StorageError, OSError, KeyError, ValueError):
        return _from_header({}) | {"outcome": "unreadable"}


class Listing:
    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        self._known: dict[Path, tuple[int, dict[str, Any]]] = {}
        self._lock = threading.Lock()

    def _newest_first(self) -> list[tuple[Path, int]]:
        changed: dict[Path, int] = {}
        journals = (f"{suffix}.journal" for suffix in SESSION_SUFFIXES)
        for file in self._folder.files(*SESSION_SUFFIXES, *journals):
            session = file.with_suffix("") if file.suffix == ".journal" else file
            try:
                changed[session] = max(changed.get(session, 0), file.stat().st_mtime_ns)
            except OSError:
                continue
        self._known = {path: known for path, known in self._known.items() if path in changed}
        return sorted(changed.items(), key=lambda item: -item[1])

    def _rows(self) -> Iterator[dict[str, Any]]:
        for path, changed in self._newest_first():
            if path.is_symlink():
                continue
            if self._known.get(path, (None,))[0] != changed:
                self._known[path] = changed, _summary(path)
            row = {"path": self._folder.name_of(path)} | self._known[path][1]
            if store.journal_of(path).exists():
                row["outcome"] = RUNNING if store.is_being_written(path) else KILLED
            yield row

    def search(self, search: Search) -> dict[str, Any]:
        """Every word must occur in a session's name, method, outcome, date or labels."""
        words = search.words.casefold().split()

        def matches(row: dict[str, Any]) -> bool:
            texts = [text for text in row.values() if isinstance(text, str)]
            whole = " ".join([*texts, "simulated" * row["simulated"]]).casefold()
            return all(word in whole for word in words)

        with self._lock:
            found = list(itertools.islice(filter(matches, self._rows()), search.most + 1))
        return {"sessions": found[: search.most], "more": len(found) > search.most}
