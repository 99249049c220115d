"""What the names of columns say about time and identity, in the languages of common exports."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

from fairamp_backend.files.spelling import key, quoted
from fairamp_shared.errors import InputError

_PLAIN_LETTERS = str.maketrans({"ø": "o", "ł": "l", "æ": "ae", "ß": "ss", "ı": "i"})
_CAMEL_CASE = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})")


@lru_cache(maxsize=65_536)
def words(name: str) -> str:
    """In small letters without accents, one space between words: "HourUTC" is "hour utc"."""
    spaced = _CAMEL_CASE.sub(" ", name).lower().translate(_PLAIN_LETTERS)
    bare = "".join(c for c in unicodedata.normalize("NFKD", spaced) if not unicodedata.combining(c))
    return " ".join(re.findall(r"[^\W_]+", bare))


def any_word(whole: str, stems: str = "") -> re.Pattern[str]:
    """Matches one of the `whole` words, or a word that holds one of the `stems`. "_" stands for a space."""
    choices = [rf"\b{word}\b" for word in whole.split()] + [rf"\w*{stem}\w*" for stem in stems.split()]
    return re.compile("|".join(choices).replace("_", " ?"))


TIME = any_word(
    "mtu day dag dato data dia jour giorno den tid tijd hora heure ora cas ts dt utc gmt when period hour "
    "from van von fra last_changed last_updated",
    "time date datum zeit fecha aika tijdstip tidspunkt tidpunkt horodat start begin",
)
START = any_word(
    "from van von vom fra fran od de da ab desde hb", "start begin debut inici inizio alku anfang"
)
END = any_word(
    "end ends ended ending ende to until till bis tot til do fin fim fine hasta slut slutt he",
    "end(time|date) (interval|period|time|hour)end eind loppu paattym",
)
# These name no end, but their publishers stamp each period with it: AEMO and Enedis.
END_BY_CUSTOM = any_word("settlement_date interval_datetime horodate")
ON_CHANGE = any_word("last_changed last_updated")
NOT_THE_PERIOD = any_word("run_time", "revis creat publish publicat modifi insert emision intraday")
HOUR = any_word("hour hours hr he hora ora heure stunde uur hodina godzina godz tunti timme time")
PERIOD = any_word("period periode periodo perioda interval isp ptu sp quarter slot")
CALENDAR = {
    "year": any_word("year yr jahr ano anno annee jaar"),
    "month": any_word("month monat mes mese mois maand"),
    "day": any_word("day tag dia giorno jour dag"),
    "minute": any_word("minute min minuto"),
}
LENGTH = any_word("minutes duration dauer pas interval_length", "resolu")
ZONE = any_word("time_zone tz zeitzone")
UNIT = any_word("units? uom unite unidad unita enhet enhed jednotka", "einheit eenheid yksikko")

# Supply points come first: their meters are exchanged now and then.
_POINTS = "ean cups mprn mpan nmi esiid prm pdl pod icp cpe lclid zahlpunkt(nummer)? mittauspisteen"
_POINTS += " malepunkt(s?id)? meteringpoint usagepoint servicepoint supplypoint anlaggnings(id)?"
_CUSTOMERS = "meter customer household house home dwelling consumer site premises? account building user"
_CUSTOMERS += " dataid device zahler(nummer)? contador compteur client cliente kunde"
METERS = [
    re.compile(rf"(identifiant|codice|code)?({'|'.join(names.split())})(id|code|number|no|nr|name|tunnus)?")
    for names in (_POINTS, _CUSTOMERS, "id meterserial serial")
]
# The cells of such a column are what a wider table would have in its header.
SERIES_NAME = re.compile(r"entityid|statisticid|sensor|field")
IDENTIFIER = any_word("id ids ptid code nr no number sequence pos group version postcode zip unnamed")
PLACE = any_word("name zone area region hub location bus point", "node")
CHANNEL = any_word("register channel direction category obis kanal richtung read_type lukeman suffix")
REMARK = any_word(
    "notes? remarks? comments? flag dst time_zone tz zeitzone estimated? actual laatu nature repeated",
    "status qualit kvalit valid obtenc estimad dstflag",
)


def named_columns(header: Sequence[str], text: str) -> list[int]:
    """Those called `text`, with or without a unit in brackets; else those whose names hold it."""
    wanted = key(text)
    exact = [i for i, name in enumerate(header) if wanted in (key(name), key(re.split(r"[\[(]", name)[0]))]
    return exact or [i for i, name in enumerate(header) if wanted in key(name)]


def named_column(source: str, header: Sequence[str], text: str, flag: str) -> int:
    found = named_columns(header, text)
    if len(found) != 1:
        problem = "several columns fit" if found else "no column fits"
        offered = listed([header[i] for i in found] or header)
        raise InputError(f"{source}: {problem} {quoted(text)}; choose with {flag} from: {offered}")
    return found[0]


def listed(names: Sequence[str], most: int = 30) -> str:
    distinct = [name for name in dict.fromkeys(names) if name]
    more = f" and {len(distinct) - most:,} more" if len(distinct) > most else ""
    return ", ".join(map(quoted, distinct[:most])) + more or "none"
