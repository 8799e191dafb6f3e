import errno
import importlib
import sys

import pytest

from feedads.runtime import kernel_cache

HEAD = "from feedads.runtime.kernel import kernel\n"
ONE = f"{HEAD}@kernel\ndef f(): return 1\n"


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Write modules, import the last as a new process would, and call its `f`."""

    def forget():
        for name in ("types_", "inner", "outer"):
            sys.modules.pop(name, None)
        for memo in (kernel_cache.kernel_folder, kernel_cache._prune):
            memo.cache_clear()

    def call(**modules):
        for name, text in modules.items():
            (tmp_path / f"{name}.py").write_text(text)
        forget()
        importlib.invalidate_caches()
        module = importlib.import_module(name)
        function, arguments = module.f, getattr(module, "ARGUMENTS", ())
        return function(
            *arguments
        ), "loaded" if function.dispatcher.stats.cache_hits else "compiled"

    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(kernel_cache, "save_failures", set())
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    yield call
    forget()


def test_editing_a_kernel_recompiles_those_in_other_files_that_call_it(run):
    outer = f"{HEAD}import inner\n@kernel\ndef f(): return inner.f()\n"
    assert run(inner=ONE, outer=outer) == (1, "compiled")
    assert run(outer=outer) == (1, "loaded")
    assert run(inner=ONE.replace("1", "22"), outer=outer) == (22, "compiled")


def test_editing_a_constant_recompiles_the_kernels_that_use_it(run):
    outer = f"{HEAD}from inner import f as g\n@kernel\ndef f(): return g()\n"
    for value in (1, 2):
        inner = f"{HEAD}C = ({value}, 0)\n@kernel\ndef f(): return C[0]\n"
        assert run(inner=inner, outer=outer) == (value, "compiled")


def test_editing_a_message_or_a_docstring_recompiles_nothing(run):
    def texts(word):
        inner = f"{HEAD}HELP = '{word}'\ndef refuse(): raise ValueError('{word}')\n"
        inner += f"@kernel\ndef f():\n    '{word}'\n    return 1  # {word}\n"
        outer = "\n" * len(word) + f"{HEAD}import inner\n@kernel\ndef f(): return inner.f()\n"
        return {"inner": inner, "outer": outer}

    assert [run(**texts(word)) for word in ("one", "other")] == [(1, "compiled"), (1, "loaded")]


@pytest.mark.parametrize(
    "body",
    ["def f(): return Pair(1, 2).a", "def f(pair): return pair.a\nARGUMENTS = [Pair(1, 2)]"],
    ids=["made there", "an argument"],
)
def test_swapping_the_fields_of_a_tuple_recompiles_the_kernels_that_read_it(run, body):
    outer = f"{HEAD}from types_ import Pair\n@kernel\n{body}\n"
    for fields, expected in (("a b", 1), ("b a", 2)):
        pair = f"import collections\nPair = collections.namedtuple('Pair', '{fields}')\n"
        assert run(types_=pair, outer=outer) == (expected, "compiled")


@pytest.mark.parametrize("damage", [lambda b: b"", lambda b: b[:-9], lambda b: b[:99] + b[100:]])
def test_a_damaged_file_is_replaced(run, tmp_path, damage):
    run(inner=ONE)
    (file,) = (tmp_path / "cache").glob("*/*/*")
    file.write_bytes(damage(file.read_bytes()))
    assert [run(inner=ONE), run(inner=ONE)] == [(1, "compiled"), (1, "loaded")]


def test_a_full_disk_costs_one_warning(run, tmp_path, monkeypatch, caplog):
    def full(path, data):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(type(tmp_path), "write_bytes", full)
    assert [run(inner=ONE), run(inner=ONE)] == [(1, "compiled")] * 2
    assert caplog.text.count("No space left on device") == 1


def test_kernels_run_where_no_folder_is_writable(run, monkeypatch, caplog):
    monkeypatch.setenv("NUMBA_CACHE_DIR", __file__)
    assert run(inner=ONE) == (1, "compiled")
    assert "Set FEEDADS_CACHE to a writable folder" in caplog.text


def test_only_the_kernels_that_were_last_used_are_kept(run, tmp_path, monkeypatch):
    monkeypatch.setattr(kernel_cache, "_KERNELS_KEPT", 3)
    for value in (0, 1, 0, 2, 0, 3, 0, 4):
        run(inner=ONE.replace("1", str(value)))
    assert len(list((tmp_path / "cache" / "feedads").iterdir())) == 4
    assert [run(inner=ONE.replace("1", str(each)))[1] for each in (0, 1)] == ["loaded", "compiled"]
