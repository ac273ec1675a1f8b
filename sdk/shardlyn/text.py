"""Text as people really save and paste it."""

import codecs

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SPACE = " \t\r\n\u00a0\u200b\ufeff"
_QUOTES = {'""', "''", "\u201c\u201d", "\u2018\u2019"}


def decode_text(raw: bytes) -> str:
    """Decode UTF-8, UTF-16 or UTF-32, marked or not. Anything else raises `UnicodeDecodeError`."""
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return raw.decode(encoding)
    if raw[1:2] == b"\0":
        return raw.decode("utf-16-le")
    if raw[:1] == b"\0":
        return raw.decode("utf-16-be")
    return raw.decode("utf-8-sig")


def clean_value(value: str) -> str:
    """Drop the space, byte-order mark and quotes around a token, URL or id."""
    value = value.strip(_SPACE)
    if len(value) > 1 and value[0] + value[-1] in _QUOTES:
        return value[1:-1].strip(_SPACE)
    return value
