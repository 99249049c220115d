"""Meters as they are in the field, read as a user reads them."""

import asyncio
import json
from pathlib import Path

import pytest

from fairamp_edge.devices.p1.clock import StampWatch
from fairamp_edge.devices.p1.telegram import parse_telegram, read_telegram_file
from fairamp_edge.devices.ports import DeviceError
from fairamp_edge.devices.settings import ModbusSource, P1Source
from fairamp_edge.enforcement import Policy, State, Timing, enforce
from tests.devices.telegrams import repeating, telegram
from tests.devices.wiring import Registers, eventually, rtu_frame

CASES = Path(__file__).with_name("cases")
SOLAREDGE, KOSTAL = "sunspec_export_positive", "sunspec_negative_export_counter"
MAKER, CURRENTS, POWERS = 40004, 40191, 40206


def sunspec_case(name, changes=(), **options):
    runs = json.loads((CASES / f"{name}.json").read_text())["words"]
    unsigned = {int(at): [word & 0xFFFF for word in words] for at, words in runs.items()}
    return Registers(3, unsigned | dict(changes), **options)


def text_words(text):
    padded = text.encode().ljust(32, b"\0")
    return [int.from_bytes(padded[at : at + 2]) for at in range(0, 32, 2)]


@pytest.fixture
def read_sunspec(read, server):
    async def run(device, flags=""):
        server.devices[1] = device
        _, out, _ = await read(f"--profile sunspec --tcp {server.address} --timeout-s 30 --json {flags}")
        return json.loads(out)

    return run


@pytest.mark.parametrize("filler", [0, None])
@pytest.mark.parametrize("changes", [{}, {CURRENTS: [0x10000 - 200] * 3}, {40123: text_words("WattNode")}])
async def test_solaredge_counts_import_as_negative(read_sunspec, changes, filler):
    found = await read_sunspec(sunspec_case(SOLAREDGE, changes, filler=filler))
    assert (found["current_a"], found["power_w"], found["direction_unsure"]) == ([20] * 3, 13_800, False)
    assert (found["import_wh"], found["export_wh"]) == (900_000, 500_000)


async def test_a_lost_frame_does_not_lose_the_maker(meter_of):
    device, lost = sunspec_case(SOLAREDGE), []

    def lossy(request):
        if int.from_bytes(request[1:3]) == MAKER and not lost:
            return lost.append(request) or b"\x83\x0b"
        return device(request)

    assert (await eventually(meter_of(lossy, "sunspec").read)).power_w == 13_800
    assert lost


async def test_kostal_counts_export_downwards(read_sunspec):
    found = await read_sunspec(sunspec_case(KOSTAL))
    assert (found["export_wh"], found["current_a"], found["problems"]) == (500_000, [5] * 3, [])


async def test_another_makers_negative_counter_is_withheld(read_sunspec):
    found = await read_sunspec(sunspec_case(KOSTAL, {MAKER: text_words("Other")}))
    assert (found["export_wh"], found["import_wh"]) == (None, 900_000)
    assert "export of -5e+05 Wh" in found["problems"][0]


@pytest.mark.parametrize(
    ("flag", "current_a", "import_wh"),
    [("", -20, 900_000), ("--reverse", 20, 500_000), ("--reverse power", 20, 900_000)],
)
async def test_another_makers_sign_is_reversed_by_a_flag(read_sunspec, flag, current_a, import_wh):
    found = await read_sunspec(sunspec_case(SOLAREDGE, {MAKER: text_words("Other")}), flag)
    assert (found["current_a"], found["power_w"]) == ([current_a] * 3, current_a * 690)
    assert found["import_wh"] == import_wh


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("p1_delta_export.txt", {"current_a": [-12.2, 0, -0.3], "direction_unsure": False}),
        ("p1_unsigned_mixed.txt", {"current_a": [18, -10, -10], "power_w": -460}),
        ("p1_no_unit_reactive.txt", {"current_a": [5], "power_w": 1150, "reactive_var": None}),
        ("p1_no_unit_reactive.txt --reverse", {"current_a": [-5], "power_w": -1150, "import_wh": 1000}),
        ("p1_no_unit_reactive.txt --reverse counters", {"current_a": [5], "export_wh": 100_000}),
    ],
)
async def test_p1_files(read, words, expected):
    status, out, _ = await read(f"--json --p1 {CASES}/{words}")
    found = json.loads(out)
    assert (status, {key: found[key] for key in expected}) == (0, expected)


def test_an_unreadable_line_costs_only_its_value():
    lines = "1-0:1.8.1(0001.?*kWh)", "1-0:1.8.2(0001.0*kWh)", "1-0:1.7.0(1.15*KW)", "1-0:31.7.0(005*A)"
    sample = parse_telegram(telegram(*lines)).sample
    assert (sample.current_a, sample.power_w, sample.import_wh) == ((5,), 1150, None)
    assert "0001.?" in sample.problems[0]


def test_an_unreadable_export_leaves_the_direction_unsure():
    sample = parse_telegram(telegram("1-0:1.7.0(0*kW)", "1-0:2.7.0(2.8)", "1-0:31.7.0(012*A)")).sample
    assert (sample.power_w, sample.direction_unsure) == (None, True)


@pytest.mark.parametrize(("phases", "expected_a"), [(None, (None,) * 3), (3, (10, 10, 10))])
def test_phase_powers_that_are_all_0_are_not_taken_for_no_load(phases, expected_a):
    lines = [f"1-0:{group}.7.0(00.000*kW)" for group in (21, 41, 61)]
    assert parse_telegram(telegram("1-0:1.7.0(06.900*kW)", *lines), phases).sample.current_a == expected_a


async def test_a_home_that_exports_is_never_warned(meter_of):
    def actions_under_a_cap(sample):
        state, policy, taken = State(), Policy(Timing()), []
        for now_s in range(300):
            state, actions = enforce(state, sample, (6,), now_s, policy)
            taken += actions
        return taken

    exporting = sunspec_case(SOLAREDGE, {POWERS: [13_800, 4600, 4600, 4600]})
    assert not actions_under_a_cap(await meter_of(exporting, "sunspec").read())
    assert not actions_under_a_cap(read_telegram_file(CASES / "p1_delta_export.txt"))
    assert actions_under_a_cap(await meter_of(sunspec_case(SOLAREDGE), "sunspec").read())


def stamped(stamp, current_a):
    return telegram(f"1-0:31.7.0({current_a:05.2f}*A)", f"1-0:1.7.0({current_a * 0.23:.3f}*kW)", stamp=stamp)


async def test_every_reading_of_a_meter_whose_clock_has_stopped_is_used(devices, bridge):
    meter, found = devices.meter(P1Source(tcp=bridge.address)), []
    for current_a in (4, 20, 21, 22):
        async with repeating(bridge.send, stamped("000101010000W", current_a)):
            while (sample := await meter.read()).current_a != (current_a,):
                pass
        found.append(sample.clock_stopped)
    assert found == [False, True, True, True]


def test_a_stopped_clock_is_told_from_jitter_and_from_a_bridge_that_repeats():
    watch = StampWatch()

    def hear(now_s, second, current_a):
        heard = parse_telegram(stamped(f"2601011200{second:02}W", current_a))
        return watch.admit(heard, now_s), watch.clock_stopped

    assert [hear(0, 0, 4), hear(1, 0, 4), hear(2, 0, 5)] == [(True, False), (False, False), (True, False)]
    assert [hear(3, 0, 6), hear(20, 0, 6), hear(40, 0, 6)] == [(True, True), (True, True), (False, True)]
    assert [hear(41, 0, 0), hear(900, 0, 0), hear(901, 1, 0)] == [(True, True), (True, True), (True, False)]


@pytest.mark.parametrize("profile", ["sdm120", "sunspec"])
async def test_a_reply_with_the_wrong_transaction_id_is_refused_with_that_cause(read, server, profile):
    server.devices[1] = Registers(4, {})
    answer = server.converse()
    server.converse = lambda: lambda received: b"\x77\x77" + answer(received)[2:]
    status, out, err = await read(f"--profile {profile} --tcp {server.address} --timeout-s 1")
    assert (status, out) == (1, "")
    assert "the reply is refused: its transaction id is 30583, not 1" in err


async def test_an_rtu_reply_with_a_wrong_checksum_is_refused_with_that_cause(devices, rs485):
    rs485.devices[1] = Registers(3, {})
    rs485.deliver = lambda reply: rs485.send(rtu_frame(1, reply[1:-2])[:-2] + b"\0\0")
    meter = devices.meter(ModbusSource(serial=rs485.path, profile="dds238", timeout_s=1))
    with pytest.raises(DeviceError, match=r"fails its checksum \(CRC\); check the parity"):
        await asyncio.wait_for(meter.read(), 60)
