"""Read a user's file, by its content."""

import re
import stat
from pathlib import Path

import numpy as np

from acquisition.importers import delimited, easyexpert, lvm, mdm, result_json, workbook
from acquisition.importers.record import ImportedFile, unique_names
from acquisition.importers.text import decode

SIZE_LIMIT = 2_000_000_000
_HEAD = 100_000
_OTHER_KINDS = {
    b"\x89HDF": "an HDF5 file",
    b"%PDF": "a PDF document",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
    b"\x1f\x8b": "a gzip archive",
    b"version https://git-lfs": "a Git LFS pointer",
}


def _bytes_of(file: ImportedFile) -> bytes:
    try:
        status = file.path.stat()
        if not stat.S_ISREG(status.st_mode):
            what = "a folder" if stat.S_ISDIR(status.st_mode) else "a device or a pipe"
            raise file.error(None, f"this is {what}. Name a file.")
        if status.st_size > SIZE_LIMIT:
            raise file.error(
                None,
                f"its {status.st_size / 1e9:.1f} GB are above the limit of "
                f"{SIZE_LIMIT / 1e9:g} GB. Split the file.",
            )
        with file.path.open("rb") as stream:
            head = stream.read(32)
        for signature, what in _OTHER_KINDS.items():
            if head.startswith(signature):
                raise file.error(1, f"this is {what}, not a table. Give a text file or a workbook.")
        return file.path.read_bytes()
    except OSError as fault:
        raise file.error(None, f"cannot be read: {fault.strerror or fault}.") from None


def _read_text(file: ImportedFile, text: str) -> None:
    if not text or text.isspace():
        raise file.error(1, "the file is empty.")
    if "\r" in text[:_HEAD] and re.search(r"\r[^\r\n]", text[:_HEAD]):
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    head = text[:_HEAD]
    tagged = easyexpert.SIGNATURE.search(head)
    if re.match(r'\s*\{\s*"', head):
        result_json.read(file, text)
    elif mdm.SIGNATURE.search(head) or head.startswith("! VERSION"):
        mdm.read(file, delimited.numbered(file, text))
    elif lvm.SIGNATURE.match(head):
        lvm.read(file, delimited.numbered(file, text))
    elif tagged:
        easyexpert.read(file, delimited.numbered(file, text), tagged[1])
    else:
        delimited.read(file, text)
    if not file.records:
        last = text.rstrip().count("\n") + 1
        raise file.error(last, "the file ends here, and holds no table of numbers.")


def read_file(path: Path) -> ImportedFile:
    """Return the tables in a file, or raise an InputError that names the line and the cause."""
    file = ImportedFile(Path(path), "plain table")
    data = _bytes_of(file)
    if data.startswith(workbook.SIGNATURES):
        workbook.read(file, data)
    else:
        text = decode(data, str(path))
        del data
        _read_text(file, text)
    columns = (column for record in file.records for column in record.columns.values())
    if not any(column.dtype.kind == "f" and not np.isnan(column).all() for column in columns):
        raise file.error(None, "the file holds no numbers, or only missing and overflowed ones.")
    names = unique_names(record.name for record in file.records)
    for record, name in zip(file.records, names, strict=True):
        record.name = name
    if rebuilt := sorted({name for record in file.records for name in record.rebuilt}):
        file.note(f"Rebuilt from the header: {', '.join(rebuilt)}.")
    return file
