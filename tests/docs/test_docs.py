"""The manual covers the product, and its examples run."""

import importlib
import operator
import re
from pathlib import Path

import numpy as np
import pytest

import radarconv as rc
from radarconv.model.setting_rules import OTHER_SETTINGS, SETTINGS
from radarconv.tables.headers import SPELLINGS
from tests.support import command

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"```(python|output|console|toml)\n(.*?)```", re.DOTALL)
NUMBER = re.compile(r"-?\d+\.?\d*(?:e-?\d+)?")


def test_every_public_name_is_documented():
    manual = (ROOT / "docs" / "python.md").read_text()
    for name in set(rc.__all__) - {"__version__"}:
        assert getattr(rc, name).__doc__ and f"`{name}" in manual, name


def test_every_flag_is_listed_with_its_value():
    listed = re.findall(r"^\| `([A-Z_]+)` \| (\d+)", (ROOT / "docs" / "conventions.md").read_text(), re.MULTILINE)
    assert {name: int(value) for name, value in listed} == {flag.name: flag.value for flag in rc.Status}


def test_every_setting_and_header_alias_is_listed():
    manual = (ROOT / "docs" / "sensors.md").read_text()
    for name in (*SETTINGS.quantities, *OTHER_SETTINGS):
        assert f"`{name}" in manual, name
    manual = (ROOT / "docs" / "conventions.md").read_text()
    for word in " ".join(SPELLINGS.values()).split():
        assert f"`{word}`" in manual or f"`{word.removesuffix('s')}`" in manual, word


def assert_reads_alike(printed, shown):
    """Speeds differ from run to run, and the last digits of a fit from machine to machine."""
    printed, shown = (re.sub(r" +[\d.]+ M plots/s", "", text).strip() for text in (printed, shown))
    assert NUMBER.sub("#", printed) == NUMBER.sub("#", shown)
    numbers = [list(map(float, NUMBER.findall(text))) for text in (printed, shown)]
    assert numbers[0] == pytest.approx(numbers[1], rel=1e-3)


def output_of(line):
    line, _, target = line.partition(" > ")
    program, *arguments = line.split()
    if program == "cat":
        return Path(*arguments).read_text()
    done = command(*arguments)
    assert done.returncode == 0, done.stderr
    if target:
        Path(target).write_text(done.stdout)
    return "" if target else done.stdout


@pytest.mark.parametrize("page", [p for p in PAGES if BLOCK.search(p.read_text())], ids=lambda page: page.name)
def test_examples_run_and_print_what_is_shown(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {}
    for kind, text in BLOCK.findall(page.read_text()):
        if kind == "python":
            exec(text, names)
        elif kind == "output":
            assert_reads_alike(capsys.readouterr().out, text)
        elif kind == "toml":
            Path("sensors.toml").write_text(text)
            assert rc.load_sensors("sensors.toml")
        else:
            for line, _, shown in (part.partition("\n") for part in re.split(r"(?m)^\$ ", text)[1:]):
                assert_reads_alike(output_of(line), shown)
    assert all(value.valid.all() for value in names.values() if isinstance(value, rc.Measurements))


def test_links_lead_somewhere():
    for page in PAGES:
        for path, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", page.read_text()):
            target = page.parent / path if path else page
            assert target.exists(), (page.name, path)
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE) if anchor else []
            anchors = [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
            assert not anchor or anchor in anchors, (page.name, anchor)


def test_the_files_that_the_architecture_names_exist():
    for path in re.findall(r"`(\w+/[\w/]+\.pyi?)`", (ROOT / "docs" / "architecture.md").read_text()):
        assert (ROOT / "radarconv" / path).exists() or (path.startswith("tests/") and (ROOT / path).exists()), path


def test_each_equation_leads_to_a_function():
    rows = re.findall(r"\| `kernels/(\w+)\.py` \| (`.*`) \|$", (ROOT / "docs" / "architecture.md").read_text(), re.M)
    assert len(rows) > 10
    for module, names in rows:
        for name in re.findall(r"`([\w.]+)`", names):
            assert operator.attrgetter(name)(importlib.import_module(f"radarconv.kernels.{module}"))


def test_the_core_gives_what_convert_gives():
    names = {}
    exec(BLOCK.search((ROOT / "docs" / "architecture.md").read_text())[2], names)
    radar = rc.Sensor(sigma_range_m=30, sigma_azimuth_deg=2, sigma_elevation_deg=1)
    m = rc.convert({"range_km": 100, "azimuth_deg": 30, "elevation_deg": 5}, radar, frame="enu")
    np.testing.assert_allclose(names["position"], m.position[0], rtol=1e-14)
    np.testing.assert_allclose(names["covariance"], m.covariance[0], rtol=1e-12)
