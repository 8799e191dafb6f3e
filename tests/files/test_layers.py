import ast
from graphlib import TopologicalSorter
from pathlib import Path

import feedads.files

FOLDER = Path(feedads.files.__file__).parent
LAYERS = [
    {"wording", "table", "options"},
    {"streams"},
    {"columns"},
    {"formats"},
    {"reading", "staging", "instances", "logs", "output"},
]
LEVEL = {name: level for level, layer in enumerate(LAYERS) for name in layer}


def imports_within_files(file):
    return {
        tuple(node.module.split(".")[2:])
        for node in ast.walk(ast.parse(file.read_bytes()))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("feedads.files")
    }


def test_imports_point_down_the_folders_and_form_no_cycle():
    graph = {
        file.relative_to(FOLDER).with_suffix("").parts: imports_within_files(file)
        for file in FOLDER.rglob("*.py")
        if file.name != "__init__.py"
    }
    assert {module[0] for module in graph} == LEVEL.keys()
    edges = [(module, other) for module, others in graph.items() for other in others]
    assert [(one, other) for one, other in edges if LEVEL[other[0]] > LEVEL[one[0]]] == []
    TopologicalSorter(graph).prepare()
