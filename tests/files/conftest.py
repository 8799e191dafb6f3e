import io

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
