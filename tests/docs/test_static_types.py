"""What mypy and editors see through `import radarconv as rc`."""

import ast
import inspect
import re
from pathlib import Path

import radarconv as rc
from radarconv.driver.convert import OptionKeywords
from radarconv.model.measurements import OUTPUTS
from radarconv.model.options import Options
from radarconv.model.setting_rules import OTHER_SETTINGS, SETTINGS
from radarconv.readers.options import ReadKeywords, ReadOptions
from tests.support import python, stub

PACKAGE = Path(rc.__file__).parent
PROGRAM = """
from typing import assert_type
import numpy as np
import radarconv as rc
sensor = rc.Sensor(rc.Site(1, 2), sigma_range_km=1, planar=True).replace(bias_range_m=None, site=None)
assert_type(sensor.bias_range_m, float)
assert_type(sensor.sigma_range_m, float | None)
plots = rc.read("plots.csv", decimal=",", strict=True)
assert_type(rc.convert(plots, sensor, frame="enu", method="conditional", state="doppler"), rc.Measurements)
assert_type(rc.convert(plots, rc.load_sensors("s.toml")).covariance, np.ndarray)
assert_type(rc.calibrate(plots, sensor).sensor, rc.Sensor)
assert_type(rc.__version__, str)
rc.convrt  # wrong
rc.Sensor(sigma_rang_m=1)  # wrong
rc.Sensor(elevation_from="zenit")  # wrong
sensor.replace(sigma_range=1)  # wrong
sensor.sigma_rang_m  # wrong
sensor.sigma_range_m = 1  # wrong
rc.read("plots.csv", strickt=True)  # wrong
rc.convert(plots, sensor, frame="eci")  # wrong
rc.convert(plots, sensor, method="unbiassed")  # wrong
rc.convert(plots, sensor).covariances  # wrong
rc.convert_file("a", "b", "c", state="speed")  # wrong
"""


def test_mypy_refuses_each_misspelling_and_nothing_else(tmp_path):
    (tmp_path / "user.py").write_text(PROGRAM + "".join(f"rc.{name}\n" for name in rc.__all__))
    done = python("-m", "mypy", "--follow-imports=silent", "user.py", cwd=tmp_path, MYPYPATH=str(PACKAGE.parent))
    refused = {int(line) for line in re.findall(r"^user.py:(\d+): error", done.stdout, re.MULTILINE)}
    assert refused == {n for n, line in enumerate(PROGRAM.splitlines(), 1) if "# wrong" in line}, done.stdout


def test_declared_settings_are_the_real_ones():
    tree = ast.parse((PACKAGE / "model" / "settings.pyi").read_text())
    (declared,) = (node for node in tree.body if getattr(node, "name", "") == "Settings")
    types = {line.target.id: ast.unparse(line.annotation) for line in declared.body}
    assert set(types) == {"site", "_", *SETTINGS, *OTHER_SETTINGS}
    assert stub.STUB.read_text() == stub.declared(), "run make stub"
    assert all((types[name] == "_Defaulted") == (getattr(rc.Sensor(), name) is not None) for name in SETTINGS)


def test_declared_reading_options_are_the_real_ones():
    real = set(inspect.signature(ReadOptions).parameters) - {"mapping", "sensors", "threads", "edition", "partition"}
    assert set(ReadKeywords.__annotations__) == real


def test_declared_options_are_the_real_ones():
    assert set(OptionKeywords.__annotations__) == {*Options._fields, *OUTPUTS} - {"outputs", "columnar", "track_size"}
    assert set(OptionKeywords.__annotations__) <= set(inspect.signature(rc.convert).parameters)


def test_help_lists_the_settings():
    assert set(re.findall(r"\w+", rc.Sensor.__doc__)) >= {*SETTINGS, *OTHER_SETTINGS}
