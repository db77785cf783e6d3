"""The order of the layers: imports go one way, and never in a circle."""

import ast
import graphlib
import importlib.util

import pytest

from tests.processes import ROOT

# A folder or module imports only from those that stand before it. The stages stand in the order of
# the pipeline, except that range compression calls on repair for its raw samples.
LAYERS = {
    "kernels": """
        machine algebra core burg toeplitz brauer vcf
        repair screening clutter filtering threshold classify
        methods stages sweep embedded
    """,
    "fastbgvcf": """
        _version kernels core radar diagnostics
        repair compression screening clutter methods filtering threshold classify hits detection
        stages io simulation metrics plots experiments dask cli __main__
    """,
}
PACKAGES = {"kernels": "fastbgvcf.kernels", "fastbgvcf": "fastbgvcf"}
FILES = {
    ".".join([package, *path.relative_to(ROOT / top).with_suffix("").parts]): path
    for top, package in PACKAGES.items()
    for path in (ROOT / top).rglob("*.py")
}


def imports(module):
    """The project's modules that one names, also inside a function or for its annotations."""
    for node in ast.walk(ast.parse(FILES[module].read_text("utf-8"))):
        choices = []
        if isinstance(node, ast.Import):
            choices = [[alias.name] for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            relative = "." * node.level + (node.module or "")
            base = importlib.util.resolve_name(relative, module.rpartition(".")[0])
            choices = [[f"{base}.{alias.name}", base] for alias in node.names]
        for names in choices:
            yield from [y for x in names for y in (x, f"{x}.__init__") if y in FILES][:1]


GRAPH = {module: set(imports(module)) for module in FILES}


@pytest.mark.parametrize("top", LAYERS)
def test_a_layer_imports_only_from_those_before_it(top):
    order, prefix = LAYERS[top].split(), f"{PACKAGES[top]}."
    layers = {x: x.removeprefix(prefix).split(".")[0] for x in FILES if x.startswith(prefix)}
    assert set(layers.values()) == {*order, "__init__"}, "list each layer, and no other"
    rank = {name: k for k, name in enumerate([*order, "__init__"])}
    upward = {
        (layer, layers.get(other, other))
        for module, layer in layers.items()
        for other in GRAPH[module]
        if other not in layers or rank[layers[other]] > rank[layer]
    }
    assert upward <= {("cli", "__init__")}  # the commands use the public API


def test_no_modules_import_each_other_in_a_circle():
    assert set(graphlib.TopologicalSorter(GRAPH).static_order()) == set(FILES)
