"""What Redshift's, Athena's and Spark's lists of parts say about the files beside them."""

import re
from collections.abc import Mapping, Sequence
from pathlib import PurePath
from urllib.parse import unquote

from feedads.files.wording import safe_text
from feedads.model.errors import InputError

MANIFEST = re.compile(r"(?i)manifest|^_committed_|^_spark_metadata")
_PATH = re.compile(r'[^"\r\n]+')
_REMOVED = re.compile(r'"removed"\s*:\s*\[[^\]]*')


def unlisted(parts: Sequence[PurePath], manifests: Mapping[PurePath, bytes]) -> set[PurePath]:
    """Return the parts that the manifests above them leave out. One that lists none has no say."""
    stale = set[PurePath]()
    for folder in {path.parent for path in manifests}:
        texts = [data for path, data in manifests.items() if path.parent == folder]
        text = b"\n".join(texts).decode(errors="replace")
        paths = set(_PATH.findall(text)) - set(_PATH.findall("".join(_REMOVED.findall(text))))
        below = {
            unquote(part.relative_to(folder).as_posix()): part
            for part in parts
            if part.is_relative_to(folder)
        }
        found = {path: _endings(unquote(path)) & below.keys() for path in paths}
        if listed := {max(names, key=len) for names in found.values() if names}:
            if lost := [path for path, names in found.items() if "://" in path and not names]:
                raise InputError(
                    f"{safe_text(folder)}: its manifest lists {safe_text(min(lost))}, which is not "
                    "here. Fetch it, or remove the manifest to read the parts that are."
                )
            stale |= {part for name, part in below.items() if name not in listed}
    return stale


def _endings(path: str) -> set[str]:
    steps = path.split("/")
    return {"/".join(steps[start:]) for start in range(len(steps))}
