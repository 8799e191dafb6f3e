"""Keeps the download, simulate and cluster stages in step with `datasets`.

dvc.yaml takes them from prepared.yaml, which DVC has read before any stage can change it. So in
the one run after an edit, a dropped dataset's stages pass idly, and an added one's work is done
here.
"""

from pathlib import Path

from ruamel.yaml import YAML

from pipeline.cluster import cluster
from pipeline.download import download
from pipeline.params import WITH_ROWS, Params
from pipeline.simulate import simulate

_FILE = Path("pipeline", "prepared.yaml")
_TEXT = """\
# Written by the stamp stage, from `datasets` in params.yaml. DVC has no conditional stages.
prepared:
  downloads: [{downloads}]
  clusters: [{clusters}]
"""


def follow_datasets(params: Params) -> None:
    planned = YAML(typ="safe").load(_FILE)["prepared"]["downloads"]
    wanted = [name for name in WITH_ROWS if name in params.datasets]
    if wanted == planned:
        return
    clusters = "criteo" if "criteo" in wanted else ""
    _FILE.write_text(_TEXT.format(downloads=", ".join(wanted), clusters=clusters), encoding="utf-8")
    for dataset in wanted:
        if dataset not in planned:
            download(dataset)
            simulate(dataset)
            if dataset == "criteo":
                cluster()
