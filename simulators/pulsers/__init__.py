"""Simulated SCPI pulse generators."""

from simulators.pulsers.models import (
    Pulser33500BSimulator,
    Pulser33600ASimulator,
    Pulser81110ASimulator,
    Pulser81150ASimulator,
    Pulser81160ASimulator,
)

__all__ = [
    "Pulser33500BSimulator",
    "Pulser33600ASimulator",
    "Pulser81110ASimulator",
    "Pulser81150ASimulator",
    "Pulser81160ASimulator",
]
