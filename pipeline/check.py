from feedads import InputError
from feedads.study import check_own_algorithm, check_own_dataset
from pipeline.params import PARAMS_FILE, Params, read_params


def check() -> None:
    """Say what is wrong with params.yaml, even if DVC cannot read it. This is not a stage."""
    checked_params()
    print(f"{PARAMS_FILE} is valid.")


def checked_params() -> Params:
    """Read params.yaml, and see that each of your functions is there and takes its options."""
    params = read_params()
    for key, examine in {
        "own_algorithms": check_own_algorithm,
        "own_datasets": check_own_dataset,
    }.items():
        for name, spec in getattr(params, key).items():
            try:
                examine(spec, options=params.options.get(name))
            except InputError as error:
                raise InputError(f"{PARAMS_FILE}, {key}.{name}: {error}") from None
    return params
