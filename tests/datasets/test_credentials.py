"""Logins work, and reach no message, log, label, chained exception or file name."""

import base64
import json
import logging

import pytest
import requests

from feedads.datasets import download_criteo, local_source, source_label
from feedads.model.errors import InputError
from tests.datasets.samples import CRITEO, CRITEO_ROWS, notes_of, rows_of
from tests.datasets.server import SECRET

KAGGLE = "kaggle:ann/ads/train.txt"
KAGGLE_JSON = json.dumps({"username": "ann", "key": SECRET})
BASIC = "Basic " + base64.b64encode(f"ann:{SECRET}".encode()).decode()


@pytest.fixture
def failure(server, home, out, caplog, capfd):
    """Return the error for a source, having searched all that it left behind for the secret."""
    server.content = CRITEO
    caplog.set_level(logging.DEBUG)

    def fail(source):
        with pytest.raises(InputError) as refusal:
            download_criteo(source, out)
        shown, error = [caplog.text, *capfd.readouterr(), *map(str, home.rglob("*"))], refusal.value
        while error:
            shown += [str(error), repr(error)]
            error = error.__cause__ or error.__context__
        assert SECRET not in "\n".join(shown).replace("\\x00", "")
        return str(refusal.value)

    return fail


@pytest.fixture
def kaggle_folder(server, home):
    (home / ".kaggle").mkdir()
    return home / ".kaggle"


@pytest.mark.parametrize(
    ("variables", "header"),
    [
        ({"KAGGLE_API_TOKEN": f"{SECRET}\n"}, f"Bearer {SECRET}"),
        ({"KAGGLE_API_TOKEN": f" {SECRET}\r\n"}, f"Bearer {SECRET}"),
        ({"KAGGLE_USERNAME": "ann\n", "KAGGLE_KEY": f"{SECRET}\n"}, BASIC),
    ],
)
def test_a_kaggle_login_that_ends_in_a_newline_works(server, out, monkeypatch, variables, header):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    server.content = CRITEO
    download_criteo(KAGGLE, out)
    assert (rows_of(out), set(server.logins_seen)) == (CRITEO_ROWS, {header})


@pytest.mark.parametrize("token", [f"{SECRET}\nmore", f"\u201c{SECRET}\u201d", SECRET * 100])
def test_a_token_that_cannot_be_used_is_named_by_its_variable(failure, server, monkeypatch, token):
    monkeypatch.setenv("KAGGLE_API_TOKEN", token)
    server.faults = [401]
    assert "remove the variable KAGGLE_API_TOKEN" in failure(KAGGLE)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("kaggle.json", KAGGLE_JSON.encode("utf-16")),
        ("kaggle.json", KAGGLE_JSON.encode("utf-16-le")),
        ("kaggle.json", KAGGLE_JSON.encode("utf-8-sig")),
        ("kaggle.json", KAGGLE_JSON[:-1].encode()),
        ("kaggle.json", json.dumps({"key": SECRET}).encode()),
        ("kaggle.json", json.dumps(f"username key {SECRET}").encode()),
        ("access_token", SECRET.encode("utf-16")),
    ],
    ids=["utf-16", "no mark", "utf-8 mark", "cut", "no name", "a string", "token file"],
)
def test_a_bad_login_file_is_named_and_removing_it_works(
    failure, kaggle_folder, out, name, content
):
    (kaggle_folder / name).write_bytes(content)
    message = failure(KAGGLE)
    assert "UTF-8 with no byte order mark" in message
    assert f"remove {kaggle_folder / name}," in message
    (kaggle_folder / name).unlink()
    download_criteo(KAGGLE, out)
    assert rows_of(out) == CRITEO_ROWS


def test_a_bad_login_file_outside_the_chosen_folder_is_named(failure, kaggle_folder, monkeypatch):
    monkeypatch.setenv("KAGGLE_CONFIG_DIR", str(kaggle_folder / "empty"))
    (kaggle_folder / "kaggle.json").write_text(KAGGLE_JSON, "utf-16")
    assert f"remove {kaggle_folder / 'kaggle.json'}, or copy" in failure(KAGGLE)


@pytest.mark.parametrize("fault", [401, "in-body-401"])
def test_a_stale_token_is_reported_with_every_login_to_remove(
    failure, server, kaggle_folder, monkeypatch, fault
):
    monkeypatch.setenv("KAGGLE_API_TOKEN", SECRET)
    (kaggle_folder / "kaggle.json").write_text(KAGGLE_JSON)
    server.faults = [fault]
    assert (
        "token is stale or wrong. Public data needs no login, so remove the variable "
        f"KAGGLE_API_TOKEN and {kaggle_folder / 'kaggle.json'},"
    ) in failure(KAGGLE)


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (401, "the name is wrong or the dataset is private"),
        ("in-body-404", "404 Not Found"),
        ("in-body-503", "503 Service Unavailable (5 attempts)"),
        ("link-401", "401 Unauthorized to its own signed link"),
        ("cut-json", "could not read Kaggle's reply"),
        ("text", "not the data"),
        ("bad-header", "404 Not Found"),
    ],
)
def test_kaggles_errors_are_described_and_not_quoted(failure, server, fault, cause):
    server.faults = [fault] * 20
    assert cause in failure(KAGGLE)


@pytest.mark.parametrize("fault", [401, 500, "json", "text", "bad-header", "cut-page"])
def test_a_urls_login_path_and_query_stay_hidden_when_it_fails(failure, server, fault):
    server.faults = ["drop-late"] + [fault] * 20
    url = server.url.replace("//", f"//ann:{SECRET}@") + f"/{SECRET}/train.txt?{SECRET}#{SECRET}"
    assert f"127.0.0.1:{server.server_port}/train.txt (" in failure(url)


@pytest.mark.parametrize(
    ("location", "cause"),
    [
        (f"/storage?403&{SECRET}", "403 Forbidden"),
        (f"/again?{SECRET}", "redirects without end"),
        (f"http://dead.invalid/a?{SECRET}", "the name dead.invalid does not resolve"),
        (f"http://[a/b?{SECRET}", "not a valid URL"),
        (f"http://127.0.0.1:{SECRET}/a", "not a valid URL"),
        (f"s3://bucket/a?{SECRET}", "not a valid URL"),
    ],
)
def test_a_redirects_signed_link_stays_hidden(failure, server, location, cause):
    server.faults, server.location = ["redirect"] * 40, location
    assert cause in failure(f"{server.url}/train.txt")


def test_a_password_that_cannot_be_sent_stays_hidden(failure, server):
    assert "Latin-1" in failure(server.url.replace("//", f"//ann:{SECRET}\u20ac@"))


@pytest.mark.parametrize(
    "source",
    [
        f"https://ann:{SECRET}/1@a.invalid/b",
        f"https://ann:{SECRET}@[a/b",
        f"htps://ann:{SECRET}@a.invalid/b",
        f"https:/ann:{SECRET}@a.invalid/b",
        f"https//a.invalid/b?{SECRET}",
        f"ann:{SECRET}@a.invalid/b",
        f"a.invalid/b?key={SECRET}",
    ],
)
def test_a_mistyped_url_is_reported_as_one_and_is_not_taken_for_a_path(failure, source):
    assert "neither a file nor a valid http(s) URL" in failure(source)
    assert local_source(source) is None


def test_a_login_in_a_kaggle_source_stays_hidden(failure):
    assert "and no login" in failure(f"kaggle:ann:{SECRET}@ann/ads/train.txt")


def test_a_file_that_has_a_query_in_its_name_is_read_and_labelled_without_it(saved, out):
    try:
        source = saved(CRITEO, f"train.txt?key={SECRET}")
    except OSError:
        pytest.skip("this file system allows no ? in a name")
    download_criteo(source, out)
    assert notes_of(out)["source"] == "file:train.txt"


def test_a_login_in_netrc_is_used_as_the_error_advises(failure, server, home, out):
    server.login, url = BASIC, f"{server.url}/train.txt"
    assert "~/.netrc, as: machine HOST login NAME password PASSWORD" in failure(url)
    (home / ".netrc").write_text(f"machine 127.0.0.1 login ann password {SECRET}\n")
    server.faults = ["drop-late"]
    download_criteo(url, out)
    assert (rows_of(out), notes_of(out)["source"]) == (CRITEO_ROWS, source_label(url))


def test_a_login_in_netrc_takes_precedence_over_one_in_the_url(server, home, out):
    server.content, server.login = CRITEO, BASIC
    (home / ".netrc").write_text(f"machine 127.0.0.1 login ann password {SECRET}\n")
    download_criteo(server.url.replace("//", "//ann:old@"), out)
    assert rows_of(out) == CRITEO_ROWS


def test_a_programs_own_requests_are_still_logged(server, out, caplog):
    caplog.set_level(logging.DEBUG)
    server.content = CRITEO
    download_criteo(f"{server.url}/train.txt", out)
    requests.get(f"{server.url}/its-own")
    assert "GET /its-own" in caplog.text
