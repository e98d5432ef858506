"""Imports point one way, the mathematics knows no MNE, and no method misses the contract."""

import ast
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest
from contract_cases import METHODS

import mne_ocular

ROOT = Path(mne_ocular.__file__).parent
# A package imports only from those before its own row. Private modules at the top serve all.
LAYERS = [
    ["_signal"],
    ["_detection"],
    ["_slow"],
    ["_recording"],
    ["_judge"],
    ["_engine"],
    ["_methods", "_events"],
    ["evaluation", "streaming", "decoding", "_io"],
    ["viz"],
    ["bids"],
    ["cli"],
    ["__main__"],
]
LAYER_OF = {package: row for row, packages in enumerate(LAYERS) for package in packages}
SOURCES = {path.relative_to(ROOT).as_posix(): path for path in sorted(ROOT.rglob("*.py"))}


def imports(name):
    """Each imported name as its parts, but for those in the bodies of ``plot`` methods."""
    package = ".".join(["mne_ocular", *name.split("/")[:-1]])
    nodes = [ast.parse(SOURCES[name].read_text("utf-8"))]
    while nodes:
        node = nodes.pop()
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from ([*module.split("."), alias.name] for alias in node.names)
        elif not (isinstance(node, ast.FunctionDef) and node.name.startswith("plot")):
            nodes += ast.iter_child_nodes(node)
        elif name.startswith("viz/"):
            nodes += node.body


def package_of(name):
    return name.split("/")[0].removesuffix(".py")


def test_every_package_has_a_layer():
    assert {package_of(name) for name in SOURCES if "/" in name} <= set(LAYER_OF)


def test_imports_point_one_way():
    wrong = [
        (name, ".".join(parts))
        for name in SOURCES
        for parts in imports(name)
        if parts[0] == "mne_ocular" and parts[1] in LAYER_OF and parts[1] != package_of(name)
        if LAYER_OF[parts[1]] >= LAYER_OF.get(package_of(name), -1)
    ]
    assert not wrong


@pytest.mark.parametrize("package", ["_signal", "_detection", "_slow", "_judge"])
def test_the_mathematics_uses_no_mne(package):
    names = [name for name in SOURCES if package_of(name) == package]
    assert names
    assert not [name for name in names for parts in imports(name) if parts[0] == "mne"]


@pytest.mark.parametrize("method", METHODS)
def test_a_method_imports_no_other_and_only_its_cleaner_imports_mne(method):
    for name in SOURCES:
        if name.startswith(f"_methods/{method}/"):
            for parts in imports(name):
                assert parts[1:2] != ["_methods"] or parts[2] not in set(METHODS) - {method}
                assert parts[0] != "mne" or name.endswith("cleaner.py")


def test_every_method_is_bound_by_the_contract():
    assert {path.parent.name for path in ROOT.glob("_methods/*/cleaner.py")} == set(METHODS)


def test_no_modules_import_each_other_in_a_circle():
    modules = {f"mne_ocular.{name[:-3].replace('/', '.')}": name for name in SOURCES}
    needs = {
        module: {".".join(path) for parts in imports(name) for path in (parts, parts[:-1])}
        for module, name in modules.items()
    }
    assert set(modules) <= set(TopologicalSorter(needs).static_order())  # raises on a circle
