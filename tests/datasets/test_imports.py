def loaded_by(python, code):
    return set(python(f"{code}; import sys; print(*sys.modules)").stdout.split())


def test_naming_a_source_loads_no_heavy_library(python):
    loaded = loaded_by(python, "from feedads.datasets import local_source, source_label")
    assert not loaded & {"requests", "numba", "numpy", "polars"}


def test_a_stand_in_and_its_instance_need_no_compiler_and_no_client(python, tmp_path):
    code = (
        f"from feedads.datasets import *; out = {str(tmp_path / 'out')!r}; "
        "download_criteo('stand-in', out, stand_in_rows=9); build_synthetic('bids', out, seed=0)"
    )
    assert not loaded_by(python, code) & {"numba", "sklearn", "requests", "kagglehub"}
