import csv
from decimal import Decimal

import pytest
from playwright.sync_api import expect

from fairamp_simulators.settling.past_season import seed_past_season
from tests.support.scripted import now_ms

pytestmark = pytest.mark.usefixtures("no_charts")


def test_a_season_from_its_tariff_to_the_payout(api, gateway, desk):
    seed_past_season(api.backend.database, api.backend.store, now_ms())
    desk.enter(api, "rewards")
    desk.row("Ready to close").get_by_role("link").click()
    desk.press("Edit")
    desk.fill({"Pays by": "published", "Price per A": "1500.25", "Price per kWh": "0", "Decimals": "2"})
    desk.confirm("Save")
    desk.press("Preview")
    # The one volunteer offers 10 A.
    expect(desk.row("v1")).to_contain_text("15,002.50")
    total = Decimal(desk.fact("Total").inner_text().split()[0].replace(",", ""))

    desk.press("Close the season")
    desk.confirm("Post to the ledger")
    expect(desk.fact("State")).to_have_text("Closed")
    expect(desk.button("Edit")).to_have_count(0)
    _, payout = desk.downloaded("Export payout")
    assert sum(Decimal(row["due"]) for row in csv.DictReader(payout.splitlines())) == total
    statement = desk.page.get_by_role("link", name="Statement of v1").get_attribute("href")
    assert "15,002.50" in desk.page.request.get(f"{api.url}/{statement}").text()

    desk.press("Preview an adjustment")
    expect(desk.main).to_contain_text("Nothing has changed since the last posting")

    desk.go("curtail")
    desk.fill({"Value": "55"})
    desk.press("Preview")
    expect(desk.fact("Estimated cost", desk.dialog)).to_contain_text(api.read("/rewards/tariff")["currency"])


def test_interval_data_is_previewed_stored_and_withdrawn(api, desk, tmp_path):
    export = tmp_path / "<b>export.csv"
    rows = [f"2024-10-22 {hour:02}:00,{meter},0.5" for meter in ("v1", "other") for hour in range(24)]
    export.write_text("\n".join(["time,meter,kWh", *rows]))
    desk.enter(api, "rewards")
    desk.main.locator("input[type=file]").set_input_files(export)
    desk.press("Preview the file")
    expect(desk.main).to_contain_text("does not name its time zone")
    desk.main.get_by_text("How to read the file").click()
    desk.fill({"Time zone": "Europe/Berlin"})
    desk.press("Preview the file")
    expect(desk.fact("Energy")).to_contain_text("12")
    expect(desk.main).to_contain_text("1 unregistered meter, such as other")
    desk.press("Store 24 intervals")
    desk.press("Withdraw", desk.row("<b>export.csv"))
    desk.confirm("Withdraw the file")
    expect(desk.row("<b>export.csv")).to_contain_text("Withdrawn")
