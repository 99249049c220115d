"""`fairamp replay` with a tariff."""

import json

from fairamp_shared.cli.main import main


def test_a_replay_is_settled_only_when_it_is_given_a_price(tmp_path, capsys):
    profiles, shortages = tmp_path / "profiles.csv", tmp_path / "shortages.csv"
    profiles.write_text("time,a,b\n2030-07-01T00:00Z,20,4\n2030-07-01T00:30Z,20,4\n")
    shortages.write_text("start,end,limit_a\n2030-07-01T00:30Z,2030-07-01T01:00Z,14\n")

    def replay(*flags):
        status = main(["replay", str(profiles), "--unit", "A", "--json", *map(str, flags)])
        return json.loads(capsys.readouterr().out) if status == 0 else status

    assert replay() == replay("--limit-a", 14, "--settle-on", "baseline") == 2
    assert "total" not in replay("--shortages", shortages)
    assert replay("--shortages", shortages, "--price-per-a", 1, "--payout", profiles) == 2
    outputs = "--report", tmp_path / "report.html", "--statements", tmp_path
    result = replay("--shortages", shortages, "--price-per-kwh", 100, *outputs)
    assert result["total"] == result["rewards"]["a"]["total"]
    # The limit leaves this home 10 of its 20 A, less the reserve that the controller keeps.
    withheld_a = result["total"] / (0.5 * 0.23 * 100)
    assert 9.7 < withheld_a < 11.5
    assert "What it costs" in (tmp_path / "report.html").read_text()
    assert "Simulated" in (tmp_path / "a.html").read_text()
