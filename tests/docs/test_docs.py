"""The manual covers the product, and its examples run."""

import re
from pathlib import Path

import pytest

import radarconv as rc

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def test_every_public_name_is_documented():
    manual = (ROOT / "docs" / "python.md").read_text()
    for name in set(rc.__all__) - {"__version__"}:
        assert getattr(rc, name).__doc__ and f"`{name}" in manual, name


def test_every_flag_is_listed_with_its_value():
    listed = re.findall(r"^\| `([A-Z_]+)` \| (\d+)", (ROOT / "docs" / "conventions.md").read_text(), re.MULTILINE)
    assert {name: int(value) for name, value in listed} == {flag.name: flag.value for flag in rc.Status}


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```python" in page.read_text()], ids=lambda page: page.name
)
def test_examples_run(page):
    names = {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL)), names)
    assert all(value.valid.all() for value in names.values() if isinstance(value, rc.Measurements))


def test_links_lead_somewhere():
    for page in PAGES:
        for path, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", page.read_text()):
            target = page.parent / path if path else page
            assert target.exists(), (page.name, path)
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE) if anchor else []
            assert not anchor or anchor in [heading.lower().replace(" ", "-") for heading in headings], anchor
