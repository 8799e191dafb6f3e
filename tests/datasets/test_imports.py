def loaded_by(python, code):
    return set(python(f"{code}; import sys; print(*sys.modules)").stdout.split())


def test_naming_a_source_loads_no_heavy_library(python):
    loaded = loaded_by(python, "from feedads.datasets import local_source, source_label")
    assert not loaded & {"requests", "numba", "numpy", "polars"}


def test_the_stages_load_neither_scikit_learn_nor_kagglehub(python):
    assert not loaded_by(python, "from feedads.datasets import *") & {"sklearn", "kagglehub"}
