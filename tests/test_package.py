"""The import, the accessors and the layering."""

import ast
import pickle
import subprocess
import sys
from pathlib import Path

import pytest

import cobra_mp

SOURCE = Path(cobra_mp.__file__).parent
# A part may import only from the layers below its own.
LAYERS = [
    {"errors"},
    {"_support"},
    {"lp"},
    {"quad"},
    {"dfba", "gma", "me", "parametric", "_interface"},
    {"accessors", "quad_interface", "_loading"},
    {"__init__"},
    {"_commands"},
    {"__main__"},
]


def imported_parts(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        else:
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        for name in names:
            package, part, *_ = *name.split("."), "__init__"
            if package == "cobra_mp":
                yield part if any(part in layer for layer in LAYERS) else "__init__"


def test_imports_run_one_way():
    height = {part: level for level, layer in enumerate(LAYERS) for part in layer}
    wrong = [
        f"{path.relative_to(SOURCE)} imports {other}"
        for path in SOURCE.rglob("*.py")
        for part in [path.relative_to(SOURCE).parts[0].removesuffix(".py")]
        for other in imported_parts(path)
        if other != part and height[other] >= height[part]
    ]
    assert wrong == []


def test_the_import_is_silent_and_light_and_reaches_models_made_before_it():
    script = """
import sys, cobra
model = cobra.Model("older")
before = set(sys.modules)
import cobra_mp
added = {name.partition(".")[0] for name in set(sys.modules) - before}
assert not added & {"matplotlib", "dask", "distributed"}, added
assert "cobra_mp.gma" not in sys.modules
for call in (model.solve, model.mp.partition, model.dfba.simulate, model.gma.optimize):
    assert callable(call)
model.solver = "quad"
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


def test_copies_and_unpickled_models_answer_for_themselves(textbook):
    assert textbook.mp is not None
    for other in (textbook.copy(), pickle.loads(pickle.dumps(textbook))):
        other.reactions.EX_o2_e.lower_bound = 0
        anaerobic = pytest.approx(other.slim_optimize())
        assert other.solve().objective_value == anaerobic
        phases = other.mp.partition(uptake={"EX_glc__D_e": (5, 12)})
        assert phases.objective_value({"EX_glc__D_e": 10}) == anaerobic
    assert textbook.solve().objective_value == pytest.approx(0.8739215069684304, abs=1e-15)


def test_a_name_clash_is_warned_of(monkeypatch):
    import cobra

    monkeypatch.setattr(cobra.Model, "mp", "another plugin's")
    with pytest.warns(cobra_mp.CobraMPWarning, match=r"cobra\.Model\.mp"):
        cobra_mp.accessors._install()


@pytest.mark.parametrize("package", ["", "dfba", "errors", "gma", "lp", "me", "parametric", "quad"])
def test_every_public_name_exists_and_is_in_the_api_page(package):
    module = getattr(cobra_mp, package) if package else cobra_mp
    page = (Path(__file__).parents[1] / "docs" / "api.md").read_text(encoding="utf-8")
    for name in module.__all__:
        assert getattr(module, name).__doc__, name
        assert f"`{name}" in page or f".{name}" in page, name
