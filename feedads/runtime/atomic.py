"""Files that appear whole or not at all, and folders that leave nothing behind."""

import errno
import os
import shutil
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

NO_ROOM = (errno.ENOSPC, errno.EDQUOT)


@contextmanager
def atomic_write(path: Path) -> Iterator[Path]:
    """Yield a temporary path beside `path`, and rename it into place if the block succeeds.

    A full disk raises an OSError that names `path`, whichever library was writing.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        yield partial
        partial.replace(path)
    except ValueError:
        raise  # bad input, whose message may quote anything
    except Exception as error:
        if isinstance(error, OSError) and error.filename not in (None, str(partial)):
            raise  # it names another file, which may be on another disk
        # polars raises errors of its own, and keeps only the text of the system's.
        for number in NO_ROOM:
            if os.strerror(number) in str(error):
                raise OSError(number, os.strerror(number), str(path)) from error
        raise
    finally:
        partial.unlink(missing_ok=True)


def atomic_write_text(path: Path, text: str) -> None:
    with atomic_write(path) as partial:
        partial.write_text(text, encoding="utf-8")


@contextmanager
def scratch_folder(parent: Path | None, prefix: str) -> Iterator[Path]:
    """Yield a new private folder in `parent`, or in the temporary folder, and then remove it.

    The path is absolute. One attempt is made, and its failure is an OSError. On Windows before
    Python 3.13, `tempfile` would instead try new names for hours where an ACL denies access.
    """
    folder = Path(parent or tempfile.gettempdir(), prefix + uuid.uuid4().hex[:16]).absolute()
    try:
        folder.mkdir(mode=0o700)
        yield folder
    finally:
        try:
            shutil.rmtree(folder, ignore_errors=True)
        except KeyboardInterrupt:  # a large folder takes seconds to remove
            shutil.rmtree(folder, ignore_errors=True)
            raise
