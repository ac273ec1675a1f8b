import re
import zlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

import shardlyn_agent
from shardlyn import InvalidRequestError, __version__, secret_format
from shardlyn.human import parse_duration
from shardlyn.text import clean_value, decode_text
from shardlyn_agent.errors import SettingError
from shardlyn_agent.tokens import JOIN_PREFIXES, check_token
from tests.support.tools import ROOT


@given(
    entropy=st.binary(min_size=32, max_size=32), position=st.integers(13, 84), digit=st.sampled_from("0123456789abcdef")
)
def test_the_sdk_the_agent_and_the_documented_recipe_agree_on_a_secret(entropy, position, digit):
    secret = secret_format.make_secret(secret_format.API_PREFIX, entropy)
    assert f"{zlib.crc32(secret[:-8].encode()):08x}" == secret[-8:]
    assert secret_format.is_well_formed(check_token(secret, JOIN_PREFIXES, "it"))

    typo = secret[:position] + digit + secret[position + 1 :]
    if typo != secret:
        assert not secret_format.is_well_formed(typo)
        with pytest.raises(SettingError, match="checksum"):
            check_token(typo, JOIN_PREFIXES, "it")


def test_the_documented_scanner_pattern_finds_every_kind_of_secret():
    assert secret_format.SCANNER_PATTERN in (ROOT / "docs/security.md").read_text()
    secrets = [
        secret_format.make_secret(value) for name, value in vars(secret_format).items() if name.endswith("_PREFIX")
    ]
    assert re.findall(secret_format.SCANNER_PATTERN, f'TOKEN="{" ".join(secrets)}"') == secrets


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_a_saved_value_reads_like_a_clean_one(encoding):
    assert clean_value(decode_text(' "välue" \r\n'.encode(encoding))) == "välue"


def test_durations():
    assert [parse_duration(text) for text in ("90d", "1h 30m", "45", "Never", "2w")] == [7776000, 5400, 45, 0, 1209600]
    for text in ("", "1.5h", "-1d", "3M", "d"):
        with pytest.raises(InvalidRequestError):
            parse_duration(text)


def test_the_agent_has_the_distributions_version():
    assert __version__ == shardlyn_agent.VERSION
