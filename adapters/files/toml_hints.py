"""What is wrong with a line of TOML, in words that say how to mend it."""

import re

_STRINGS = re.compile(r""""[^"]*"|'[^']*'|#.*""")
_HINTS = {  # tried in order, on the line without its quoted text
    "[\u201c-\u201e\u2018\u2019]": 'use plain quotation marks ("), not curly ones',
    r"^\s*(?:\[+\s*(?:\w+\.)*)?([^=\[\].{}]*(?:[^\x00-\x7f]|\w +\w|[%/(])[^=\[\].{}]*?)\s*[=\]]": (
        'a name with spaces, accents or signs needs quotation marks: write "{0}"'
    ),
    r"=\s*-?\d+,\d": "write numbers with a decimal point, and no separators",
    r"(?<![\w.])-?\.\d|\d\.(?!\d)": "a decimal point needs a digit on each side, as in 0.5",
    r"\b(True|False|TRUE|FALSE)\b": "write true and false in small letters",
    r"=\s*-?[\d.]+\s*[^\d\s,.}eE_\]]": 'a number stands alone: give its unit as unit = "..."',
    r"[=\[,]\s*(?!true|false|inf|nan)([^\W\d][^=,}\]]*?|%)\s*(?:[,}\]]|$)": (
        'text needs quotation marks: write "{0}"'
    ),
    r"^[^=]*:": "write name = value, with an equals sign",
}


def explained(text: str, error: Exception) -> str:
    """The parser's message, with the line and the likely cure."""
    found, lines = re.search(r"at line (\d+)", str(error)), text.rstrip().split("\n")
    line = lines[min(int(found[1]), len(lines)) - 1] if found else lines[-1]
    message = f"{error}\n  {line.strip()[:200]}"
    if re.search("overwrite|twice", str(error)):
        return f"{message}\nThat name is given twice: remove one."
    bare = _STRINGS.sub('""', line[:200])
    for pattern, hint in _HINTS.items():
        if match := re.search(pattern, bare):
            return f"{message}\nTo mend it, {hint.format(*match.groups())}."
    return message
