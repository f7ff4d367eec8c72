"""Options that several commands share."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

SessionPath = Annotated[Path, Argument(metavar="SESSION", help="A session's .h5 file.")]
Station = Annotated[str | None, Option(help="A station file, or a shipped station's name.")]
Device = Annotated[str | None, Option(help="A device file, or a shipped device's name.")]
Set = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Change a setting, or a device key as device.KEY."),
]
Columns = Annotated[
    list[str] | None,
    Option("--column", metavar="NAME=COLUMN", help="Choose a file's column; -COLUMN flips it."),
]
Out = Annotated[Path | None, Option(metavar="FILE.h5", help="The session to write.")]
Seed = Annotated[int | None, Option(help="Make a simulation repeatable.")]
Pace = Annotated[float | None, Option(help="Simulated seconds that pass per real second.")]
DryRun = Annotated[bool, Option("--dry-run", help="Show what would be done, and touch nothing.")]
Unattended = Annotated[
    bool, Option("--unattended", help="Skip steps that need a hand, or refuse at the start.")
]
Json = Annotated[bool, Option("--json", help="Print one JSON object and nothing else.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace files that exist.")]
Debug = Annotated[bool, Option("--debug", help="Show tracebacks.")]


def pairs(given: list[str] | None, option: str = "--set") -> dict[str, Any]:
    from acquisition.config.overrides import parse_pairs

    return parse_pairs(given or (), option)
