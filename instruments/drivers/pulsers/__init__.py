"""Stand-alone SCPI pulse generators."""

from instruments.drivers.pulsers.models import (
    Pulser33500B,
    Pulser33600A,
    Pulser81110A,
    Pulser81150A,
    Pulser81160A,
)

__all__ = ["Pulser33500B", "Pulser33600A", "Pulser81110A", "Pulser81150A", "Pulser81160A"]
