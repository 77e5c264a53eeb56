"""The docs, held against the code."""

import re
import runpy
from pathlib import Path

import pytest
import typer

from gmppid.cli.app import app
from gmppid.control.plan import Permit
from gmppid.faults import FAULTS_BY_KEY
from gmppid.navigation.states import NavigationState

ROOT = Path(__file__).parents[1]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_configuration_page_is_the_schema():
    expected = runpy.run_path(str(ROOT / "tools" / "write_config_doc.py"))["page"]()
    assert (ROOT / "docs" / "configuration.md").read_text() == expected, "run tools/write_config_doc.py"


def test_every_command_and_fault_is_documented():
    commands, safety = ((ROOT / "docs" / name).read_text() for name in ("commands.md", "safety.md"))
    assert [name for name in typer.main.get_command(app).commands if f"`{name}" not in commands] == []
    assert [name for name in FAULTS_BY_KEY if f"`{name}`" not in safety] == []


@pytest.mark.parametrize(("names", "page"), [(Permit, "safety.md"), (NavigationState, "method.md")])
def test_every_permit_and_navigation_state_is_documented(names, page):
    text = (ROOT / "docs" / page).read_text()
    assert [name for name in names if f"`{name.value}`" not in text] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors_of(target), f"{name}#{anchor}"


def test_the_controller_example_runs():
    example = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "commands.md").read_text(), re.DOTALL)[-1]
    names = {}
    exec(example, names)
    assert 0 < names["command"].thrust <= 20.6
