"""The docs, held against the code."""

import re
import runpy
from pathlib import Path

import pytest
import typer

from gmppid.cli.app import app
from gmppid.faults import FAULTS_BY_KEY

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def test_the_configuration_page_is_the_schema():
    expected = runpy.run_path(str(ROOT / "tools" / "write_config_doc.py"))["page"]()
    assert (ROOT / "docs" / "configuration.md").read_text() == expected, "run tools/write_config_doc.py"


def test_every_command_and_fault_is_documented():
    commands, safety = ((ROOT / "docs" / name).read_text() for name in ("commands.md", "safety.md"))
    assert [name for name in typer.main.get_command(app).commands if f"`{name}" not in commands] == []
    assert [name for name in FAULTS_BY_KEY if f"`{name}`" not in safety] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_controller_example_runs():
    example = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "commands.md").read_text(), re.DOTALL)[-1]
    names = {}
    exec(example, names)
    assert 0 < names["command"].thrust <= 20.6
