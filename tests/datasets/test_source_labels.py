import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from feedads.datasets import download_youtube, local_source, source_label
from feedads.datasets.sources.kinds import holds_secret
from feedads.model.errors import InputError
from tests.datasets.samples import YOUTUBE, YOUTUBE_ROWS, notes_of, rows_of


@pytest.mark.parametrize(
    ("source", "shown"),
    [
        ("https://ann:s3cret@a.test:8080/b.gz?key=s3cret#s3cret", "a.test:8080/b.gz"),
        ("https://a.test/s/s3cret/b.csv", "a.test/b.csv"),
        ("https://a.test/s/s3cret", "a.test"),
        ("https://a.test/s3.cr.et", "a.test"),
        ("https://a.test/b.csv;session=s3cret", "a.test"),
        ("https://a.test/ads@1.0/b.txt", "a.test/b.txt"),
        ("https://s3cret@a.test/b.csv", "a.test/b.csv"),
        ("https://ann@mail.test:s3@cret@a.test/b.csv", "a.test/b.csv"),
        ("http://a.test:80/b.csv?user=ann@mail.test&key=s3cret", "a.test:80/b.csv"),
        ("http://[::1]:80/b.csv?s3cret", "[::1]:80/b.csv"),
        ("s3://ann:s3cret@bucket/b.csv", "bucket/b.csv"),
        (" https://ann:s3cret@a.test/b.csv", "a.test/b.csv"),
        ("https:/ann:s3cret@a.test/b.csv", "a.test/b.csv"),
        ("https//s3cret@a.test/b.csv", "a.test/b.csv"),
        ("ann:s3cret@a.test/b.csv", "a.test/b.csv"),
        ("a.test/b.csv?key=s3cret", "a.test/b.csv"),
    ],
)
def test_a_url_is_shown_by_host_file_name_and_hash_even_if_it_is_mistyped(source, shown):
    assert re.fullmatch(re.escape(shown) + r" \([0-9a-f]{8}\)", source_label(source))


@pytest.mark.parametrize(
    "rest",
    [
        "ann:s3/cret@a.test/b",
        "ann:12#cret@a.test/b",
        "s3/cret@a.test/b",
        "ann:s3cret.a.test/b",
        "ann:s3cret@[a/b",
    ],
)
def test_only_the_scheme_is_shown_if_the_logins_end_is_unclear(rest):
    assert source_label(f"https://{rest}") == "https://..."


def test_urls_have_one_label_only_if_they_differ_in_their_login_alone():
    paths = ["1/b.csv", "2/b.csv", "1/b.csv?id=1", "1/b.csv?id=2"]
    labels = [source_label(f"https://a.test/{path}") for path in paths]
    assert len(set(labels)) == 4
    assert [source_label(f"https://ann:s3cret@a.test/{path}") for path in paths] == labels


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("https://ann:s3cret@a.test/b", True),
        ("https://ann:s3/cret@a.test/b", True),
        ("https://a.test/b?s3cret", True),
        ("https://a.test/ads@1.0/b.csv", False),
        ("kaggle:ann/ads/day@2.txt", False),
        ("~/ann@work/what?.csv", False),
        ("env:ADS", False),
    ],
)
def test_a_login_or_a_query_in_the_sources_own_text_is_a_secret(monkeypatch, source, expected):
    monkeypatch.setenv("ADS", "https://ann:s3cret@a.test/b")
    assert holds_secret(source) is expected


def test_a_variable_stands_for_its_value(monkeypatch, saved, tmp_path, out):
    monkeypatch.setenv("ADS", "https://ann:s3cret@a.test/b.csv\n")
    assert source_label("env:ADS") == source_label("https://a.test/b.csv")
    assert local_source("env:ADS") is None
    monkeypatch.setenv("ADS", saved(YOUTUBE))
    download_youtube("env:ADS", out)
    assert local_source("env:ADS") == tmp_path / "copy"
    assert (rows_of(out), notes_of(out)["source"]) == (YOUTUBE_ROWS, "file:copy")


def test_only_a_download_needs_the_variable(monkeypatch, out):
    monkeypatch.delenv("ADS", raising=False)
    assert (source_label("env:ADS"), local_source("env:ADS")) == ("env:ADS", None)
    with pytest.raises(InputError, match="variable ADS is not set"):
        download_youtube("env:ADS", out)


@pytest.mark.parametrize(
    "source",
    [
        "",
        "stand-in",
        "mirror",
        "kaggle:ann/ads/day@2.txt",
        "~/ann@work/run #2/what?.csv",
        r"C:\Users\ann@work\train.txt",
        "C:/Users/ann@work/train.txt",
    ],
)
def test_text_without_a_secret_is_unchanged(source):
    assert source_label(source) == source


@given(
    start=st.sampled_from(["https://", "https:/", "https//", "https:", "htps://", ""]),
    middle=st.text("/?#@:[]\\%=.1a \n"),
)
def test_no_character_in_a_password_brings_it_to_light(start, middle):
    label = source_label(f"{start}ann:XX{middle}ZZ@a.test/b")
    assert "XX" not in label
    assert "ZZ" not in label
