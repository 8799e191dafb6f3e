import shutil
import sys
import traceback

import pytest

from feedads import InputError
from pipeline.check import check
from pipeline.params import read_params
from pipeline.sources import sources
from pipeline.stamp import stamp
from tests.pages import ROOT
from tests.pipeline.project import set_params


@pytest.fixture(autouse=True)
def params_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return shutil.copyfile(ROOT / "params.yaml", tmp_path / "params.yaml")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seds": [1]}, "no key 'seds'. Did you mean 'seeds'"),
        ({"youtube.browsing.stya": 0.5}, "youtube.browsing: There is no key 'stya'"),
        ({"q": 1}, "params.yaml: q is 1, but must be .* below 1"),
        ({"q": "0.1"}, "params.yaml: q is '0.1', but must be a number"),
        ({"q": [0.2, 0.1]}, "Give q_ad"),
        ({"min_gap": 2}, "min_gap belongs under settings"),
        ({"settings": {"min_gaps": 2}}, "no setting 'min_gaps'"),
        ({"settings": {"min_gap": 0}}, "min_gap is 0"),
        ({"seeds": [1, 1]}, "seeds: a value is listed twice"),
        ({"criteo.day": {"blocks": 1}}, "criteo.day.slots_per_block: this key is missing"),
        ({"algorithms": ["refind"]}, "Did you mean 'refined'"),
        ({"options.onlin": {}}, "Did you mean 'online'"),
        ({"options.online": {"treshold": 1}}, "online has no option 'treshold'"),
        ({"options.optimal": {"tolerance": 0}}, "tolerance is 0"),
        ({"own_algorithms": {"flow": "a:b"}}, "'flow' is taken"),
        ({"own_instances": {"a; b": "a.csv"}}, "should match pattern"),
        ({"own_datasets": {"bids": "a:b"}}, "'bids' is taken"),
        ({"own_datasets": {"x": "a:b"}, "own_algorithms": {"x": "a:c"}}, "'x' is taken"),
        ({"own_datasets": {"x": "a:b"}, "datasets": ["x"]}, "x is your own, and always runs"),
        ({"datasets": ["bid"]}, "no dataset 'bid'. Did you mean 'bids'"),
        ({"datasets": []}, "nothing to run"),
        ({"sweeps.families": ["youtube"]}, "no family 'youtube'"),
        ({"frontier.family": "youtube"}, "no family 'youtube'.* frontier"),
        ({"frontier.keep_items": [98]}, "frontier.keep_items.0: .* less than or equal to 1"),
        ({"frontier.keep_items": []}, "frontier.keep_items: .* at least 1"),
        ({"one_rate.family": "youtube"}, "no family 'youtube'.* one_rate"),
        ({"one_rate.leave_out": ["gone"]}, "take it out of one_rate.leave_out"),
        ({"one_rate.falls": [0.5]}, "one_rate.falls.0: .* greater than or equal to 1"),
        ({"pages.sizes": []}, "pages.sizes: .* at least 1"),
        ({"pages.leave_out": ["gone"]}, "take it out of pages.leave_out"),
        ({"settings": {"payments": "vcg"}}, "payments is no setting of a study.* Take it out"),
        ({"payments": "vcg"}, "params.yaml, payments: .* dictionary"),
        ({"budgets.n_ads": 21}, "budgets: n_ads of the advertisers bid in a session"),
        ({"budgets.levels": [0]}, "budgets.levels.0: .* greater than 0"),
        ({"seeds": 0}, r"0 is no count .* For one seed: \[0\]"),
        ({"seeds": True}, "seeds: .* list"),
        ({"options.gone": {}}, "own dataset 'gone'.* take it out of options"),
        ({"own_instances": {"x": "x.csv"}, "options.x": {"column": {}}}, "Did you mean 'columns'"),
        ({"own_instances": {"x": "x.csv"}, "options.x": {"columns": {"qad": "a"}}}, "names 'qad'"),
        ({"sweeps.leave_out": ["gone"]}, "take it out of sweeps.leave_out"),
        ({"own_algorithms": {"x": "a:b"}, "algorithms": ["x"]}, "x is your own.* of algorithms"),
        ({"own_algorithms": None}, r"own_algorithms: .* or \{\} for none"),
        ({"datasets": "bids"}, "datasets: .* with the brackets even for one"),
        ({"version": 3}, "Upgrade feedads"),
    ],
)
def test_a_bad_parameter_is_named(params_file, change, message):
    set_params(params_file, change)
    with pytest.raises(InputError, match=message):
        read_params()


IDEAS = """
def choose(problem, *, seed, share=0.5): ...
def needy(problem, depth): ...
def draw(seed, **any): ...
"""


@pytest.fixture
def ideas(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", [*sys.path])
    for name, text in {
        "idea": IDEAS,
        "broken": "import numpie",
        "script": "raise SystemExit",
    }.items():
        (tmp_path / f"{name}.py").write_text(text)
    yield
    sys.modules.pop("idea", None)


@pytest.mark.parametrize(
    ("key", "spec", "options", "message"),
    [
        ("own_algorithms", "idae:choose", {}, "There is no module idae"),
        ("own_algorithms", "idea:chose", {}, "has no function chose"),
        ("own_algorithms", "idea:choose", {"shar": 1}, "share=0.5.*keyword argument 'shar'"),
        ("own_algorithms", "idea:needy", {}, "missing a required argument: 'depth'"),
        ("own_algorithms", "broken:choose", {}, "broken.py line 1: .*numpie"),
        ("own_algorithms", "script:choose", {}, "script.py line 1: SystemExit"),
        ("own_datasets", "idea:needy", {}, r"cannot be called with \(seed=...\)"),
        ("own_datasets", "idea:draw", {"seed": 1}, "Take seed out of its options"),
    ],
)
def test_a_fault_in_an_own_function_stops_the_first_stage(
    params_file, ideas, key, spec, options, message
):
    set_params(params_file, {key: {"mine": spec}, "options.mine": options})
    with pytest.raises(InputError, match=f"params.yaml, {key}.mine: .*{message}"):
        stamp()


def test_sound_functions_pass_the_check(params_file, ideas, capsys):
    own = {"own_algorithms": {"a": "idea:choose"}, "own_datasets": {"d": "idea:draw"}}
    set_params(params_file, own | {"options.a": {"share": 1}, "options.d": {"size": 2}})
    check()
    assert capsys.readouterr().out == "params.yaml is valid.\n"


def test_setting_the_sources_changes_nothing_else(params_file):
    before = params_file.read_text().splitlines()
    sources(youtube="my copy: #1.csv", criteo="download")
    params, after = read_params(), params_file.read_text().splitlines()
    assert (params.youtube.source, params.criteo.source) == ("my copy: #1.csv", "download")
    assert sum(old != new for old, new in zip(before, after, strict=True)) == 2


def test_the_default_is_twenty_seeds_and_the_sweeps_keep_the_first_five():
    params = read_params()
    assert (params.seeds, params.sweep_seeds) == (list(range(20)), [0, 1, 2, 3, 4])


def test_a_file_without_the_experiments_gets_those_that_params_yaml_has(params_file):
    written = read_params()
    shutil.copyfile(ROOT / "tests/formats/v1/params.yaml", params_file)
    assert read_params().frontier == written.frontier
    assert read_params().experiments == written.experiments


SECRET_URL = "https://ann:s3cret@127.0.0.1/train.csv?token=s3cret"


def test_a_sources_secrets_are_warned_of_and_reach_no_stamp_or_record(capsys, caplog, tmp_path):
    shutil.copytree(ROOT / "pipeline", tmp_path / "pipeline")
    sources(youtube=SECRET_URL, criteo=SECRET_URL)
    stamp()
    stamps = [path.read_text() for path in (tmp_path / "data").rglob("*") if path.is_file()]
    assert "may hold a password" in caplog.text
    assert "https://127.0.0.1/train.csv" in "".join(stamps)
    assert "s3cret" not in f"{stamps} {capsys.readouterr()} {caplog.text}"


@pytest.mark.parametrize(
    "text",
    ["source: [{url}]", "source: {url}\n  source: {url}", "source: '{url}", "source: {url}: x"],
)
def test_a_fault_in_the_file_does_not_quote_a_secret(params_file, text):
    bad = text.format(url=SECRET_URL)
    params_file.write_text(params_file.read_text().replace("source: stand-in", bad, 1))
    with pytest.raises(InputError) as refusal:
        read_params()
    assert "s3cret" not in "".join(traceback.format_exception(refusal.value))
