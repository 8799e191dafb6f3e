import subprocess
from pathlib import Path

from dvc.config import Config


def does_without_git(folder):
    return Config(f"{folder}/.dvc")["core"].get("no_scm", False)


def test_a_second_init_keeps_the_users_files_and_notices_git(feedads):
    assert feedads("init", "my study").status == 0
    assert does_without_git("my study")
    Path("my study/params.yaml").write_text("mine")
    subprocess.run(["git", "init", "--quiet"], check=True)
    assert feedads("init", "my study").status == 0
    assert not does_without_git("my study")
    assert Path("my study/params.yaml").read_text() == "mine"


def test_a_folder_that_git_ignores_does_without_git(feedads):
    subprocess.run(["git", "init", "--quiet"], check=True)
    Path(".gitignore").write_text("study/\n")
    feedads("init study")
    assert does_without_git("study")


def test_the_users_ignore_lines_are_kept(feedads):
    Path(".gitignore").write_text("secrets")
    feedads("init .")
    assert {"secrets", "/data/results/"} <= set(Path(".gitignore").read_text().splitlines())


def test_another_dvc_project_is_left_alone(feedads):
    Path("dvc.yaml").write_text("stages: {}")
    done = feedads("init .")
    assert (done.status, [path.name for path in Path().iterdir()]) == (2, ["dvc.yaml"])
    assert "already has dvc.yaml" in done.err


def test_a_folder_with_files_where_stages_write_is_left_alone(feedads):
    Path("data/instances/bids").mkdir(parents=True)
    Path("data/instances/bids/mine.csv").write_text("mine")
    done = feedads("init .")
    assert (done.status, [path.name for path in Path().iterdir()]) == (2, ["data"])
    assert "already has data/instances" in done.err


def test_git_goes_on_seeing_the_users_other_data(feedads):
    subprocess.run(["git", "init", "--quiet"], check=True)
    Path("data/raw").mkdir(parents=True)
    for name in ("data/mine.csv", "data/raw/mine.csv"):
        Path(name).write_text("mine")
    assert feedads("init .").status == 0
    listed = subprocess.check_output(["git", "status", "--porcelain", "-uall", "data"], text=True)
    assert listed.split()[1::2] == ["data/README.md", "data/mine.csv", "data/raw/mine.csv"]
