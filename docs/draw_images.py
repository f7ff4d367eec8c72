"""Redraw the manual's figures from simulated runs."""

import tempfile
from pathlib import Path

from PIL import Image

import trapbench
from trapbench.figures.paper import save_figures
from trapbench.figures.spec import Figure
from trapbench.wafer.report import quantities, wafer_map

IMAGES = Path(__file__).parent / "images"
RECIPES = {"pumping-sweeps": "pumping-edges"} | {
    name: name
    for name in ("ksweep", "transfer", "cv", "pumping", "hot-carrier", "tdds", "rtn", "dciv")
}


def save(name: str, *figures: Figure) -> None:
    """Put figures side by side, at a size and a number of colours that suit a repository."""
    with tempfile.TemporaryDirectory() as folder:
        paths = save_figures(figures, Path(folder, "figure.png"), "SIMULATED")
        panels = [Image.open(path).convert("RGB") for path in paths]
    panels = [panel.resize((panel.width * 480 // panel.height, 480)) for panel in panels]
    sheet, left = Image.new("RGB", (sum(panel.width for panel in panels), 480)), 0
    for panel in panels:
        sheet.paste(panel, (left, 0))
        left += panel.width
    sheet.quantize(128).save(IMAGES / f"{name}.png", optimize=True)


def main(folder: Path) -> None:
    first = {}
    for name, recipe in RECIPES.items():
        session = trapbench.run(recipe, out=folder / f"{name}.h5", seed=1, report=False)
        save(name, first.setdefault(name, session.figures()[0]))
    save("trap-position", trapbench.analyze("trap-position", folder / "tdds.h5").figures()[0])
    save("wafer", wafer_map(quantities(trapbench.run_wafer("demo", out=folder / "w", seed=1))[0]))
    save("overview", first["cv"], first["hot-carrier"], first["dciv"])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
