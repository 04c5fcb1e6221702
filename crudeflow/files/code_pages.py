"""Excel's plain CSV and older editors save text in the machine's code page, and do not say which."""

import re
from collections.abc import Iterable

from crudeflow.files.sheets import log

_WINDOWS = (*(f"cp{number}" for number in (*range(1250, 1258), 874, 932, 949)), "gb18030", "big5")
# Western text shows itself by accents that stand among plain letters. These patterns are rare in it.
_NOT_WESTERN = (
    r"[^\x00-\x7f]{3}|[\ufffdðþýÐÞÝ]|[A-Za-z][¹¾¿£¥]|[a-z]³[a-z]|ì[a-zžš]|(?<![A-Za-z])[^\x00-\x7f]{2}(?![A-Za-z])"
)
_SPLIT_WORD = r"[\u2e80-\ud7ff][a-z]"  # an accent and the letter after it, taken for one Asian character
_SAMPLE = 200_000  # bytes


def guessed(files: Iterable[bytes], name: str) -> str | None:
    """One code page for all of these that need one, so that they spell a name alike. A note shows the result."""
    raw = b"\n".join(content for content in files if _is_legacy(content))
    cells = dict.fromkeys(cell for cell in re.split(rb'[,;:"\t\r\n]', raw) if not cell.isascii())
    if not cells:
        return None
    sample, code_page = b" ".join(cells), "cp1252"
    if re.search(_NOT_WESTERN, sample.decode(code_page, "replace")):
        import chardet  # slow to load, and seldom needed

        code_page = chardet.detect(sample[:_SAMPLE], include_encodings=_WINDOWS)["encoding"] or ""
        if code_page and re.search(_SPLIT_WORD, sample.decode(code_page, "replace")):
            code_page = chardet.detect(sample[:_SAMPLE], include_encodings=_WINDOWS[:8])["encoding"] or ""
    try:
        words = [cell.decode(code_page).strip()[:30] for cell in cells]
    except (UnicodeDecodeError, LookupError):
        return None
    message = "note: %s is not UTF-8, and is read as %s, with words such as %s; 'convert --encoding' names another"
    log.warning(message, name, code_page.replace("cp125", "Windows-125"), ", ".join(map(repr, words[:3])))
    return code_page


def _is_legacy(raw: bytes) -> bool:
    """Neither Unicode, nor UTF-8 with a damaged byte, nor binary."""
    if b"\0" in raw or raw.startswith((b"\xef\xbb\xbf", b"\xff\xfe", b"\xfe\xff")):
        return False
    plain = len(raw.decode("ascii", "ignore"))
    in_utf8 = len(raw.decode("utf-8", "ignore").encode()) - plain
    return in_utf8 < 0.6 * (len(raw) - plain)
