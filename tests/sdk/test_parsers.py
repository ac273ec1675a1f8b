"""What people type. The SDK's parsers and the agent's are held to the same cases."""

from contextlib import suppress
from datetime import UTC, datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from shardlyn import ConfigurationError, InvalidRequestError, human
from shardlyn_agent import values
from shardlyn_agent.config import Config, unknown_settings
from shardlyn_server.settings import load_settings

LABELS = {
    "env=prod,team=web": {"env": "prod", "team": "web"},
    ' "env = prod , team=web," ': {"env": "prod", "team": "web"},
    "\ufeffa=1\r\n\r\nb=2\r\n": {"a": "1", "b": "2"},
    "zones='a,b'": {"zones": "a,b"},
    "sum=a=b,empty=": {"sum": "a=b", "empty": ""},
    "dn=\"cn=a,o=b\",x='1'": {"dn": "cn=a,o=b", "x": "1"},
    '{"a": "1,b=2"}': {"a": "1,b=2"},
    "env": None,
    "=prod": None,
    "env,team=web": None,
}
DURATIONS = {"90d": 7776000, "90 days": 7776000, ' "90 Days" ': 7776000, "1h30m": 5400, "1 hour, 30 mins": 5400}
DURATIONS |= {"2H": 7200, "30": 30, "30s": 30, "2 weeks": 1209600}
DURATIONS |= dict.fromkeys(["", "3 months", "1M", "5ms", "1h30", "1.5h", "soon", "d"])


def read(parse, text):
    with suppress(InvalidRequestError, ValueError):
        return parse(text)


@pytest.mark.parametrize("parse", [lambda text: dict(human.parse_labels(text)), values.parse_labels])
def test_labels(parse):
    assert {text: read(parse, text) for text in LABELS} == LABELS


@pytest.mark.parametrize("parse", [human.parse_duration, values.parse_seconds])
def test_durations(parse):
    assert {text: read(parse, text) for text in DURATIONS} == DURATIONS


def test_a_bare_comma_in_a_value_keeps_the_meaning_that_it_had():
    assert (human.parse_labels("zones=a,b"), read(values.parse_labels, "zones=a,b")) == ([("zones", "a,b")], None)


words = st.text("abcXYZ019.-_/é", min_size=1, max_size=6)
spaces = st.sampled_from(["", " ", "\t"])


@given(
    st.dictionaries(words, words, max_size=4),
    spaces,
    st.sampled_from([",", ", ", "\n", "\r\n", "\r"]),
    st.sampled_from(["", '"', "'"]),
)
def test_any_spelling_of_labels_reads_like_the_clean_one(labels, space, between, quote):
    text = between.join(f"{space}{key}{space}={space}{quote}{value}{quote}{space}" for key, value in labels.items())
    assert dict(human.parse_labels(text)) == values.parse_labels(text) == labels


@given(st.text("ab=,\"' \n1.dhMs@-:TZ", max_size=14))
def test_any_text_is_read_or_refused_and_alike_by_the_agent(text):
    ours, agents = read(lambda each: dict(human.parse_labels(each)), text), read(values.parse_labels, text)
    assert ours == agents or (agents is None and "," in text)
    for parse in (human.parse_duration, human.parse_time, human.parse_count, human.parse_list):
        with suppress(InvalidRequestError):
            parse(text)
    if (seconds := read(human.parse_duration, text)) is not None:
        assert values.parse_seconds(text) == seconds


@given(st.datetimes(datetime(2002, 1, 1), datetime(2100, 1, 1), timezones=st.just(UTC)))  # noqa: DTZ001
def test_every_printed_time_reads_back(moment):
    moment = moment.replace(microsecond=0)
    for text in (
        human.format_time(moment),
        f"{moment:%Y-%m-%d %H:%M:%S}",
        f"{moment:%Y-%m-%d %H:%M:%S} UTC",
        f"@{moment.timestamp():.0f}",
    ):
        assert human.parse_time(text, irreversible=True) == moment
    assert human.parse_time(f"{moment.timestamp():.0f}") == human.parse_time(f"{moment.timestamp():.0f}000") == moment


def test_nothing_is_guessed_for_what_cannot_be_undone():
    for text, advice in {
        "1797740374": "2026-12-20T04:19:34Z",
        "2026-12-20": "no zone",
        "20261220": "a date or seconds",
        "never": "write a time",
    }.items():
        with pytest.raises(InvalidRequestError, match=advice):
            human.parse_time(text, irreversible=True)
    age = datetime.now(UTC) - human.parse_time("30 days ago", irreversible=True)
    assert round(age / timedelta(days=1)) == 30


def test_settings_take_units_and_any_case_and_explain_themselves():
    given = {
        "HEARTBEAT_INTERVAL": "30s",
        "EPHEMERAL_RETURN": "2 days",
        "AUDIT_RETENTION_DAYS": "1y",
        "LOG_LEVEL": "WARN",
    }
    settings = load_settings({f"SHARDLYN_{name}": text for name, text in (given | {"QUEUE_LIMIT": "10,000"}).items()})
    assert (settings.heartbeat_interval, settings.ephemeral_return, settings.audit_retention_days) == (30, 172800, 365)
    assert (settings.log_level, settings.queue_limit) == ("warning", 10000)
    refused = {
        "PUBLIC_URL": ("host", "must be a URL such as"),
        "PORT": ("70000", "at most 65535"),
        "SECRET_KEY": ("x", "at least 16"),
    }
    for name, (text, said) in refused.items():
        with pytest.raises(ConfigurationError, match=said):
            load_settings({f"SHARDLYN_{name}": text})


def test_the_agent_reads_a_key_in_any_case_and_names_an_unknown_one(tmp_path):
    (tmp_path / "config.json").write_text('{"Runner-Timeout": "5m", "lables": "a=b", "name": " web "}')
    environment = {"SHARDLYN_AGENT_CONFIG": str(tmp_path / "config.json"), "SHARDLYN_AGENT_TOKNE": "secret"}
    assert (Config.load(environment).runner_timeout(), Config.load(environment).text("name")) == (300, "web")
    assert [warning.rpartition(" ")[2] for warning in unknown_settings(environment)] == ["labels?", "token?"]
