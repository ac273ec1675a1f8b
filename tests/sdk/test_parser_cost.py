"""No text makes a parser slow. Each gets long runs of the pieces that it cares about, and a generous deadline.

At this length a linear parser takes milliseconds, and a quadratic one far longer than the deadline.
"""

import random
import signal
from contextlib import contextmanager, suppress

import pytest

from shardlyn import ShardlynError, human, secret_format, text, user_data
from shardlyn_agent import files, tokens, values
from shardlyn_cli import output

LENGTH = 90_000
PIECES = [*" ,=;\"'\n\t1d-.", "a=x", "a", "eyJ", "shardlyn_", "whsec_", " and ", "ago", '="', "{", "[", "\ufeff"]
PIECES += ["-----BEGIN CERTIFICATE-----"]
PARSERS = [
    *(human.parse_labels, human.parse_list, human.parse_duration, human.parse_time, human.parse_count),
    *(text.clean_value, secret_format.redact, user_data._certificates, output._csv_cell),
    *(values.parse_labels, values.parse_seconds, files.unquote, files.parse_object, tokens.redact),
]


@contextmanager
def processor_time_limit(seconds, what):
    def give_up(*_):
        pytest.fail(f"too slow on {what}")

    signal.signal(signal.SIGVTALRM, give_up)
    signal.setitimer(signal.ITIMER_VIRTUAL, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)


@pytest.mark.parametrize("parse", PARSERS, ids=lambda parse: f"{parse.__module__}.{parse.__name__}")
def test_no_text_makes_a_parser_slow_or_crashes_it(parse):
    dice = random.Random(1)
    shapes = [("a=x", piece, "y") for piece in PIECES]
    shapes += [["".join(dice.choices(PIECES, k=dice.randint(1, 2))) for _ in range(3)] for _ in range(60)]
    for start, run, end in shapes:
        with processor_time_limit(2, (start, run, end)), suppress(ShardlynError, ValueError):
            parse(start + run * (LENGTH // len(run)) + end)
