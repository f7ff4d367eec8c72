"""`wafer.json`: every measurement of a wafer and how it went, rewritten whole after each."""

import os
import time
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, Field, ValidationError

from acquisition.errors import InputError, StorageError

RECORD_NAME = "wafer.json"
Status = Literal["pending", "measured", "no result", "dead", "no contact", "skipped"]
DEAD: tuple[Status, ...] = ("dead", "no contact")


class Number(BaseModel):
    value: float | None
    sigma: float | None
    sigma_statistical: float | None = None
    unit: str
    meaning: str = ""


class Measurement(BaseModel):
    x: int
    y: int
    device: str
    recipe: str
    job: int
    """The index of its set-up."""
    temperature_k: float | None
    session: str = Field(pattern=r"^dies/x-?\d+_y-?\d+/[\w.-]+\.h5$")
    """From the wafer's folder."""
    status: Status = "pending"
    reason: str = ""
    values: dict[str, Number] = Field(default_factory=dict)
    warnings: list[str] = Field(default_factory=list)
    second_chance: bool = False
    """It was one of the dead devices that stopped the run, so a resumed run tries it again."""

    @property
    def site(self) -> tuple[int, int, str]:
        return self.x, self.y, self.device


class WaferRecord(BaseModel):
    format_version: Literal[1] = 1
    plan: str
    station: str | None
    """As the run was given them."""
    resolved: dict[str, Any]
    """The plan and its set-ups, which a resumed run must match."""
    simulated: bool
    seed: int
    lot: str
    wafer: str
    outcome: Literal["running", "done", "stopped", "failed"] = "running"
    message: str = ""
    current: int | None = None
    """The index of the measurement that is under way."""
    prompt: str = ""
    """What the operator is being asked between two measurements."""
    measurements: list[Measurement]

    def save(self, folder: Path) -> None:
        draft = folder / f"{RECORD_NAME}.draft"
        try:
            with draft.open("wb") as file:
                file.write(self.model_dump_json(indent=1).encode())
                file.flush()
                os.fsync(file.fileno())
            try:
                draft.replace(folder / RECORD_NAME)
            except PermissionError:  # On Windows, while a watcher reads it.
                time.sleep(0.5)
                draft.replace(folder / RECORD_NAME)
        except OSError as fault:
            raise StorageError(
                f"{folder / RECORD_NAME} cannot be written: {fault.strerror}. The sessions so far "
                "are kept. Make room, and give the same command again."
            ) from None


def read_record(folder: Path) -> WaferRecord:
    path = folder / RECORD_NAME
    try:
        return WaferRecord.model_validate_json(path.read_bytes())
    except OSError as fault:
        raise InputError(f"{folder} holds no wafer: {path}: {fault.strerror}.") from None
    except ValidationError:
        raise InputError(
            f"{path} is damaged, or from a newer trapbench. It was left untouched. Upgrade, or "
            "move it away: the sessions beside it then tell what was measured."
        ) from None
