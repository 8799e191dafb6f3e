import sys

import pytest

from feedads import InputError, ReadOptions, read_instance
from feedads.study import build_own_dataset, import_instance


@pytest.fixture
def build(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", [*sys.path])

    def run(expression, **options):
        header = "import feedads, polars, random\ndef draw(seed, top=1.0):\n    return "
        (tmp_path / "drawn.py").write_text(header + expression)
        outs = {seed: tmp_path / f"{seed}.parquet" for seed in (3, 4)}
        build_own_dataset("drawn:draw", outs, options=options, project=tmp_path)
        return [read_instance(path).edge_rewards.tolist() for path in outs.values()]

    yield run
    sys.modules.pop("drawn", None)


@pytest.mark.parametrize(
    "expression",
    [
        "[[seed, top]]",
        "feedads.Instance.from_matrix([[seed, top]])",
        "polars.DataFrame({'ad': 'a', 'slot': [1, 2], 'reward': [float(seed), top]})",
    ],
)
def test_the_function_gets_each_seed_and_its_options(build, caplog, expression):
    assert build(expression, top=9.0) == [[3, 9], [4, 9]]
    assert "default_rng" not in caplog.text


@pytest.mark.parametrize(
    ("expression", "warning"),
    [("[[random.random()]]", "two instances for one seed"), ("[[1.0]]", "one instance for two")],
)
def test_a_function_that_ignores_its_seed_is_warned_of(build, caplog, expression, warning):
    build(expression)
    assert warning in caplog.text


@pytest.mark.parametrize(
    ("expression", "options", "message"),
    [
        ("1 / 0", {}, r"drawn:draw \(seed 3\), drawn.py line 3: ZeroDivisionError"),
        ("None", {}, "it returned NoneType. Return a feedads.Instance"),
        ("[[-1.0]]", {}, r"seed 3\): Ad 0, slot 1: reward is -1"),
        ("[[1.0]]", {"tpo": 1}, "unexpected keyword argument 'tpo'"),
        ("(", {}, "SyntaxError.*drawn.py"),
    ],
)
def test_a_fault_names_the_function_and_the_cause(build, expression, options, message):
    with pytest.raises(InputError, match=message):
        build(expression, **options)


def test_an_own_instance_has_rates_if_its_file_has_them_unless_they_are_switched_off(tmp_path):
    source, first, second = (tmp_path / name for name in ("a.csv", "b.parquet", "c.parquet"))
    source.write_text("ad,slot,reward,q_ad\ntea,1,1,0.5\ncar,2,40,\n")
    import_instance(source, first, options=ReadOptions(columns={"q_ad": None}))
    assert read_instance(first).edge_q_ad is None
    import_instance(source, first)
    import_instance(first, second)
    assert read_instance(second).to_frame()["q_ad"].to_list() == [0.5, None]
