"""All that an outside package needs to add a method, an instrument or a simulated device."""

from trapbench.clash import check_names

check_names()

# ruff: noqa: E402
from acquisition.bench import Bench
from acquisition.contact import ContactSettings, contact_check
from acquisition.planner import Planner
from acquisition.recipe import Finished, Recipe, Step, TableSpec, status_of
from acquisition.run import Run
from analysis.contract import Analysis, Column
from analysis.errors import AnalysisError
from analysis.physics.device import Device
from analysis.physics.quantities import Amperes, Hertz, Seconds, Settings, Several, Unit, Volts
from analysis.result import Result, Value
from analysis.tables import Table, Tables
from instruments.errors import InstrumentError, ReplyError, UnsupportedError
from instruments.roles.base import Identity, Status
from instruments.roles.pulse_source import Pulse
from instruments.roles.source_measure import (
    Bias,
    Block,
    CurrentRange,
    Forecast,
    Levels,
    Reading,
    Sampling,
    Sweep,
)
from instruments.wire import Wire
from simulators.devices.base import SimulatedDevice
from simulators.instrument import Hookup, SimulatedInstrument
from trapbench.figures.spec import Axis, Figure, Series
from trapbench.registry import InstrumentModel, Method

__all__ = [
    "Amperes", "Analysis", "AnalysisError", "Axis", "Bench", "Bias", "Block", "Column",
    "ContactSettings", "CurrentRange", "Device", "Figure", "Finished", "Forecast", "Hertz",
    "Hookup", "Identity", "InstrumentError", "InstrumentModel", "Levels", "Method", "Planner",
    "Pulse", "Reading", "Recipe", "ReplyError", "Result", "Run", "Sampling", "Seconds", "Series",
    "Settings", "Several", "SimulatedDevice", "SimulatedInstrument", "Status", "Step", "Sweep",
    "Table", "TableSpec", "Tables", "Unit", "UnsupportedError", "Value", "Volts", "Wire",
    "contact_check", "status_of",
]  # fmt: skip
