"""From files, folders and zip archives to their series. The content decides the format."""

import io
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path, PurePath

from fairamp_backend.files.decoding import find_encodings
from fairamp_backend.files.limits import MAX_BYTES, MAX_FILES
from fairamp_backend.files.reader import Upload
from fairamp_backend.files.series import nem12
from fairamp_backend.files.series.entsoe import read_entsoe
from fairamp_backend.files.series.green_button import read_green_button
from fairamp_backend.files.series.model import Request, SeriesFile
from fairamp_backend.files.series.rows import conditions
from fairamp_backend.files.series.tabular import read_tabular
from fairamp_backend.files.series.vocabulary import listed
from fairamp_backend.files.series.xml_tree import parse_xml
from fairamp_backend.files.spelling import key, quoted
from fairamp_shared.errors import InputError
from fairamp_shared.text import read_bytes, unicode_encoding

_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xls", ".ods", ".xml", ".zip", ".nem12")


def read_series(paths: Sequence[Path], request: Request) -> Iterator[SeriesFile]:
    """One file at a time, so that a fleet's cells need not all be in memory."""
    files = [file for path in paths for file in (_files_in(path) if path.is_dir() else [path])]
    if len(files) > MAX_FILES:
        raise InputError(f"{paths[0]}: {len(files):,} files are over the limit of {MAX_FILES:,}")
    for file in dict.fromkeys(files):
        yield from read_upload(Upload(str(file), read_bytes(file, MAX_BYTES)), request)


def read_upload(upload: Upload, request: Request) -> Iterator[SeriesFile]:
    """A file, or each file of an archive."""
    for source in _unpacked(upload):
        yield _read(source, request)


def _files_in(folder: Path) -> list[Path]:
    try:
        files = sorted(path for path in folder.iterdir() if path.is_file() and _is_data(path))
    except OSError as error:
        raise InputError(f"{folder}: cannot be read: {error.strerror}") from None
    if not files:
        raise InputError(f"{folder}: is a folder with no file that ends in {', '.join(_SUFFIXES)}")
    return files


def _is_data(path: PurePath) -> bool:
    """Not hidden, not a spreadsheet's lock file, and not a description of the others."""
    return path.suffix.lower() in _SUFFIXES and not path.name.lower().startswith(
        (".", "~$", "readme", "licen")
    )


def _unpacked(source: Upload) -> Iterator[Upload]:
    if not source.data.startswith(b"PK\x03\x04"):
        yield source
        return
    try:
        with zipfile.ZipFile(io.BytesIO(source.data)) as archive:
            members = [part for part in archive.infolist() if not part.is_dir()]
            if any(part.filename in ("[Content_Types].xml", "mimetype") for part in members):
                yield source
                return
            # NEM12 archives hold one file, whose name often has no suffix.
            members = [part for part in members if len(members) == 1 or _is_data(PurePath(part.filename))]
            # zipfile never yields more than a part declares, so the declared sizes can be trusted.
            if not 0 < len(members) <= MAX_FILES or sum(part.file_size for part in members) > MAX_BYTES:
                raise InputError(
                    f"{source.name}: an archive must hold 1 to {MAX_FILES:,} data files, "
                    f"of {MAX_BYTES // 2**20} MiB in all"
                )
            for part in sorted(members, key=lambda part: part.filename):
                yield Upload(f"{source.name}/{quoted(part.filename)[1:-1]}", archive.read(part))
    except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError, OSError, ValueError):
        raise InputError(f"{source.name}: is a damaged or password-protected archive or workbook") from None


def _read(source: Upload, request: Request) -> SeriesFile:
    name, data = source
    opening = data[:1024].decode(unicode_encoding(data), errors="ignore").lstrip("\ufeff \t\r\n")
    if opening.startswith("<") and ">" in opening:
        encoding = find_encodings(data, name, request.options.encoding)[0]
        return _selected(_read_xml(data.decode(encoding), name, request), request)
    if opening.startswith(("{", "[{", "[\n", "[\r")):
        raise InputError(f"{name}: is JSON; download the series as CSV, xlsx or XML")
    if found := nem12.OPENING.search(opening):
        encoding = find_encodings(data, name, request.options.encoding)[0]
        return _selected(
            nem12.read_nem12(data, name, encoding, found["after_100"] or found["after_200"]), request
        )
    return read_tabular(source, request)


def _read_xml(text: str, name: str, request: Request) -> SeriesFile:
    root = parse_xml(text, name)
    if root.tag.endswith("_MarketDocument"):
        return read_entsoe(root, name, request)
    if root.tag in ("feed", "entry", "IntervalBlock"):
        return read_green_button(root, name, request)
    raise InputError(f"{name}: is XML of {quoted(root.tag)}, neither Green Button nor an ENTSO-E document")


def _selected(file: SeriesFile, request: Request) -> SeriesFile:
    """What --select does to a table's rows, for a format that has none."""
    series = file.series
    for column, value in conditions(request.options.select):
        offered = [
            [
                text
                for label, text in {**one.labels, "meter": one.meter or ""}.items()
                if key(column) in key(label)
            ]
            for one in series
        ]
        series = [one for one, texts in zip(series, offered, strict=True) if key(value) in map(key, texts)]
        if not series:
            known = listed([text for texts in offered for text in texts])
            raise InputError(f"{file.name}: no series has {quoted(value)}; --select one of: {known}")
    return replace(file, series=series)
