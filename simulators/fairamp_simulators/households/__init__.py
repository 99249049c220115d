"""Simulated homes: what they would like to draw, and what they do when they are told to draw less."""

from fairamp_backend.files.load.profile_options import (
    ProfileOptions,
    add_profile_arguments,
    profile_options,
)
from fairamp_simulators.households.behaviour import Household, Temper, make_households
from fairamp_simulators.households.generator import generate_profiles
from fairamp_simulators.households.profile_file import announce, read_profiles
from fairamp_simulators.households.profiles import Profiles

__all__ = [
    "Household",
    "ProfileOptions",
    "Profiles",
    "Temper",
    "add_profile_arguments",
    "announce",
    "generate_profiles",
    "make_households",
    "profile_options",
    "read_profiles",
]
