import argparse
import datetime as dt
import re
from decimal import Decimal

import pytest

from fairamp_backend.commands import catalogue
from fairamp_backend.installation.locale_settings import LocaleSettings
from fairamp_backend.installation.settings import BackendSettings
from fairamp_backend.languages.catalogue import load_catalogue
from fairamp_backend.languages.marking import PLACEHOLDER
from fairamp_backend.languages.pages import words_of
from fairamp_shared.errors import InputError
from fairamp_shared.settings import load_settings
from tests.portal.texts import texts_in_source

TEHRAN = LocaleSettings(time_zone="Asia/Tehran")
KEEP_UNDER = 'msgid "Keep under {limit}."\nmsgstr "%s"\n'


def ms(text):
    return round(dt.datetime.fromisoformat(text).timestamp() * 1000)


def locale_with(tmp_path, settings="", **files):
    (tmp_path / "words").mkdir()
    for language, content in files.items():
        (tmp_path / f"words/{language}.po").write_bytes(
            content if isinstance(content, bytes) else content.encode()
        )
    (tmp_path / "fairamp.toml").write_text(f'[locale]\ncatalogues = "words"\n{settings}')
    return load_settings(tmp_path / "fairamp.toml", BackendSettings).locale


def test_persian_has_every_text_of_the_source_with_all_its_values_and_no_other():
    persian, source = load_catalogue("fa", None).wordings, texts_in_source()
    assert {text: file for text, file in source.items() if text not in persian} == {}
    assert [text for text in persian if text not in source] == []
    for (_, english), forms in persian.items():
        assert all(set(PLACEHOLDER.findall(form)) == set(PLACEHOLDER.findall(english)) for form in forms), (
            english
        )
        # Latin digits, and the Arabic forms of yeh and kaf, are the usual slips.
        assert not re.search("[0-9يك]", PLACEHOLDER.sub("", "".join(forms))), english


@pytest.mark.parametrize(
    ("utc", "written"),
    [
        # Nowruz 1404 fell on 21 March 2025, after the leap day of 1403. Tehran is 3:30 ahead.
        ("2025-03-20T20:29Z", "۳۰ اسفند ۱۴۰۳، ساعت ۲۳:۵۹"),
        ("2025-03-20T20:30Z", "۱ فروردین ۱۴۰۴، ساعت ۰۰:۰۰"),
        ("2024-03-20T08:00Z", "۱ فروردین ۱۴۰۳، ساعت ۱۱:۳۰"),
        ("1979-02-11T08:00Z", "۲۲ بهمن ۱۳۵۷، ساعت ۱۱:۳۰"),
    ],
)
def test_persian_dates_are_solar_hijri_in_the_utilitys_zone(utc, written):
    assert TEHRAN.translator("fa").date_time(ms(utc)) == written


def test_numbers_and_spans_of_time():
    english, persian = TEHRAN.translator("en"), TEHRAN.translator("fa")
    assert [english.number(value) for value in (1234.56, -0.01, 20.0)] == ["1,234.6", "0", "20"]
    assert [english.money(Decimal(text)) for text in ("-1234.50", "-0.00", "7")] == ["-1,234.50", "0.00", "7"]
    assert english.money(Decimal("1" * 30 + ".01")).endswith("111.01")
    assert persian.money(Decimal("1234.50")) == "۱٬۲۳۴٫۵۰"
    assert [english.duration(s) for s in (1, 3600, 3661)] == ["1 minute", "1 hour", "1 hour and 2 minutes"]
    evening = ms("2026-12-19T15:00Z")
    assert english.when(evening, evening - 3_600_000) == "18:30"
    assert english.when(evening, evening - 86_400_000) == "Sat 19 Dec 18:30"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_utility_rewords_one_text_and_keeps_the_rest(tmp_path, encoding):
    saved = (KEEP_UNDER % "حداکثر {limit}").replace("\n", "\r\n").encode(encoding)
    locale = locale_with(tmp_path, en=KEEP_UNDER % "<No> more than {limit}!", fa=saved)
    assert locale.translator("fa").gettext("Keep under {limit}.", limit=5) == "حداکثر ۵"
    assert locale.translator("fa").gettext("Why") == "چرا"
    in_a_page = words_of(locale.translator("en"))["_"]("Keep under {limit}.", limit="{limit}&")
    assert in_a_page == "&lt;No&gt; more than {limit}&amp;!"


def test_the_list_of_texts_is_a_catalogue_to_fill_in(tmp_path, capsysbinary):
    catalogue.run(argparse.Namespace(language="de"))
    blank = capsysbinary.readouterr().out.decode()
    assert blank.count("\nmsgid ") == len(load_catalogue("fa", None).wordings) + 1
    german = locale_with(tmp_path, de=blank.replace(KEEP_UNDER % "", KEEP_UNDER % "Unter {limit} bleiben."))
    assert german.translator("de").gettext("Keep under {limit}.", limit=2.5) == "Unter 2,5 bleiben."
    assert german.translator("de").date(ms("2026-12-19T15:00Z")) == "19 Dez. 2026"


def test_a_new_language_is_one_file_and_english_fills_its_gaps(tmp_path):
    hours = 'msgid "{count} hour"\nmsgid_plural "{count} hours"\n'
    hours += 'msgstr[0] "{count} godzina"\nmsgstr[1] "{count} godziny"\nmsgstr[2] "{count} godzin"\n'
    unsure = "#, fuzzy\n" + KEEP_UNDER % "?"
    locale = locale_with(tmp_path, 'language = "pl"', pl=f"{hours}\n{unsure}")
    polish = locale.translator()
    assert (locale.languages, polish.name, polish.number(1.5)) == (("en", "fa", "pl"), "polski", "1,5")
    assert [polish.duration(3600 * count) for count in (1, 2, 5)] == ["1 godzina", "2 godziny", "5 godzin"]
    assert polish.gettext("Keep under {limit}.", limit="x") == "Keep under x."


@pytest.mark.parametrize(
    ("settings", "files", "error"),
    [
        ("", {"en": KEEP_UNDER % "{limt}"}, r"en.po line 1: \{limt\} is not among its values: \{limit\}"),
        ("", {"en": KEEP_UNDER % "{limit.real}"}, "is not among its values"),
        ("", {"en": KEEP_UNDER % "under {limit"}, "en.po line 1: .* brace"),
        ("", {"en": KEEP_UNDER % "a" + KEEP_UNDER % "b"}, "en.po line 3: .* twice"),
        ("", {"en": 'msgid "Why"\nmsgstr Because\n'}, "en.po line 2: .* quotation marks"),
        ("", {"en": "Dear translator,\n"}, "en.po line 1"),
        ("", {"de": (KEEP_UNDER % "Höchstens").encode("latin-1")}, "de.po: is not UTF-8"),
        ("", {"german": ""}, "name it by its language's code"),
        ("", {"de": 'msgctxt "calendar"\nmsgid "gregorian"\nmsgstr "gregorianisch"\n'}, "calendar must be"),
        ('language = "de"', {}, '"de" is not one of en, fa'),
        ('time_zone = "Tehran"', {}, "is no time zone"),
        ('phone_region = "Iran"', {}, "is no country code"),
    ],
)
def test_a_fault_in_a_catalogue_or_the_locale_stops_the_start(tmp_path, settings, files, error):
    with pytest.raises(InputError, match=error):
        locale_with(tmp_path, settings, **files)
