"""Measure and analyse traps in MOS devices. The names in `__all__` are the public API."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from trapbench.clash import check_names
from trapbench.version import __version__

if TYPE_CHECKING:
    from acquisition.errors import InputError, SafetyError, Stopped, StorageError
    from analysis.errors import AnalysisError
    from instruments.errors import InstrumentError
    from trapbench.batch.running import run_batch
    from trapbench.offline import analyze, import_file, open, replay
    from trapbench.running import plan, resume, run
    from trapbench.session import Session
    from trapbench.wafer.running import run_wafer

__all__ = [
    "AnalysisError",
    "InputError",
    "InstrumentError",
    "SafetyError",
    "Session",
    "Stopped",
    "StorageError",
    "__version__",
    "analyze",
    "import_file",
    "open",
    "plan",
    "replay",
    "resume",
    "run",
    "run_batch",
    "run_wafer",
]

# Imported on first use, so that `trapbench --help` is instant.
_HOMES = {
    "acquisition.errors": ("InputError", "SafetyError", "Stopped", "StorageError"),
    "analysis.errors": ("AnalysisError",),
    "instruments.errors": ("InstrumentError",),
    "trapbench.offline": ("analyze", "import_file", "open", "replay"),
    "trapbench.running": ("plan", "resume", "run"),
    "trapbench.session": ("Session",),
    "trapbench.batch.running": ("run_batch",),
    "trapbench.wafer.running": ("run_wafer",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            check_names()
            return getattr(import_module(module), name)
    raise AttributeError(f"module 'trapbench' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
