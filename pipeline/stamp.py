from feedads.study.project.inputs import Inputs
from feedads.study.project.sources import hide_from_git


def stamp() -> None:
    """Check params.yaml, and note the state of the code and of local files."""
    check()
    inputs = Inputs()
    hide_from_git(inputs.params)
    inputs.write_stamps(*inputs.stages)


def check() -> None:
    """Say what is wrong with params.yaml, even if DVC cannot read it."""
    from feedads.study.project.checks import check_project

    check_project()
    print("params.yaml is valid.")
