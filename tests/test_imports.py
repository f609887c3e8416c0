import ast
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import dld_cli

PACKAGE = Path(dld_cli.__file__).parent
LAYERS = ["core", "io", "api", "report", "batch", "cli"]  # each may import only those before it
# The parts of the core, in the same sense.
CORE = [
    "arrays",
    "quantiles",
    "on_demand",
    "errors",
    "repeats",
    "arguments",
    "settings",
    "tuning",
    "build_tuning",
    "kernels",
    "geometry",
    "model",
    "measure",
    "estimate",
    "scan",
]
CORE += ["paper", "template", "verdict", "register", "compare", "build", "stats"]
IO = ["files", "text", "conventions", "formats", "shapes", "models", "specimens", "results"]
BATCH = ["engine", "records", "summary", "stacks", "targets", "fingerprints", "outputs", "folder"]
BATCH += ["register", "compare", "complete", "build"]
ORDERS = {"core": CORE, "io": IO, "batch": BATCH}
APART = {"scan": {"model"}, "template": {"paper"}, "stats": {"template", "register", "build"}}  # and these too
APART = {"core": APART, "io": {}, "batch": {"complete": {"register"}, "build": {"register", "complete"}}}
TERMINAL = {"typer", "rich"}
FILES = {"pathlib", "csv", "json", "plyfile"}
EXCUSED = {("cache.py", "pathlib.Path")}  # the kernels' cache reads their own source, and no file of the user


def imports(path):
    """Every name that a module imports, inside functions too, as a tuple of its dotted parts."""
    home = path.relative_to(PACKAGE.parent).parts
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (tuple(alias.name.split(".")) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = (*(home[: -node.level] if node.level else ()), *(node.module.split(".") if node.module else ()))
            yield from ((*module, alias.name) for alias in node.names)


def test_every_subpackage_has_a_place_in_the_order():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(LAYERS)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_towards_the_core(layer):
    allowed = {"__version__", *LAYERS[: LAYERS.index(layer) + 1]}
    banned = {"core": TERMINAL | FILES, "cli": set()}.get(layer, TERMINAL)
    wrong = [
        (path.name, ".".join(name))
        for path in (PACKAGE / layer).rglob("*.py")
        for name in imports(path)
        if name[0] in banned or (name[0] == "dld_cli" and not allowed.intersection(name[1:2]))
    ]
    assert set(wrong) <= EXCUSED


@pytest.mark.parametrize("layer", ORDERS)
def test_every_part_of_a_layer_has_a_place_in_the_order(layer):
    assert {path.stem for path in (PACKAGE / layer).iterdir() if not path.name.startswith("_")} == set(ORDERS[layer])


@pytest.mark.parametrize(("layer", "part"), [(layer, part) for layer, order in ORDERS.items() for part in order])
def test_imports_point_one_way_within_a_layer(layer, part):
    allowed = set(ORDERS[layer][: ORDERS[layer].index(part) + 1]) - APART[layer].get(part, set())
    files = [*(PACKAGE / layer / part).rglob("*.py"), *(PACKAGE / layer).glob(f"{part}.py")]
    used = {name[2] for path in files for name in imports(path) if name[:2] == ("dld_cli", layer)}
    assert used <= allowed


def test_no_modules_import_each_other_in_a_circle():
    names = {path.relative_to(PACKAGE.parent).with_suffix("").parts: path for path in PACKAGE.glob("*/**/*.py")}
    modules = {name[:-1] if name[-1] == "__init__" else name: path for name, path in names.items()}
    graph = {
        module: {name if name in modules else name[:-1] for name in imports(path)} - {module}
        for module, path in modules.items()
    }
    assert len(list(TopologicalSorter(graph).static_order())) >= len(modules) > 100


def test_text_knows_no_shapes():
    names = {name for path in (PACKAGE / "io/text").glob("*.py") for name in imports(path)}
    assert {name[2] for name in names if name[:2] == ("dld_cli", "core")} <= {"arrays", "errors"}


def test_the_engine_knows_no_shapes():
    names = {name for path in (PACKAGE / "batch/engine").glob("*.py") for name in imports(path)}
    used = {".".join(name[1:3]) for name in names if name[0] == "dld_cli"}
    assert used <= {"__version__", "batch.engine", "core.errors", "core.kernels", "io.files"}


def test_plotting_libraries_load_only_for_a_report(samples, tmp_path):
    script = """
import sys
from dld_cli.cli.main import run
assert run(["train", sys.argv[1], "-o", "model.npz"]) == 0
import dld_cli.batch.register.fitting, dld_cli.report.thumbnail
assert not {"plotly", "matplotlib"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script, samples / "hands/train"], cwd=tmp_path, check=True)
