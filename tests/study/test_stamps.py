import pytest

from feedads.study import stamp_algorithm


@pytest.mark.parametrize(
    ("edited", "noticed"), [("idea.py", True), ("helper.py", True), ("other.py", False)]
)
def test_an_algorithms_stamp_follows_the_modules_it_imports(tmp_path, edited, noticed):
    for name, text in {"idea": "import numpy, helper\n", "helper": "", "other": ""}.items():
        (tmp_path / f"{name}.py").write_text(text)
    stamp_algorithm("idea:choose", tmp_path, tmp_path / "before")
    with (tmp_path / edited).open("a") as file:
        file.write("x = 1\n")
    stamp_algorithm("idea:choose", tmp_path, tmp_path / "after")
    assert ((tmp_path / "before").read_text() != (tmp_path / "after").read_text()) == noticed
