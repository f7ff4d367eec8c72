"""Write the lineshape families of a device as a page, or as figures for print."""

from pathlib import Path

from acquisition.config.device import DeviceFile
from acquisition.config.validation import validated
from acquisition.errors import InputError
from analysis.errors import AnalysisError
from trapbench.exporting import FIGURE_SUFFIXES, write_together
from trapbench.figures.lineshapes import lineshape_figures
from trapbench.figures.paper import save_figures
from trapbench.report.writing import render, write_page
from trapbench.resolving import Source, read

_SUMMARY = "Computed from the model of the dciv analysis. Nothing here was measured."


def write_lineshapes(
    device: Source | None, vary: tuple[str, str] | None, out: Path, overwrite: bool
) -> list[Path]:
    if out.suffix.lower() not in (".html", *FIGURE_SUFFIXES):
        raise InputError(f"{out}: the name must end in .html, {', '.join(FIGURE_SUFFIXES)}.")
    file = read("device", device) if device else None
    known = validated(DeviceFile, file.content, file.name).known() if file else None
    varied = (vary[0], [value.strip() for value in vary[1].split(",")]) if vary else None
    try:
        figures = lineshape_figures(known, varied)
    except (AnalysisError, ValueError) as refusal:
        raise InputError(str(refusal)) from None
    if out.suffix.lower() != ".html":
        return write_together(out, lambda to: save_figures(figures, to, "SIMULATED"), overwrite)
    page = render("figures.html", figures, title="Lineshapes", summary=_SUMMARY, simulated=True)
    return [write_page(out, page)]
