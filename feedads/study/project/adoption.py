"""Takes over the files that the stages of an earlier release wrote. It works in that folder."""

import json
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import polars as pl
from ruamel.yaml import YAML

from feedads.datasets import source_label
from feedads.runtime.atomic import atomic_write_text
from feedads.study.project import paths
from feedads.study.project.digests import content_digest, digest_files
from feedads.study.project.inputs import Inputs
from feedads.study.project.params import WITH_ROWS, Params
from feedads.study.project.records import Record, our_files
from feedads.study.project.rows import receipt_of
from feedads.study.project.sources import add_lines
from feedads.study.project.stages import Stage, upstream
from feedads.study.project.upgrade import set_aside

_LOCK = Path("dvc.lock")
_DATA_STAGES = ("download", "simulate", "cluster", "build")


def has_earlier_files() -> bool:
    """The stages of every earlier release depended on their own code, in pipeline/."""
    return _LOCK.is_file() and b"path: pipeline/paths.py" in _LOCK.read_bytes()


def record_earlier_files() -> None:
    """Note what the old stages wrote, so that today's may replace it, and drop their stamps."""
    stages = YAML(typ="safe").load(_LOCK).get("stages", {})
    stamps = [out["path"] for out in stages.pop("stamp", {}).get("outs", ())]
    files = [file for stage in stages.values() for file in _files_of(stage.get("outs", ()))]
    for dataset in WITH_ROWS:  # release 1.0 had no receipts
        if not paths.receipt(dataset).exists() and (receipt := receipt_of(paths.raw(dataset))):
            atomic_write_text(paths.receipt(dataset), receipt)
            files.append(paths.receipt(dataset).as_posix())
    Record(files=sorted(files)).write(paths.RECORDS / "earlier-release.json")
    for stamp in map(Path, stamps):
        shutil.rmtree(stamp) if stamp.is_dir() else stamp.unlink(missing_ok=True)
    # Both may quote a source's URL, and would have `dvc push` upload the rows of release 1.0.
    add_lines(Path(".gitignore"), [f"/{set_aside(_LOCK)}"])
    shutil.rmtree(".dvc/cache/runs", ignore_errors=True)


def adopt_data() -> list[str]:
    """Tell DVC of the data that today's stages would only make again. Returns those stages."""
    from dvc.repo import Repo

    inputs, adopted = Inputs(), list[Stage]()
    for stage in inputs.stages:
        if stage.command[0] not in _DATA_STAGES:
            continue
        files = [file for file in our_files(inputs.records, stage.outs) if file.exists()]
        is_fed = all(each in adopted for each in upstream(stage, inputs.stages)[1:])
        if is_fed and _are_current(stage, files, inputs.params):
            inputs.write_stamps(stage)
            names = [file.as_posix() for file in files]
            Record(names, digest_files(files), inputs.of(stage)).write(stage.record)
            adopted.append(stage)
    with Repo() as repo:
        for stage in adopted:
            repo.commit(stage.name, force=True)
    return [stage.name for stage in adopted]


def _files_of(outs: list[dict[str, Any]]) -> Iterator[str]:
    """DVC's cache has the list of the files in a folder."""
    from dvc.config import Config

    cache = Path(Config(str(Path(".dvc").resolve()))["cache"].get("dir", ".dvc/cache"))
    for out in outs:
        md5 = out.get("md5", "")
        if not md5.endswith(".dir"):
            yield out["path"]
        elif (listing := cache / "files" / "md5" / md5[:2] / md5[2:]).is_file():
            yield from (
                f"{out['path']}/{each['relpath']}" for each in json.loads(listing.read_bytes())
            )


def _are_current(stage: Stage, files: list[Path], params: Params) -> bool:
    """Each file notes the parameters that it was made with."""
    kind, dataset = stage.command[0], stage.name.partition("@")[2]
    if not params.seeds_of(dataset):
        return False
    if kind == "download":
        is_whole = {*files} == {
            paths.receipt(dataset),
            *[paths.pushed_rows(dataset)] * params.push_rows,
        }
        return is_whole and _is_of_the_source(json.loads(files[0].read_bytes()), dataset, params)
    if sorted(file.stem for file in files) != sorted(map(str, params.seeds_of(dataset))):
        return False
    section = getattr(params, dataset if dataset in WITH_ROWS else "synthetic").model_dump()
    wanted = section | {k: v for s in section.values() if isinstance(s, dict) for k, v in s.items()}
    wanted.pop("seed", None)  # which is the stand-in's
    for file in files:
        (notes,) = (
            t for k, t in pl.read_parquet_metadata(file).items() if k.startswith("feedads.")
        )
        noted = json.loads(notes)["parameters"].get(kind, {})
        noted = {"rewards": "normal"} | noted if kind == "build" else noted
        if any(noted[key] != wanted[key] for key in noted.keys() & wanted.keys()):
            return False
    return True


def _is_of_the_source(receipt: dict[str, Any], dataset: str, params: Params) -> bool:
    noted, source = receipt["parameters"]["download"], params.source_of(dataset)
    if file := params.source_file(dataset):
        is_same = not file.exists() or content_digest(file) == noted["sha256"]
        return bool(is_same and receipt["source"] == f"file:{file.name}")
    if source == receipt["source"] == "stand-in":
        made = {"seed": noted["stand_in_seed"], "rows": receipt["rows"]}
        return bool(getattr(params, dataset).stand_in.model_dump().items() <= made.items())
    return bool(receipt["source"] == source_label(source))
