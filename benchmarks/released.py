"""The last release, under another name, so that it can take turns with today's code in one run."""

import functools
import importlib.util
import io
import subprocess
import sys
import tarfile
from pathlib import Path
from types import ModuleType

import radarconv as rc

COMMIT = "e851060"
_ROOT = Path(__file__).parents[1]


def folder() -> Path:
    """A folder that holds the release's package."""
    home = _ROOT / ".asv" / COMMIT
    if not home.exists():
        archive = subprocess.run(["git", "archive", COMMIT, "radarconv"], cwd=_ROOT, check=True, capture_output=True)
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(home, filter="data")
    return home


@functools.cache
def package() -> ModuleType:
    spec = importlib.util.spec_from_file_location("released_radarconv", folder() / "radarconv" / "__init__.py")
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def sensor(ours: rc.Sensor) -> object:
    site = package().Site(ours.site.lat_deg, ours.site.lon_deg, ours.site.height_m)
    return package().Sensor(site, **ours.settings)
