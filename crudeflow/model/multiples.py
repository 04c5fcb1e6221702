"""Units that are multiples of others, such as 10 kbbl, 10⁴ t and '000 bbl."""

import re
import unicodedata

_RAISED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "0123456789-+")
_WORDS = {"thousand": 1e3, "million": 1e6}
_MULTIPLE = re.compile(
    r"(?:in )?[x\u00d7*]? ?(?:(?:10 ?\^ ?|1?e)(?P<power>[-+]?\d\d?)|'?(?P<zeros>000(?:[,' ]?000)?)(?:'?s\b)?"
    r"|(?P<number>[1-9]\d{0,2}(?:[,' ]000)+|[1-9]\d*)(?:'?s\b)?|(?P<word>thousand|million)s?)"
    r"(?![\d.,^]) ?(?:of |[x\u00d7*·] ?)?"
)


def with_carets(text: str) -> str:
    """Writes 10³ and 10**3 as 10^3. This must come before Unicode is normalised, which would make 103 of the first."""
    text = re.sub(r"(?<=\d)\s?[⁻⁺]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+", lambda power: "^" + power[0].strip().translate(_RAISED), text)
    return re.sub(r"(?<=\d) ?\*\* ?", "^", text)


def multiple_of(unit: str) -> tuple[float, str]:
    """Splits a unit into its factor and its name, which comes in lower case and without spaces."""
    text = unicodedata.normalize("NFKC", with_carets(unit)).casefold()
    text, factor = " ".join(re.sub("[\u2018\u2019]", "'", text).split()), 1.0
    if found := _MULTIPLE.match(text):
        text = text[found.end() :]
        if found["power"]:
            factor = 10.0 ** int(found["power"])
        elif found["zeros"]:
            factor = 10.0 ** found["zeros"].count("0")
        elif found["number"]:
            factor = float(re.sub(r"\D", "", found["number"]))
        else:
            factor = _WORDS[found["word"]]
    return factor, re.sub(r"[\s^.]", "", text)
