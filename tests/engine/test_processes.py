"""Safety inside other people's programs, in subprocesses; and the machine code itself."""

import platform
import re
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import radarconv as rc
from tests.support import python

JOB = """
import hashlib, logging, os, sys
import numba, numpy as np
import radarconv as rc
logging.basicConfig(); logging.getLogger("radarconv").setLevel("INFO")

def job(rows=50_000, **options):
    plots = {"range_m": np.arange(1.0, rows + 1), "azimuth_deg": np.arange(rows) / 7, "elevation_deg": 3.0}
    sensor = rc.Sensor(rc.Site(1, 2, 3), sigma_range_m=5, sigma_azimuth_deg=1, sigma_elevation_deg=1)
    m = rc.convert(plots, sensor, **options)
    return hashlib.sha256(m.state.tobytes() + m.covariance.tobytes()).hexdigest()
"""
LAYERS = ["omp", "workqueue"]


def run(folder, script, **environment):
    path = folder / f"script_{abs(hash(script))}.py"
    if not path.exists():
        path.write_text(JOB + script)
    done = python(path, cwd=folder, **{"NUMBA_NUM_THREADS": "2"} | environment)
    if "No threading layer could be loaded" in done.stderr:
        pytest.skip("this Numba lacks that threading layer")
    assert done.returncode == 0, done.stderr
    return done


@pytest.mark.parametrize("layer", LAYERS)
def test_several_threads_at_once(tmp_path, layer):
    script = """
from concurrent.futures import ThreadPoolExecutor
with ThreadPoolExecutor(6) as pool:
    print(len(set(pool.map(job, [50_000] * 120)) | {job(threads=1)}), numba.threading_layer())
"""
    assert run(tmp_path, script, NUMBA_THREADING_LAYER=layer).stdout.split() == ["1", layer]


@pytest.mark.parametrize("layer", LAYERS)
@pytest.mark.parametrize("start", ["fork", "spawn"])
def test_children(tmp_path, layer, start):
    script = f"""
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
if __name__ == "__main__":
    first = job()
    with ProcessPoolExecutor(2, multiprocessing.get_context("{start}")) as pool:
        print(set(pool.map(job, [50_000] * 4)) == {{first, job()}})
"""
    assert run(tmp_path, script, NUMBA_THREADING_LAYER=layer).stdout.strip() == "True"


@pytest.mark.skipif(sys.platform != "linux", reason="GNU OpenMP")
def test_first_use_in_a_child_forked_after_the_programs_own_kernel(tmp_path):
    script = """
numba.njit(parallel=True)(lambda a: (a + 1).sum())(np.ones(10))
if os.fork() == 0:
    job()
    os._exit(0)
print(os.wait()[1])
"""
    assert run(tmp_path, script, NUMBA_THREADING_LAYER="omp").stdout.strip() == "0"


def test_threads_argument_leaves_the_setting_alone(tmp_path):
    script = "numba.set_num_threads(3); print(len({job(threads=n) for n in (1, 2, 99)}), numba.get_num_threads())"
    assert run(tmp_path, script, NUMBA_NUM_THREADS="4").stdout.split() == ["1", "3"]


@pytest.fixture
def install(tmp_path):
    """A copy of the package with a cold cache. Scripts beside it import it."""
    shutil.copytree(Path(rc.__file__).parent, tmp_path / "radarconv", ignore=shutil.ignore_patterns("__pycache__"))
    return tmp_path


SMALL = "print(job(100))"
NO_SETTING = {"NUMBA_CACHE_DIR": ""}


def test_no_writable_cache(install):
    # A file in a folder's place stops even root from writing there.
    for package in install.rglob("__init__.py"):
        package.with_name("__pycache__").touch()
    (install / "home").touch()
    done = run(install, SMALL, HOME=str(install / "home"), XDG_CACHE_HOME=str(install / "home"), **NO_SETTING)
    assert len(done.stdout.strip()) == 64 and "no cache folder is writable" in done.stderr


def test_cold_start_together_then_warm_then_corrupt(install):
    (install / f"script_{abs(hash(SMALL))}.py").write_text(JOB + SMALL)
    with ThreadPoolExecutor(4) as pool:
        cold = list(pool.map(lambda _: run(install, SMALL, **NO_SETTING), range(4)))
    assert len(list(install.rglob("*.nbc"))) == 1  # only what was needed
    warm = run(install, SMALL, **NO_SETTING)
    assert any("Compiling" in done.stderr for done in cold) and "Compiling" not in warm.stderr
    assert {done.stdout for done in cold} == {warm.stdout}
    (path,) = install.rglob("*.nbc")
    sound = path.read_bytes()
    for damaged in (sound[:50], sound[:3000] + bytes(2000) + sound[5000:]):
        path.write_bytes(damaged)
        again = run(install, SMALL, **NO_SETTING)
        assert again.stdout == warm.stdout and "Compiling the unbiased conversion" in again.stderr


def test_another_processor_gets_code_of_its_own(tmp_path):
    other = "import llvmlite.binding as llvm; llvm.get_host_cpu_name = lambda: 'generic'\n"
    for count, script in enumerate((SMALL, other + SMALL), 1):
        assert "Compiling" in run(tmp_path, script, NUMBA_CACHE_DIR=str(tmp_path)).stderr
        assert len(list(tmp_path.rglob("*.nbc"))) == count


def test_it_runs_without_a_cache_if_numbas_has_moved(tmp_path):
    done = run(tmp_path, f"import numba.core.ccallback; del numba.core.caching.FunctionCache; {SMALL}")
    assert "cannot be kept" in done.stderr and done.stdout == run(tmp_path, SMALL).stdout


@pytest.mark.parametrize(
    ("helper", "old", "new"),
    [
        ("kernels/elementary.py", "sin = x + x", "sin = x - x"),
        ("engine/lanes.py", '"multiply": "fmul"', '"multiply": "fadd"'),
    ],
)
def test_no_stale_kernel_after_an_edit(install, helper, old, new):
    before, path = run(install, SMALL, PYTHONDONTWRITEBYTECODE="1").stdout, install / "radarconv" / helper
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))
    assert run(install, SMALL).stdout != before


def test_without_the_jit(tmp_path):
    script = """
sensors = {7: rc.Sensor(sigma_range_m=1, sigma_azimuth_deg=1, sigma_elevation_deg=1)}
plots = {"range_m": 2.0, "azimuth_deg": 90, "elevation_deg": 0, "sensor": np.arange(100)}
m = rc.convert(plots, sensors, frame="enu", method="linear")
print(m.position[m.valid].tolist() == [[2, 0, 0]])
"""
    assert run(tmp_path, script, NUMBA_DISABLE_JIT="1").stdout.strip() == "True"


ASSEMBLY = """
from radarconv.engine.kernel import _Builds
compile_one = _Builds._compile
def show(self, parallel):
    entry = compile_one(self, parallel)
    print(*self.dispatchers[parallel].inspect_asm().values())
    return entry
_Builds._compile = show
job(100)
"""


@pytest.mark.skipif(platform.machine() != "x86_64", reason="reads x86 assembly")
def test_this_machines_kernel_is_vectorised(tmp_path):
    assembly = run(tmp_path, ASSEMBLY, NUMBA_CACHE_DIR=str(tmp_path)).stdout
    assert len(re.findall(r"(?:mul|fmadd\d+)pd", assembly)) > 50
    assert not re.findall(r"(?:mul|add|fmadd\d+)sd|scatter|\b(?:sin|cos|exp)\b", assembly)


def test_a_large_call_really_runs_a_parallel_loop(tmp_path):
    script = ASSEMBLY.replace("job(100)", "job()")
    done = run(tmp_path, script, NUMBA_CACHE_DIR=str(tmp_path))
    assert "parallel_for" in done.stdout and "NumbaPerformanceWarning" not in done.stderr


@pytest.mark.parametrize(
    ("triple", "cpu", "lanes", "instruction"),
    [
        ("x86_64-unknown-linux-gnu", "skylake-avx512", 8, r"vfmadd\d+pd.*zmm"),
        ("x86_64-unknown-linux-gnu", "haswell", 4, r"vfmadd\d+pd.*ymm"),
        ("aarch64-unknown-linux-gnu", "neoverse-n1", 4, r"fmla\s+v\d+\.2d"),
    ],
)
def test_the_same_code_vectorises_for_other_processors(tmp_path, triple, cpu, lanes, instruction):
    script = f"""
from radarconv.engine import kernel, tiles
kernel.LANES = tiles.LANES = {lanes}
emit, modules = tiles._Tile.emit, []
tiles._Tile.emit = lambda self: (emit(self), modules.append(self.builder.module))
print(job(100))

import llvmlite.binding as llvm
llvm.initialize_all_targets(), llvm.initialize_all_asmprinters()
machine = llvm.Target.from_triple("{triple}").create_target_machine(cpu="{cpu}")
module = llvm.parse_assembly(str(modules[0]))
module.triple, module.data_layout = "{triple}", str(machine.target_data)
print(machine.emit_assembly(module))
"""
    bits, assembly = run(tmp_path, script, NUMBA_CACHE_DIR=str(tmp_path)).stdout.split(maxsplit=1)
    assert len(re.findall(instruction, assembly)) > 30
    assert bits == run(tmp_path, SMALL).stdout.strip()  # whatever the number of lanes
