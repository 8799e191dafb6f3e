import json
import re
from typing import Annotated

import typer

from feedads import InputError
from feedads.datasets import source_label
from pipeline.params import PARAMS_FILE, WITH_ROWS, read_params
from pipeline.stamp import warn_of_secrets

Source = Annotated[
    str | None,
    typer.Option(help="stand-in, download, mirror, kaggle:OWNER/NAME/FILE, a URL or a path."),
]


def sources(youtube: Source = None, criteo: Source = None) -> None:
    """Set the datasets' sources in params.yaml. This is not a stage."""
    read_params()
    text = PARAMS_FILE.read_text("utf-8")
    for dataset, source in {"youtube": youtube, "criteo": criteo}.items():
        if not source:
            continue
        # Replacing the one value keeps the file's comments and layout.
        found = re.search(rf"^{dataset}:.*\n(?: .*\n)*? +source: *(.*?)(?: +#.*)?$", text, re.M)
        if not found:
            raise InputError(f"{PARAMS_FILE} has no line for {dataset}.source. Set it by hand.")
        text = text[: found.start(1)] + json.dumps(source) + text[found.end(1) :]
    PARAMS_FILE.write_text(text, encoding="utf-8")
    params = read_params()
    for dataset in WITH_ROWS:
        print(f"{dataset}.source: {source_label(params.source_of(dataset))}")
    warn_of_secrets(params)
