"""asv runs today's suite on every earlier commit, where only the public names are sure to be."""

import ast
from pathlib import Path

import radarconv as rc


def test_it_uses_public_names_alone():
    used = set()
    for path in (Path(__file__).parents[2] / "benchmarks" / "suite").glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                used |= {name.name for name in node.names}
            elif isinstance(node, ast.ImportFrom):
                used |= {f"{node.module}.{name.name}" for name in node.names}
            elif isinstance(node, ast.Attribute) and getattr(node.value, "id", None) == "rc":
                used.add(f"radarconv.{node.attr}")
    ours = {name.removeprefix("radarconv.") for name in used if name.startswith("radarconv.")}
    assert "convert" in ours and ours <= {*rc.__all__, "__version__"}
