"""Numbers and addresses as people type them, and as spreadsheets leave them."""

import re

import pytest

from fairamp_backend.installation.locale_settings import LocaleSettings
from fairamp_backend.registry.contacts.phones import phone_region, read_email, read_phone
from fairamp_shared.errors import InputError

ANYWHERE = [
    *["+989121234567", "+98 912 123 4567", "(+98) 912-123-4567", "+98 (0)912 123 4567", "0098 912 123 4567"],
    *[
        "+۹۸ ۹۱۲ ۱۲۳ ۴۵۶۷",
        "＋98 912 123 4567",
        "\u202a+98\u00a0912\u2011123\u20114567\u202c",
        "989121234567+",
    ],
    *["989121234567", "989121234567.0", "9.89121234567E+11", '="+989121234567"', "'+989121234567"],
    "tel:+98-912-123-4567",
]
AT_HOME = [
    "09121234567",
    "0912 123 45 67",
    "۰۹۱۲۱۲۳۴۵۶۷",
    "٠٩١٢١٢٣٤٥٦٧",
    "9121234567",
    "9,121,234,567",
    "'09121234567",
]


@pytest.mark.parametrize("region", [None, "IR"])
def test_one_number_in_many_spellings(region):
    spellings = ANYWHERE + (AT_HOME if region else [])
    assert {typed: read_phone(typed, region) for typed in spellings} == dict.fromkeys(
        spellings, ("+989121234567", None)
    )


@pytest.mark.parametrize(
    ("typed", "region", "reason"),
    [
        ("9.89121E+11", "IR", "rounded by a spreadsheet"),
        ("9,89121E+11", "IR", "rounded by a spreadsheet"),
        ("989121000000", "IR", "rounded by a spreadsheet"),
        ("-5504", "IR", "as a sum"),
        ("0912123456", "IR", "missing or extra digit"),
        ("091212345678", "IR", "missing or extra digit"),
        ("919121234567", "IR", "missing or extra digit"),
        ("+98912123", None, "missing or extra digit"),
        ("+999121234567", None, "missing or extra digit"),
        ("09121234567", None, "names no country"),
        ("09121234567 / 09127654321", "IR", "one number"),
        ("+989121234567 +989127654321", "IR", "one number"),
        ("0912 CALL NOW", "IR", "no words"),
        ("+44 909 879 0000", None, "service number"),
    ],
)
def test_a_bad_number_is_refused_with_the_reason_and_is_not_quoted(typed, region, reason):
    with pytest.raises(InputError, match=reason) as refusal:
        read_phone(typed, region)
    assert not re.search(r"\d", str(refusal.value))


def test_a_number_that_may_get_no_sms_is_taken_with_a_doubt():
    assert read_phone("021 2345 6789", "IR") == ("+982123456789", "is a landline")
    assert "no range" in read_phone("+44 7700 900123", None).doubt


def test_the_time_zone_gives_the_country_unless_one_is_set():
    locales = (
        LocaleSettings(),
        LocaleSettings("Asia/Tehran"),
        LocaleSettings("Asia/Tehran", phone_region="ZA"),
    )
    assert list(map(phone_region, locales)) == [None, "IR", "ZA"]


def test_a_mail_address_is_one_recipient():
    assert read_email(" Ann.O'Neil+power@Example.ORG ") == "Ann.O'Neil+power@example.org"
    for typed in (
        "a@b.org,c@d.org",
        "a@b.org&smtp=x",
        "a@b.org/c@d.org",
        "a@[127.0.0.1]",
        "a@b.org\nBcc: c",
        "a",
    ):
        with pytest.raises(InputError):
            read_email(typed)
