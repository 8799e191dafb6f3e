import pytest
from hypothesis import given
from hypothesis import strategies as st

from feedads.datasets.sources.kinds import source_label


@pytest.mark.parametrize(
    ("source", "label"),
    [
        ("https://ann:s3cret@a.test:8080/b.gz?key=s3cret#s3cret", "https://a.test:8080/b.gz"),
        ("https://s3cret@a.test/b", "https://a.test/b"),
        ("https://ann@mail.test:s3@cret@a.test/b", "https://a.test/b"),
        ("http://a.test:80/b?user=ann@mail.test&key=s3cret", "http://a.test:80/b"),
        ("http://[::1]:80/b?s3cret", "http://[::1]:80/b"),
        ("s3://ann:s3cret@bucket/b", "s3://bucket/b"),
        (" https://ann:s3cret@a.test/b", " https://a.test/b"),
        ("https:/ann:s3cret@a.test/b", "https:/a.test/b"),
        ("https//s3cret@a.test/b", "https//a.test/b"),
        ("ann:s3cret@a.test/b", "a.test/b"),
        ("a.test/b?key=s3cret", "a.test/b"),
        ("https://ann:s3/cret@a.test/b", "https://..."),
        ("https://ann:12#cret@a.test/b", "https://..."),
        ("https://s3/cret@a.test/b", "https://..."),
        ("https://ann:s3cret.a.test/b", "https://..."),
        ("http://ann:s3cret@[a/b", "http://..."),
    ],
)
def test_a_url_loses_its_login_query_and_fragment_even_if_it_is_mistyped(source, label):
    assert source_label(source) == label


@pytest.mark.parametrize(
    "source",
    [
        "",
        "stand-in",
        "mirror",
        "kaggle:ann/ads/day@2.txt",
        "https://a.test/ads@1.0/train.txt",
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
