import errno
import io
from pathlib import Path

import pytest
import xlsxwriter


@pytest.fixture
def saved(tmp_path, monkeypatch):
    """Save text or bytes in the working folder, and return the name."""
    monkeypatch.chdir(tmp_path)

    def save(content, name="bids.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return name

    return save


@pytest.fixture
def symlink():
    """Make a symbolic link, or skip the test: on Windows that takes a privilege."""

    def make(link, target):
        try:
            Path(link).symlink_to(target, Path(link).parent.joinpath(target).is_dir())
        except OSError as error:
            if getattr(error, "winerror", None) is None and error.errno != errno.EPERM:
                raise
            pytest.skip(f"symbolic links cannot be made here ({error.strerror})")

    return make


@pytest.fixture
def workbook(saved):
    """Save a workbook with the given rows in each sheet."""

    def save(**sheets):
        file = io.BytesIO()
        with xlsxwriter.Workbook(file, {"default_date_format": "d-mmm"}) as book:
            for name, rows in sheets.items():
                sheet = book.add_worksheet(name)
                for number, row in enumerate(rows):
                    sheet.write_row(number, 0, row)
        return saved(file.getvalue(), "bids.xlsx")

    return save
