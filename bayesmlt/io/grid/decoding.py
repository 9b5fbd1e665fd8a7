"""From bytes to text."""

import re

from bayesmlt.errors import InputError
from bayesmlt.flags import option
from bayesmlt.io.log import ReadLog
from bayesmlt.io.refusal import Refusal, Remedy
from bayesmlt.io.text import either

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    rb"\xff\xfe\0\0|\0\0\xfe\xff": "utf-32",
    rb"\xff\xfe|\xfe\xff": "utf-16",
    rb"\xef\xbb\xbf": "utf-8-sig",
}
_UNMARKED_UTF16 = {rb"(?:[^\0]\0){4}": "utf-16-le", rb"(?:\0[^\0]){4}": "utf-16-be"}
_OLD_STATA = [bytes([release, order, 1]) for release in range(110, 116) for order in (1, 2)]
_OTHER_FORMATS = {
    (b"<stata_dta>", *_OLD_STATA, b"$FL2", b"$FL3"): (
        "a Stata or SPSS file (for records, see `bayesmlt survey`)"
    ),
    (b"%PDF",): "a PDF",
    (b"PAR1",): "a Parquet file",
    (b"<!DOCTYPE", b"<!doctype", b"<html", b"<?xml"): "a web page or XML",
}
_CODE_PAGES = {
    "cp1252": "Western European",
    "cp1251": "Cyrillic",
    "cp1256": "Arabic",
    "gbk": "Chinese",
    "cp932": "Japanese",
    "cp949": "Korean",
}
# Western text has accents here and there. Other code pages give runs of them, or odd symbols.
_NOT_WESTERN = re.compile(rb"[\xa1-\xff]{3}|[\x81-\x83\x86-\x88\x8b\x8d\x8f\x90\x98\x9b\x9d]")
_UTF8_LETTER = re.compile(rb"[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}")


def decode(data: bytes, name: str, encoding: str | None, log: ReadLog) -> str:
    """Text from bytes: by their mark, the stated encoding, as UTF-8, or as Western European."""
    for signatures, kind in _OTHER_FORMATS.items():
        if data.startswith(signatures):
            raise InputError(f"{name} is {kind}. Save the table as CSV or .xlsx.")
    known = _by_start(data, _BYTE_ORDER_MARKS) or encoding or _by_start(data, _UNMARKED_UTF16)
    if not known and re.search(rb"[\x01-\x08]", data[:1000]):
        raise InputError(f"{name} is not a text file or a workbook. Save it as CSV or .xlsx.")
    try:
        return data.decode(known or "utf-8").replace("\0", "")
    except LookupError:
        raise InputError(
            f"The encoding {known} is unknown. Give {option('--encoding')} a name like utf-8, "
            "cp1252 or gbk."
        ) from None
    except UnicodeDecodeError as error:
        line = len((data[: error.start] + b".").splitlines())
        if known or _NOT_WESTERN.search(data) or _UTF8_LETTER.search(data):
            possible = [code for code in _CODE_PAGES if _decodes(data, code)]
            raise Refusal(
                f"{name}, row {line}: the text is not valid {known or 'UTF-8'}. It may be "
                f"{either([*(f'{_CODE_PAGES[code]} ({code})' for code in possible), 'damaged'])}.",
                [Remedy("encoding", code) for code in possible],
                f"Save the file as CSV UTF-8, or name its encoding with {option('--encoding')}.",
                alike=True,
            ) from None
        sample = data[max(error.start - 8, 0) : error.start + 8].decode("cp1252")
    log.note(
        f"The file is not UTF-8 and was read as Western European, so that row {line} has "
        f"{sample!r}. If that is wrong, give {option('--encoding')}."
    )
    return data.decode("cp1252").replace("\0", "")


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True


def _by_start(data: bytes, encodings: dict[bytes, str]) -> str | None:
    return next((name for start, name in encodings.items() if re.match(start, data)), None)
