"""The one folder that the console may read and write."""

import os
import re
from collections.abc import Iterator
from pathlib import Path, PureWindowsPath

from acquisition.errors import InputError
from acquisition.storage.store import SESSION_SUFFIXES
from acquisition.wafer.record import RECORD_NAME
from trapbench.cli.failure import in_words

UPLOADS = "uploads"
_DEEPEST = 4
_NOT_IN_A_NAME = re.compile(r'[\x00-\x1f<>:"/\\|?*\ud800-\udfff]|^[. ]|[. ]$')
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com[0-9]|lpt[0-9])(\..*)?", re.IGNORECASE)
_LONGEST_NAME_BYTES = 180


def harmless_name(name: str) -> str:
    """Return a file's name as every operating system takes it, with no folder in it."""
    name = _NOT_IN_A_NAME.sub("_", name) or "_"
    name = name.encode()[-_LONGEST_NAME_BYTES:].decode(errors="ignore")
    return f"_{name}" if _WINDOWS_DEVICE.fullmatch(name) else name


def checked_name(name: str) -> str:
    if harmless_name(name) != name:
        raise InputError(
            f"{name!r:.80} cannot be a file's name. Use a short one of letters, digits and dashes."
        )
    return name


class Folder:
    def __init__(self, root: Path) -> None:
        self.root = root.resolve()

    def inside(self, name: str) -> Path:
        """Return the path of `name`, unless it or a link on the way leads out of the folder."""
        # On Windows, merely resolving \\host\share would connect to that host.
        if name and "\0" not in name and not PureWindowsPath(name).anchor:
            path = Path(os.path.realpath(self.root / name))
            if self.root in path.parents:
                return path
        raise InputError(f"{name!r:.80} is not in the console's folder. Copy it there.")

    def session(self, name: str) -> Path:
        path = self.inside(name)
        if path.suffix.lower() not in SESSION_SUFFIXES:
            raise InputError(f"{name} is not a session: its name would end in .h5.")
        self.inside(f"{self.name_of(path)}.journal")
        return path

    def run(self, name: str) -> Path:
        """Return a session, or the record of a wafer."""
        return self.inside(name) if Path(name).name == RECORD_NAME else self.session(name)

    def name_of(self, path: Path) -> str:
        return path.relative_to(self.root).as_posix()

    def files(self, *endings: str) -> Iterator[Path]:
        """Yield files of the folder and its subfolders. Links and hidden ones are passed over."""
        waiting = [(str(self.root), 0)]
        while waiting:
            place, depth = waiting.pop()
            try:
                entries = [entry for entry in os.scandir(place) if entry.name[0] != "."]
            except OSError:
                continue
            if depth and any(entry.name == "pyvenv.cfg" for entry in entries):
                continue
            for entry in entries:
                if entry.is_dir(follow_symlinks=False) and depth < _DEEPEST:
                    waiting.append((entry.path, depth + 1))
                elif entry.name.lower().endswith(endings) and entry.is_file(follow_symlinks=False):
                    yield Path(entry.path)

    def worded(self, failure: BaseException | str) -> str:
        """Return a message as the page shows it: its reader typed no --set and no full path."""
        text = failure if isinstance(failure, str) else in_words(failure)
        return text.replace(f"{self.root}{os.sep}", "").replace(" with --set", "")
