"""The wafer's report: a map and a distribution of each result, outliers, and a summary table."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from acquisition.wafer.record import DEAD, Measurement, WaferRecord
from analysis.outliers import outliers
from analysis.tables import Floats
from trapbench.figures.spec import Axis, Figure, Heatmap, Series
from trapbench.report.writing import render, write_page
from trapbench.summary import write_summary

SCRIPT_NAME = "plotly.min.js"
SUMMARY_NAME = "summary.csv"


@dataclass(frozen=True)
class Quantity:
    """One result of one recipe on one kind of device, at one temperature, over all dies."""

    name: str
    group: str
    unit: str
    meaning: str
    entries: list[Measurement]
    values: Floats
    outlying: list[Measurement]

    @property
    def known(self) -> Floats:
        return self.values[np.isfinite(self.values)]

    @property
    def median(self) -> float:
        return float(np.median(self.known))

    @property
    def spread(self) -> float:
        return float(np.std(self.known, ddof=1)) if len(self.known) > 1 else np.nan


def group_name(entry: Measurement) -> str:
    warmth = f" at {entry.temperature_k:g} K" if entry.temperature_k else ""
    return f"{entry.device}, {entry.recipe}{warmth}"


def quantities(record: WaferRecord) -> list[Quantity]:
    groups: dict[tuple[int, float | None], list[Measurement]] = {}
    for entry in record.measurements:
        groups.setdefault((entry.job, entry.temperature_k), []).append(entry)
    found = []
    for entries in groups.values():
        for name, sample in {n: v for entry in entries for n, v in entry.values.items()}.items():
            numbers = [entry.values.get(name) for entry in entries]
            values = np.array([number and number.value for number in numbers], float)
            noise = np.array([n and (n.sigma_statistical or n.sigma) for n in numbers], float)
            apart = [e for e, odd in zip(entries, outliers(values, noise), strict=True) if odd]
            if np.isfinite(values).any():
                about = (name, group_name(entries[0]), sample.unit, sample.meaning)
                found.append(Quantity(*about, entries, values, apart))
    return found


def _marks(entries: list[Measurement], name: str, colour: int) -> list[Series]:
    x, y = [entry.x for entry in entries], [entry.y for entry in entries]
    return [Series(x, y, name, "points", colour)] if entries else []


def wafer_map(quantity: Quantity) -> Figure:
    x, y = np.array([(entry.x, entry.y) for entry in quantity.entries]).T
    grid = np.full((np.ptp(y) + 1, np.ptp(x) + 1), np.nan)
    grid[y - y.min(), x - x.min()] = quantity.values
    dead = [entry for entry in quantity.entries if entry.status in (*DEAD, "skipped")]
    along = [np.arange(places.min(), places.max() + 1) for places in (x, y)]
    return Figure(
        f"Map of {quantity.name}: {quantity.group}",
        Axis("die x", limits=(x.min() - 0.5, x.max() + 0.5)),
        Axis("die y", limits=(y.min() - 0.5, y.max() + 0.5)),
        [*_marks(dead, "dead or no contact", 6), *_marks(quantity.outlying, "outlier", 1)],
        f"{quantity.meaning[:1].upper()}{quantity.meaning[1:]}. Click a die for its report.",
        heatmap=Heatmap(along[0], along[1], grid, quantity.unit),
        square=True,
    )


def distribution(quantity: Quantity) -> Figure:
    counts, edges = np.histogram(quantity.known, min(max(len(quantity.known) // 3, 3), 40))
    return Figure(
        f"Distribution of {quantity.name}: {quantity.group}",
        Axis(quantity.name, quantity.unit),
        Axis("dies"),
        [Series((edges[:-1] + edges[1:]) / 2, counts, style="bars")],
    )


def _write_summary(record: WaferRecord, found: list[Quantity], path: Path) -> None:
    apart: dict[str, list[str]] = {}
    for quantity in found:
        for entry in quantity.outlying:
            apart.setdefault(entry.session, []).append(quantity.name)
    rows: list[Any] = []
    for entry in record.measurements:
        place = entry.model_dump(include={"x", "y", "device", "recipe", "status"})
        place |= {"temperature_set": entry.temperature_k} if entry.temperature_k else {}
        after = {
            "outlier_in": " ".join(apart.get(entry.session, ())),
            "reason": entry.reason,
            "warnings": " ".join(entry.warnings),
            "data": "SIMULATED" if record.simulated else "measured",
            "session": entry.session,
        }
        values = {name: number.model_dump() for name, number in entry.values.items()}
        rows.append(({"lot": record.lot, "wafer": record.wafer} | place, values, after))
    write_summary(path, rows, {"temperature_set": "K"})


def write_wafer_report(record: WaferRecord, folder: Path) -> Path:
    found = quantities(record)
    _write_summary(record, found, folder / SUMMARY_NAME)
    pages = {e.session: e.session.removesuffix(".h5") + ".html" for e in record.measurements}
    links = {session: page for session, page in pages.items() if (folder / page).exists()}
    page = render(
        "wafer.html",
        [figure for quantity in found for figure in (wafer_map(quantity), distribution(quantity))],
        SCRIPT_NAME,
        title=" ".join(filter(None, ("Wafer", record.lot, record.wafer))),
        simulated=record.simulated,
        record=record,
        counts=Counter(entry.status for entry in record.measurements),
        quantities=found,
        group_name=group_name,
        links=links,
        map_links=[{f"{e.x},{e.y}": links.get(e.session) for e in q.entries} for q in found],
    )
    return write_page(folder / "index.html", page)
