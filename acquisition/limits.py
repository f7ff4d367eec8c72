"""The device's limits, applied to a plan and again to every command."""

from collections.abc import Mapping

from acquisition.config.device import Limit

_ROUNDING_V = 1e-9


def breach(
    limits: Mapping[str, Limit], terminal: str, span_v: tuple[float, float], compliance_a: float = 0
) -> str | None:
    """Return how these levels would break the terminal's limit, or None if they keep it."""
    low_v, high_v = span_v
    if (limit := limits.get(terminal)) is None:
        return (
            f"the device file gives no limit for the {terminal}, which would see {low_v:g} to "
            f'{high_v:g} V (under [limits], write {terminal} = {{ min = "… V", max = "… V" }})'
        )
    # Written so that NaN breaks the limit too.
    if not high_v <= limit.max + _ROUNDING_V:
        return f"the {terminal} would reach {high_v:g} V, above the {limit.max:g} V allowed"
    if not low_v >= limit.min - _ROUNDING_V:
        return f"the {terminal} would reach {low_v:g} V, below the {limit.min:g} V allowed"
    if limit.current is not None and not compliance_a <= limit.current * (1 + 1e-9):
        return (
            f"the {terminal}'s compliance would be {compliance_a:g} A, above the "
            f"{limit.current:g} A allowed"
        )
    return None
