"""What import-linter cannot see. The floors themselves are contracts in `pyproject.toml`, which `make lint` checks."""

import ast
import subprocess
import sys

import binloc_plugins

# These exist to measure and draw particular methods, as the paper does.
ABOUT_PARTICULAR_METHODS = {"benchmark", "figures", "design", "design.py"}


def test_the_harness_names_no_plugin(repository):
    hooks = (binloc_plugins.binloc_models, binloc_plugins.binloc_estimators, binloc_plugins.binloc_planners)
    names = {method.name for hook in hooks for method in hook()} | {"simulated"}
    named = [
        (path.name, node.value)
        for path in (repository / "bench" / "binloc").rglob("*.py")
        if not ABOUT_PARTICULAR_METHODS & set(path.relative_to(repository).parts)
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Constant) and node.value in names
    ]
    assert named == []


def test_a_comparison_from_python_loads_no_framework():
    script = "import sys, binloc; assert 'numba' not in sys.modules; binloc.run(trials=1); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert not {"mlflow", "hydra", "matplotlib", "pandas"} & set(loaded)
