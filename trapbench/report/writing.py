"""Fill the page templates. Every page works offline, and may load nothing from elsewhere."""

import html
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

from acquisition.errors import InputError
from trapbench.exporting import write_together
from trapbench.figures.page import plotly_figure, plotly_script
from trapbench.figures.spec import Figure
from trapbench.figures.style import as_html
from trapbench.formatting import with_sigma
from trapbench.report import content
from trapbench.session import Session
from trapbench.version import SOFTWARE

_OUR_MARK = b'<meta name="generator" content="trapbench'


def _number(value: float, sigma: float | None) -> Markup:
    digits, _, exponent = with_sigma(value, sigma).replace("-", "−").partition("e")
    if not exponent:
        return Markup.escape(digits if digits != "non" else "none")
    return Markup("{} × 10<sup>{}</sup>").format(digits, exponent.lstrip("+0").replace("−0", "−"))


@cache
def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["scripts"] = lambda text: Markup(as_html(text))
    templates.globals.update(number=_number, software=SOFTWARE)
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return templates


def render(template: str, figures: Sequence[Figure], script_url: str = "", **values: Any) -> str:
    """With `script_url`, plotly.js is loaded from there instead of being part of the page."""
    inline = "" if script_url or not figures else plotly_script().read_text(encoding="utf-8")
    return (
        _templates()
        .get_template(template)
        .render(
            figures=figures,
            plots=[plotly_figure(figure) for figure in figures],
            plotly=Markup(inline),
            script_url=script_url,
            **values,
        )
    )


def report_page(session: Session, script_url: str = "") -> str:
    result = session.result
    tables = [content.shown_table(n, t, result) for n, t in result.tables.items()] if result else []
    return render(
        "report.html",
        session.figures(),
        script_url,
        title=session.path.name if session.path else session.stored.header.get("files", ""),
        session=session,
        simulated=session.simulated,
        summary=content.summary_of(session.method),
        withheld=result.withheld if result else {},
        tables=[table for table in tables if table.rows],
        short_rows=content.SHORT_TABLE_ROWS,
        settings=content.settings_of(session),
    )


def write_page(path: Path, page: str) -> Path:
    """Replace an earlier page of ours, and no other file."""
    if path.is_file():
        with path.open("rb") as existing:
            if _OUR_MARK not in existing.read(1000):
                raise InputError(
                    f"{path} exists and is not a trapbench report. Choose another name."
                )

    def write(draft: Path) -> list[Path]:
        draft.write_bytes(page.encode(errors="replace"))
        return [draft]

    return write_together(path, write, overwrite=True)[0]


def write_report(session: Session, out: Path | None, script_url: str = "") -> Path:
    if out is None:
        if session.path is None:
            raise InputError("These data are not stored, so name the file for their report.")
        out = session.path.with_suffix(".html")
    return write_page(out, report_page(session, script_url))


def notebook_view(session: Session) -> str:
    frame = 'sandbox="allow-scripts allow-downloads" style="width:100%;height:760px;border:0"'
    page = html.escape(report_page(session))
    return f'<iframe title="trapbench report" {frame} srcdoc="{page}"></iframe>'
