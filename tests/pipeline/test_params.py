import re
import shutil
import traceback

import pytest

from feedads import InputError
from feedads.study.experiments.registry import EXPERIMENTS
from feedads.study.project.checks import check_project
from feedads.study.project.params import read_params
from feedads.study.running.sweeps import Sweeps
from tests.pages import ROOT
from tests.pipeline.project import Project, files_in, set_params


@pytest.fixture(autouse=True)
def params_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copyfile(ROOT / "dvc.yaml", tmp_path / "dvc.yaml")
    return shutil.copyfile(ROOT / "params.yaml", tmp_path / "params.yaml")


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seds": [1]}, "no key 'seds'. Did you mean 'seeds'"),
        ({"youtube.browsing.stya": 0.5}, "youtube.browsing: There is no key 'stya'"),
        ({"youtube.ads.rewards": "real"}, "youtube.ads.rewards: .*'normal' or 'resampled'"),
        ({"q": 1}, "params.yaml: q is 1, but must be .* below 1"),
        ({"q": "0.1"}, "params.yaml: q is '0.1', but must be a number"),
        ({"q": [0.2, 0.1]}, "Give q_ad"),
        ({"min_gap": 2}, "min_gap belongs under settings"),
        ({"settings": {"min_gaps": 2}}, "no setting 'min_gaps'"),
        ({"settings": {"min_gap:3": None}}, "space after its colon"),
        ({"settings": {"min_gap": 0}}, "min_gap is 0"),
        ({"seeds": [1, 1]}, "seeds: a value is listed twice"),
        ({"criteo.day": {"blocks": 1}}, "criteo.day.slots_per_block: this key is missing"),
        ({"algorithms": ["refind"]}, "Did you mean 'refined'"),
        ({"options.onlin": {}}, "Did you mean 'online'"),
        ({"options.online": {"treshold": 1}}, "online has no option 'treshold'"),
        ({"options.optimal": {"tolerance": 0}}, "tolerance is 0"),
        ({"own_algorithms": {"flow": "a:b"}}, "'flow' is taken"),
        ({"own_algorithms": {"learned": "a:b"}}, "'learned' is taken by a built-in.* another"),
        ({"options.learned": {"past": ["a.csv"]}}, "Take learned out of options"),
        ({"online.lookaheads": [-1]}, "online.lookaheads.0: .* greater than or equal to 0"),
        ({"own_instances": {"a; b": "a.csv"}}, "should match pattern"),
        ({"own_datasets": {"bids": "a:b"}}, "'bids' is taken"),
        ({"own_datasets": {"x": "a:b"}, "own_algorithms": {"x": "a:c"}}, "'x' is taken"),
        ({"own_datasets": {"x": "a:b"}, "datasets": ["x"]}, "x is your own, and always runs"),
        ({"datasets": ["bid"]}, "no dataset 'bid'. Did you mean 'bids'"),
        ({"datasets": []}, "nothing to run"),
        ({"figures.algorithms": ["refind"]}, "Did you mean 'refined'.* of figures.algorithms"),
        ({"figures.names": {"mine": "Mine"}}, "named 'mine'.* of figures.names"),
        ({"figures.highlight": "flow", "algorithms": ["optimal"]}, "named 'flow'.*highlight"),
        ({"figures": {"highlight": "flow", "algorithms": ["optimal"]}}, "add that to figures.alg"),
        ({"figures.names": {"flow": "online"}}, "prints two algorithms as 'online'"),
        ({"figures.names": {"flow": "a\nb"}}, "figures.names.flow: .* one line of text"),
        ({"figures.width": "wide"}, "figures.width: .*'half-column', 'column' or 'page'"),
        ({"figures.hilight": "flow"}, "Did you mean 'highlight'"),
        ({"apart": ["bid"]}, "named 'bid'. Did you mean 'bids'.* take it out of apart"),
        ({"apart": ["bids"], "datasets": ["youtube"]}, "no dataset in the study named 'bids'"),
        ({"apart": ["bids"], "datasets": ["bids"]}, "apart leaves no dataset for the means"),
        ({"apart": ["bids"], "pages.family": "bids"}, "no dataset for the means of pages"),
        ({"sweeps.families": ["youtub"]}, "no dataset 'youtub'"),
        ({"frontier.family": "gone"}, "no dataset 'gone'.* frontier"),
        ({"frontier.keep_items": [98]}, "frontier.keep_items.0: .* less than or equal to 1"),
        ({"frontier.keep_items": []}, "frontier.keep_items: .* at least 1"),
        ({"one_rate.family": "criteo", "datasets": ["bids"]}, "which datasets leaves out"),
        ({"attention": "shops"}, "no curve or file 'shops'"),
        ({"one_rate.leave_out": ["gone"]}, "take it out of one_rate.leave_out"),
        ({"one_rate.falls": [0.5]}, "one_rate.falls.0: .* greater than or equal to 1"),
        ({"pages.sizes": []}, "pages.sizes: .* at least 1"),
        ({"pages.leave_out": ["gone"]}, "take it out of pages.leave_out"),
        ({"settings": {"payments": "vcg"}}, "payments is no setting of a study.* Take it out"),
        ({"fatigue": [0.5, 0.8]}, "fatigue belongs under settings"),
        ({"fatigue.losses": [50]}, "fatigue.losses.0: .* less than or equal to 1"),
        ({"settings": {"fatigue": [0.8, 0.5]}}, "a wider gap cannot tire readers more"),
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
        ({"version": 4}, "Upgrade feedads"),
    ],
)
def test_a_bad_parameter_is_named(params_file, change, message):
    set_params(params_file, change)
    with pytest.raises(InputError, match=message):
        check_project()


IDEAS = """
def choose(problem, *, seed, share=0.5): ...
def needy(problem, depth): ...
def draw(seed, **any): ...
"""


@pytest.fixture
def ideas(project):
    project.write({"idea.py": IDEAS, "broken.py": "import numpie", "script.py": "raise SystemExit"})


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
    project, ideas, key, spec, options, message
):
    project.set({key: {"mine": spec}, "options.mine": options})
    assert re.search(f"params.yaml, {key}.mine: .*{message}", project.pipeline("stamp", status=2))


def test_sound_functions_pass_the_check(project, ideas):
    own = {"own_algorithms": {"a": "idea:choose"}, "own_datasets": {"d": "idea:draw"}}
    project.set(own | {"options.a": {"share": 1}, "options.d": {"size": 2}})
    assert project.pipeline("check") == "params.yaml is valid.\n"


def test_learned_may_be_listed_and_a_dataset_of_that_name_keeps_its_options(project, ideas):
    listed = {"algorithms": ["learned"], "pages.leave_out": ["learned"]}
    project.set(listed | {"own_datasets": {"learned": "idea:draw"}, "options.learned": {"size": 2}})
    assert project.pipeline("check") == "params.yaml is valid.\n"
    project.set({"algorithms": ["refined"], "figures.highlight": "learned"})
    assert project.pipeline("check") == "params.yaml is valid.\n"


def test_a_missing_key_that_dvc_watches_comes_back_with_the_advised_command(project, params_file):
    project.edit("params.yaml", "\npush_rows: false", "\n")
    advice = re.search("lacks push_rows.* run: feedads (.*)", project.pipeline("check", status=2))
    project.feedads(*advice[1].split())
    project.pipeline("check")


def test_setting_the_sources_changes_nothing_else(project, params_file):
    before = params_file.read_text().splitlines()
    project.pipeline("sources", "--youtube", "my copy: #1.csv", "--criteo", "download")
    params, after = read_params(), params_file.read_text().splitlines()
    assert (params.youtube.source, params.criteo.source) == ("my copy: #1.csv", "download")
    assert sum(old != new for old, new in zip(before, after, strict=True)) == 2


def test_a_failed_run_on_new_sources_leaves_the_file_as_it_was(project, params_file):
    project.feedads("init", ".")
    before = params_file.read_bytes()
    project.pipeline("sources", "--youtube", "gone.csv", "--repro", status=1)
    assert params_file.read_bytes() == before


def test_the_default_is_twenty_seeds_and_the_sweeps_keep_the_first_five():
    params = read_params()
    assert (params.seeds, params.section("sweeps", Sweeps).seeds) == (list(range(20)), 5)


def test_a_key_that_an_experiment_lacks_has_the_value_that_params_yaml_shows():
    for name, experiment in EXPERIMENTS.items():
        assert read_params().section(name, experiment.section) == experiment.section()


def test_brackets_without_end_are_refused(params_file):
    params_file.write_text("q: " + "{a: " * 600 + "}" * 600)
    with pytest.raises(InputError, match="nested too deeply"):
        read_params()


SECRET_URL = "https://ann:s3cret@127.0.0.1/s3cret/train.csv?token=s3cret"


def test_a_secret_is_not_written_to_the_file_and_the_advice_keeps_it_out_of_all(
    project, monkeypatch
):
    advice = project.pipeline("sources", "--youtube", SECRET_URL, status=2)
    monkeypatch.setenv("YOUTUBE_URL", SECRET_URL)
    printed = project.pipeline("sources", *advice.split()[-2:]) + project.pipeline("stamp")
    assert "127.0.0.1/train.csv" in printed
    assert "s3cret" not in f"{advice} {printed} {files_in(project.folder)}"
    assert "s3cret" not in str(read_params().for_the_record())


def test_a_secret_that_is_typed_in_is_warned_of_and_reaches_no_other_file(project):
    project.set({"criteo.source": SECRET_URL})
    printed = project.pipeline("stamp")
    assert "criteo.source has a login or a query" in printed
    assert "s3cret" not in f"{printed} {files_in(project.folder / 'data')}"
    assert "s3cret" not in str(read_params().for_the_record())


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
