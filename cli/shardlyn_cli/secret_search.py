"""Finding secrets in text that may be wrapped, as clouds return user data in base64 and gzip."""

import base64
import itertools
import re
import zlib
from collections.abc import Iterator
from contextlib import suppress

from shardlyn.secret_format import SCANNER_PATTERN
from shardlyn.text import decode_text

_DEEPEST = 4
_LARGEST = 1024 * 1024
_MOST_LAYERS = 100
_GZIP_WINDOW = 16 + zlib.MAX_WBITS
# A run of it may be broken into lines, which are then all long but the last.
_BASE64 = re.compile(r"(?:[A-Za-z0-9+/]{60,}\r?\n)+[A-Za-z0-9+/]*|[A-Za-z0-9+/]{60,}")


def _text_of(raw: bytes) -> str:
    with suppress(UnicodeDecodeError):
        return decode_text(raw)
    return raw.decode("latin-1")


def _layers(raw: bytes, depth: int) -> Iterator[str]:
    with suppress(zlib.error):
        raw = zlib.decompressobj(_GZIP_WINDOW).decompress(raw, _LARGEST)
    text = _text_of(raw)
    yield text
    for run in _BASE64.findall(text) if depth < _DEEPEST else ():
        digits = "".join(run.split())
        if len(digits) % 4 == 1:
            digits = digits[:-1]
        yield from _layers(base64.b64decode(digits + "=="), depth + 1)


def secrets_in(raw: bytes) -> set[str]:
    layers = itertools.islice(_layers(raw, 0), _MOST_LAYERS)
    return {secret for text in layers for secret in re.findall(SCANNER_PATTERN, text)}
