"""No-break spaces, which come with text pasted from mail or the web. Between the parts of a file they are spaces."""

import re

_HARD = "\u00a0\u2007\u202f"
_GAP = f"[ {_HARD}]"
_KEY = r"""(?:[^\s:#,{}\[\]"'][^\n:#,{}\[\]]*|"[^"\n]*"|'[^'\n]*')"""


def _softened(found: re.Match[str]) -> str:
    return re.sub(f"[{_HARD}]", " ", found[0])


def _has_any(text: str) -> bool:
    return any(space in text for space in _HARD)


def in_json(text: str) -> str:
    """Strings keep theirs."""
    if not _has_any(text):
        return text
    return re.sub(rf'("(?:[^"\\]|\\.)*+")|[{_HARD}]', lambda found: found[1] or " ", text)


def in_yaml(text: str) -> str:
    """One inside a name or a sentence stays."""
    if not _has_any(text):
        return text
    indent, beside_a_mark = rf"^(?:-?{_GAP})+", rf"(?<=[,\[{{]){_GAP}+|(?<!{_GAP}){_GAP}++(?=[,\]}}#:]|\r?$)"
    text = re.sub(f"{indent}|{beside_a_mark}", _softened, text, flags=re.M)
    keyed = rf"((?:^[- ]*+|[{{,] *+){_KEY}:)({_GAP}+)"
    return re.sub(keyed, lambda found: found[1] + " " * len(found[2]), text, flags=re.M)
