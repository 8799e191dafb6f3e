import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# Otherwise small calls would run as plain Python or not, by what is in the cache.
os.environ["FEEDADS_ALWAYS_COMPILE"] = "1"

# The first example of a test may compile a kernel, so there is no deadline.
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=int(os.environ.get("FEEDADS_EXAMPLES", "100")),
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def _own_programs_first():
    """DVC's stages, and the docs' commands, use the first programs of their name on PATH."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
        yield


@pytest.fixture
def python():
    """Run code in a new interpreter, with further environment variables."""

    def run(code, cwd=None, **variables):
        done = subprocess.run(
            [sys.executable, "-c", code],
            cwd=cwd,
            env=os.environ | {name: str(value) for name, value in variables.items()},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        return done

    return run


@pytest.hookimpl(tryfirst=True)
def pytest_sessionstart(session):
    """Each worker would otherwise compile the same kernels."""
    if session.config.getoption("numprocesses"):
        code = "from feedads.study.compiling import compile_kernels as run; run()"
        lazily = os.environ | {"FEEDADS_ALWAYS_COMPILE": ""}
        subprocess.run([sys.executable, "-c", code], env=lazily, check=True)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "python" in getattr(item, "fixturenames", ()):
            item.add_marker("slow")


def pytest_make_parametrize_id(val, argname):
    """Archives hold the time, and every worker must collect the same names."""
    return argname if isinstance(val, bytes) else None
