"""What a user may set for each model. Flags, the API's checks and the console's forms all come from these."""

from datetime import date
from typing import Annotated, Literal

from msgspec import Meta

from fairamp_shared.settings import Settings


def _about(text: str, least: float | None = None, most: float | None = None) -> Meta:
    return Meta(description=text, extra={"range": (least, most)})


def _text(about: str) -> Meta:
    return Meta(description=about, max_length=200)


_Seed = Annotated[int, _about("the same seed gives the same result", 0, 2**32)]
_Column = Annotated[str | None, _about("the column of prices: any part of its name that no other has")]
_From = Annotated[date | None, _about("the first day to use, as 2024-01-31")]
_To = Annotated[date | None, _about("the last day to use")]


class PricesOptions(Settings, frozen=True, rename={"first_day": "from", "last_day": "to"}):
    column: _Column = None
    first_day: _From = None
    last_day: _To = None


class ScenariosOptions(PricesOptions, frozen=True):
    count: Annotated[int, _about("how many days to keep", 1, 100)] = 5
    weekdays: Annotated[bool, _about("leave out Saturdays and Sundays")] = False
    wind_column: Annotated[str, _text("the column of wind generation")] = "wind onshore"
    sun_column: Annotated[str, _text("the column of solar generation")] = "photovoltaik"
    wind_mw: Annotated[float, _about("the plant's wind output when the history's is highest", 0, 1e6)] = 3
    sun_mw: Annotated[float, _about("its solar output when the history's is highest", 0, 1e6)] = 2


class BidOptions(PricesOptions, frozen=True):
    steps: Annotated[int | None, _about("steps an hour, in place of the file's", 1, 10)] = None
    distribution: Annotated[Literal["empirical", "lognormal"], _about("what to fit to the history")] = (
        "empirical"
    )
    test_days: Annotated[int, _about("the history's last days, kept from the fit to test it on", 0, 3660)] = (
        14
    )
    draws: Annotated[int, _about("days of the Monte Carlo evaluation", 100, 1_000_000)] = 20_000
    seed: _Seed = 0


class VppOptions(Settings, frozen=True):
    members: Annotated[Literal["vpp", "aggregator", "both"], _about("who takes part")] = "both"
    beta: Annotated[float, _about("the weight of CVaR against expected profit", 0, 1)] = 0
    real_time: Annotated[bool, _about("trade in the real-time market too")] = False
    bids: Annotated[
        Literal["schedule", "curve"], _about("one quantity a period, or one rising with price")
    ] = "schedule"
    energy: Annotated[
        Literal["constant", "mean"], _about("power within a period, or the mean of its ends")
    ] = "constant"
    compare: Annotated[bool, _about("also solve the four cases, and split the coalition's surplus")] = False
    frontier: Annotated[bool, _about("also trace the efficient frontier over beta")] = False
    gap: Annotated[float, _about("stop once provably this close to the best", 0, 0.5)] = 0.001
    time_limit_s: Annotated[float, _about("for each plan; then the best so far is given", 0.1, 3600)] = 60


class LmpOptions(Settings, frozen=True):
    load_scale: Annotated[float, _about("multiply every load", 0, 100)] = 1
    capacity_scale: Annotated[float, _about("multiply every unit's greatest output", 0.01, 100)] = 1
    aggregator: Annotated[
        tuple[str, ...], _about("BUS=MW of an EV aggregator, positive when discharging")
    ] = ()
    draws: Annotated[int, _about("Monte Carlo draws for each bus studied; 0 for no study", 0, 100_000)] = 0
    spread: Annotated[float, _about("a studied bus's load varies uniformly by this share", 0, 1)] = 0.1
    study: Annotated[tuple[str, ...], _about("a bus to study (default: the six ranked first)")] = ()
    seed: _Seed = 0
    dc_lines: Annotated[bool, _about("dispatch the case's DC lines; otherwise they carry nothing")] = False


class ReactiveOptions(Settings, frozen=True):
    weights: Annotated[
        str, _text("equal, cost, an index such as gsr, payment, surplus; or as upr=2,gsr=5")
    ] = "equal"
    compare: Annotated[bool, _about("clear under all eleven weightings, side by side")] = False
    seed: _Seed = 0
