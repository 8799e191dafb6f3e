import subprocess
import sys


def test_the_package_loads_neither_scikit_learn_nor_kagglehub():
    command = [sys.executable, "-c", "import sys, feedads.datasets; print(*sys.modules)"]
    loaded = set(subprocess.check_output(command, text=True).split())
    assert loaded & {"feedads.datasets", "sklearn", "kagglehub"} == {"feedads.datasets"}
