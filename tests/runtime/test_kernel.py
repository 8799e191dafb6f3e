from pathlib import Path

USE = "import feedads; print(feedads.Instance.from_matrix([[1.0, 2.0]]).n_edges)"
HEAD = "from feedads.runtime.kernel import kernel\n"


def test_only_the_first_run_says_that_it_is_compiling(python, tmp_path):
    first, second = (python(USE, NUMBA_CACHE_DIR=tmp_path) for _ in range(2))
    assert first.stderr.count("compiling") == 1
    assert (second.stdout, second.stderr) == ("2\n", "")


def test_kernels_run_where_no_folder_is_writable(python):
    done = python(USE, NUMBA_CACHE_DIR="", FEEDADS_CACHE=Path(__file__, "under-a-file"))
    assert done.stdout == "2\n"
    assert "Set FEEDADS_CACHE to a writable folder" in done.stderr


def test_editing_a_kernel_recompiles_those_in_other_files_that_call_it(python, tmp_path):
    caller = "from inner import f\n@kernel\ndef g(): return f()\n"
    (tmp_path / "outer.py").write_text(HEAD + caller)
    for value in (1, 22):
        (tmp_path / "inner.py").write_text(f"{HEAD}@kernel\ndef f(): return {value}\n")
        done = python("import outer; print(outer.g())", tmp_path, NUMBA_CACHE_DIR=tmp_path)
        assert int(done.stdout) == value
