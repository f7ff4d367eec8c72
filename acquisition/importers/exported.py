"""What an exported session holds besides a method's columns: flags, direction, temperature."""

from collections.abc import Collection

import numpy as np

from acquisition.importers.labels import electrical
from acquisition.importers.matching import Matcher
from analysis.tables import Floats, Table
from instruments.roles.base import Status


def flagged(table: Table, reading: str, status: Floats) -> Table:
    """Return a reading without its overflows, and its other flags as columns."""
    if reading not in table:
        return {}
    flags = np.nan_to_num(status).astype(int)
    return {
        reading: np.where(flags & Status.OVERFLOW, np.nan, table[reading]),
        f"{reading}_compliance": flags & Status.COMPLIANCE != 0,
        f"{reading}_unstable": flags & Status.UNSTABLE != 0,
    }


def with_session_columns(matcher: Matcher, table: Table, wanted: Collection[str]) -> Table:
    """Return the table as the analysis would get it from the session that was exported."""
    if not matcher.file.exported:
        return table
    spare = {offer.name: offer for offer in matcher.free() if offer.values.dtype.kind == "f"}
    if "file" in spare and np.ptp(spare["file"].values) > 0:
        matcher.file.warn(
            None,
            "it joins several files, which now count as one. Where their order matters, as for "
            "fresh and stressed, analyse the original files.",
        )
    whole = dict(table)
    for name, offer in spare.items():
        reading, _, suffix = name.rpartition("_")
        prefixed = (electrical(offer.unit) or ("", 0))[1]
        if suffix == "status" and reading in table:
            whole |= flagged(table, reading, offer.values)
        elif suffix in ("compliance", "unstable") and reading in table:
            whole[name] = offer.values > 0
        elif not (offer.from_header or prefixed or name in (*wanted, "file", "record")):
            whole[name] = offer.values
    return whole
