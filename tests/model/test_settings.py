import inspect
from typing import get_type_hints

import pytest
from typer.main import get_command

import feedads
from feedads.cli.app import app
from feedads.model.settings import Keywords, Scoring, ScoringKeywords, Settings, declared

NAMES = {parameter.name for parameter, _ in declared()}


@pytest.mark.parametrize(("kind", "keywords"), [(Settings, Keywords), (Scoring, ScoringKeywords)])
def test_the_type_checkers_keywords_are_the_settings(kind, keywords):
    assert get_type_hints(keywords).keys() == get_type_hints(kind).keys()


@pytest.mark.parametrize("name", ["allocate", "allocate_sessions", "compare"])
def test_a_function_shows_every_setting_in_its_signature(name):
    assert inspect.signature(getattr(feedads, name)).parameters.keys() >= NAMES


@pytest.mark.parametrize("name", ["allocate", "compare"])
def test_a_command_has_a_flag_for_every_setting(name):
    flags = {flag for each in get_command(app).commands[name].params for flag in each.opts}
    assert flags >= {f"--{setting.replace('_', '-')}" for setting in NAMES}


def test_a_misspelt_setting_is_a_type_error():
    with pytest.raises(TypeError, match="min_gaps"):
        feedads.allocate(feedads.Instance.from_matrix([[1.0]]), min_gaps=2)
