"""Values as people type and read them. Each kind has one parser, which everything uses."""

from shardlyn.human.invalid import explain_invalid
from shardlyn.human.labels import doubt_about_label, parse_label_filters, parse_labels
from shardlyn.human.times import (
    format_duration,
    format_relative,
    format_time,
    has_no_unit,
    parse_duration,
    parse_finite_duration,
    parse_silence,
    parse_time,
)
from shardlyn.human.words import format_inline, parse_choice, parse_count, parse_list

__all__ = [
    "doubt_about_label",
    "explain_invalid",
    "format_duration",
    "format_inline",
    "format_relative",
    "format_time",
    "has_no_unit",
    "parse_choice",
    "parse_count",
    "parse_duration",
    "parse_finite_duration",
    "parse_label_filters",
    "parse_labels",
    "parse_list",
    "parse_silence",
    "parse_time",
]
