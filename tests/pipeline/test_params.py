import shutil

import pytest

from feedads import InputError
from pipeline.params import read_params
from pipeline.sources import sources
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
        ({"q": 1}, "params.yaml, q: .* less than 1, but is 1"),
        ({"q": "0.1"}, "params.yaml, q: .* number"),
        ({"seeds": [1, 1]}, "seeds: a value is listed twice"),
        ({"criteo.day": {"blocks": 1}}, "criteo.day.slots_per_block: this key is missing"),
        ({"algorithms": ["refind"]}, "Did you mean 'refined'"),
        ({"options.onlin": {}}, "Did you mean 'online'"),
        ({"options.online": {"treshold": 1}}, "online has no option 'treshold'"),
        ({"options.optimal.tolerance": 0}, "tolerance is 0"),
        ({"own_algorithms": {"flow": "a:b"}}, "'flow' is taken"),
        ({"own_instances": {"a; b": "a.csv"}}, "should match pattern"),
        ({"version": 2}, "Upgrade feedads"),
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
