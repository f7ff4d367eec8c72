"""What is fitted, and a switch for each behaviour of KXCI that is not known for sure."""

from typing import Annotated, Literal

from pydantic import Field

from analysis.physics.quantities import Seconds, Settings, Several


class Keithley4200Options(Settings):
    smus: Several[Annotated[str, Field(pattern=r"^(HP)?SMU(PA)?[1-8]$")]] = (
        "SMUPA1",
        "SMUPA2",
        "SMUPA3",
        "SMUPA4",
    )
    """As `*OPT?` names them: HP is high power, PA a preamplifier."""
    rpm: dict[str, int] = Field(default_factory=dict)
    """SMUs that reach their needle only once a 4225-RPM is switched, as {"PMU1-1" = 1}."""
    software: Literal["V1.14", "V1.12", "4200-SCS"] = "V1.14"
    """V1.12 has no error query. The 4200-SCS also lacks `*IDN?` and `*OPT?`."""
    mains_hz: float = Field(50.0, gt=0)
    point_overhead: Seconds = Field(0.008, ge=0)
    """What a point takes besides its delay and its integrations."""
    noise: float = Field(1.0, ge=0)
    """Scales the noise of readings."""
    range_errors: float = Field(1.0, ge=0)
    """Scales the gain and offset errors that differ from range to range."""
    subordinate_lists: bool = True
    """Whether a second channel may follow a list."""
    longest_message: int = Field(1 << 20, gt=0)
    fixed_source_range: bool = True
    """Whether `SR` is accepted."""
    status_letters: bool = True
    """Whether `DO` puts a letter before each reading."""
    reading_delimiter: Literal["comma", "trailing comma", "crlf"] = "comma"
    time_stamps: Literal["channel", "name", "one by one"] = "channel"
    """Which query gives them: `DO 'CH1T'`, `DO 'I1T'`, or only `RD 'CH1T',i`."""
    stamps_include_hold: bool = True
    """Otherwise time stamps count from the first reading."""
    empty_slots: bool = False
    """Whether `*OPT?` has empty fields for empty slots."""
    crlf_before_nul: bool = False
    no_error_text: Literal["", "No error. (0)"] = ""
    reset_replies: bool = False
    """Whether `*RST` is answered on GPIB."""
    sp_clears_data_ready: bool = True
    """Whether `SP` clears that bit as a serial poll does."""
    needs_dv_between_readings: bool = False
    """Refuse `TV` straight after `TI` on a channel, and the reverse."""
