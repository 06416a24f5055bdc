"""Decode text from files, and format text safely for people to read."""

import unicodedata

_DIRECTION_MARKS = frozenset("\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069")
_LONGEST_QUOTE = 40


def decode(raw: bytes) -> str:
    """Read UTF-8, or Latin-1 where the bytes are not UTF-8."""
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("latin-1")


def for_terminal(text: str) -> str:
    """One line in which control codes and changes of direction are spelt out, as in `\\x1b`."""
    if text.isprintable():
        return text
    return "".join(ascii(character)[1:-1] if _is_control(character) else character for character in text)


def for_spreadsheet(text: str) -> str:
    """A cell that a spreadsheet shows as text and never runs as a formula."""
    text = for_terminal(text)
    return f"'{text}" if text.lstrip(' "').startswith(("=", "+", "-", "@")) else text


def quoted(text: str) -> str:
    """A value from a file, shortened and made safe for a message."""
    ellipsis = "..." if len(text) > _LONGEST_QUOTE else ""
    return f"'{for_terminal(text[:_LONGEST_QUOTE])}{ellipsis}'"


def listed(names: list[str] | tuple[str, ...], most: int = 8) -> str:
    """Names as a phrase: `C3, C4 and P3`, or `C3, C4 and 17 more`."""
    shown = [*names[:most], f"{len(names) - most} more"] if len(names) > most + 1 else list(names)
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def duration_text(seconds: float, *, precise: bool = False) -> str:
    """`45 s`, `3 min 20 s` or `2 h 5 min`. If `precise`, short times read `90 s` and `3.5 s`."""
    minutes, second = divmod(round(seconds), 60)
    if precise and minutes < 2:
        return f"{round(seconds, 1 if seconds < 10 else None):g} s"
    parts = [(minutes // 60, "h"), (minutes % 60, "min"), (second if minutes < 60 else 0, "s")]
    text = " ".join(f"{count} {unit}" for count, unit in parts if count)
    return text or ("under 1 s" if seconds else "0 s")


def _is_control(character: str) -> bool:
    return unicodedata.category(character) in {"Cc", "Cs", "Zl", "Zp"} or character in _DIRECTION_MARKS
