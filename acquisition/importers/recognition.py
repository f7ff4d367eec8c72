"""Find a method's columns among a user's."""

from collections.abc import Mapping, Sequence

import numpy as np

from acquisition.errors import InputError
from acquisition.importers.record import ImportedFile
from analysis.contract import Analysis
from analysis.tables import Table, row_count, stack


def recognise(
    files: Sequence[ImportedFile], analysis: Analysis, chosen: Mapping[str, str]
) -> tuple[Table, list[str]]:
    parts = []
    for file_number, file in enumerate(files):
        for record_number, record in enumerate(file.records):
            rows = row_count(record.columns)
            held = {name: np.full(rows, value) for name, value in record.constants.items()}
            own = {n.lower().replace("_", ""): c for n, c in (held | record.columns).items()}
            part = {"file": np.full(rows, file_number), "record": np.full(rows, record_number)}
            for column in analysis.columns:
                given = chosen.get(column.name, column.name)
                if (key := given.lstrip("-").lower().replace("_", "")) in own:
                    part[column.name] = -own[key] if given[0] == "-" else own[key]
            parts.append(part)
    table = stack(parts)
    if not any(set(needed) <= set(table) for needed in analysis.needs):
        raise InputError(f"{files[0].path}: the columns {analysis.needs[0]} are needed.")
    return table, []
