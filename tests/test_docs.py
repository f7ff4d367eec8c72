"""Every command and snippet of the manual runs, each page in an empty folder of its own."""

import re
import shlex
import tomllib
from pathlib import Path

import pytest
import typer.main
from typer.testing import CliRunner

from trapbench.cli.app import app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def commands(text):
    for line in text.replace("\\\n", " ").splitlines():
        if words := shlex.split(line.removeprefix("python start.py "), comments=True):
            yield words


def run_commands(text):
    for words in commands(text):
        if words != ["pytest"]:  # Which is running now.
            assert words[0] == "trapbench", words
            done = CliRunner().invoke(app, words[1:], catch_exceptions=False)
            assert done.exit_code == 0, (words, done.output)


def parse_commands(text):
    """Commands that need hardware, your own files or Ctrl-C must at least be well-formed."""
    lines = re.findall(r"^trapbench .*", text.replace("\\\n", " "), re.M)
    for _, name, *arguments in commands("\n".join(lines)):
        typer.main.get_command(app).commands[name].make_context(name, arguments)


@each_page
def test_its_commands_and_snippets_run(page, in_tmp, simulated_bench):
    for language, text in blocks(page):
        if language == "sh":
            run_commands(text)
        elif language == "python":
            exec(text, names := {})
            for test in [names[name] for name in names if name.startswith("test_")]:
                test(simulated_bench)
        elif language == "toml":
            assert tomllib.loads(text)
            if named := re.match(r"# (\S+\.toml)\n", text):
                Path(named[1]).write_text(text, encoding="utf-8")
        else:
            parse_commands(text)


@each_page
def test_its_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#:]*)(#[^)]+)?\)", page.read_text(encoding="utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.M)
            assert anchor[1:] in [
                re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles
            ]


def test_the_readme_leads_to_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page for page in PAGES[1:] if page.relative_to(ROOT).as_posix() not in readme] == []
