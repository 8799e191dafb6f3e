import shutil
import traceback

import pytest

from feedads import InputError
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
        ({"seeds": 0}, r"0 is no count .* For one seed: \[0\]"),
        ({"seeds": True}, "seeds: .* list"),
        ({"version": 3}, "Upgrade feedads"),
    ],
)
def test_a_bad_parameter_is_named(params_file, change, message):
    set_params(params_file, change)
    with pytest.raises(InputError, match=message):
        read_params()


def test_setting_the_sources_changes_nothing_else(params_file):
    before = params_file.read_text().splitlines()
    sources(youtube="my copy: #1.csv", criteo="download")
    params, after = read_params(), params_file.read_text().splitlines()
    assert (params.youtube.source, params.criteo.source) == ("my copy: #1.csv", "download")
    assert sum(old != new for old, new in zip(before, after, strict=True)) == 2


def test_the_default_is_twenty_seeds_and_the_sweeps_keep_the_first_five():
    params = read_params()
    assert (params.seeds, params.sweep_seeds) == (list(range(20)), [0, 1, 2, 3, 4])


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
