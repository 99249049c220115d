// A season's dates and tariff: shown, and edited.
import { command, path, read } from "../core/api.js";
import { h } from "../core/dom.js";
import { number } from "../core/format.js";
import { go } from "../core/router.js";
import { fromInput, toInput } from "../core/time.js";
import { money } from "./cost.js";
import { formDialog } from "./dialog.js";
import { choiceField, numberField, row, textField, timeField } from "./forms.js";
import { facts } from "./layout.js";

const KINDS = { published: "Published formula", per_kwh: "Per kWh withheld" };
const METHODS = { like_days: "Like days without events", before: "Just before the event" };
const PRICES = {
  price_per_a: "Price per A",
  price_per_kwh: "Price per kWh",
  penalty_per_a: "Penalty per A short",
  surcharge: "Surcharge, sensitive",
};

export function tariffFacts(tariff) {
  const { method, like_days } = tariff.baseline;
  return facts(
    ["Pays by", KINDS[tariff.kind]],
    ...Object.entries(PRICES).map(([key, label]) => Number(tariff[key]) > 0 && [label, money(tariff[key], tariff.currency)]),
    ["Baseline", method === "like_days" ? `${number(like_days)} like days` : METHODS[method]],
    ["Customers' zone", tariff.timezone]);
}

export async function addSeason() {
  editSeason({ tariff: await read("/rewards/tariff") });
}

export function editSeason(season) {
  const { tariff } = season;
  const amount = (label, name, from = tariff) => numberField(label, name, { value: from[name], required: true });
  const prices = Object.entries(PRICES).map(([name, label]) => amount(label, name));
  const fields = [
    textField("Name", "name", { value: season.name, required: true, maxlength: 200 }),
    row(
      timeField("Starts", "starts", { value: toInput(season.starts), required: true }),
      timeField("Ends", "ends", { value: toInput(season.ends), required: true })),
    row(
      choiceField("Pays by", "kind", Object.entries(KINDS), { value: tariff.kind }),
      textField("Currency", "currency", { value: tariff.currency, maxlength: 16 }),
      choiceField("Decimals", "decimals", ["0", "1", "2", "3", "4"], { value: tariff.decimals })),
    row(prices.slice(0, 2)),
    row(prices.slice(2)),
    h("details", h("summary", "Baseline: what a home would have drawn"),
      row(
        choiceField("Method", "method", Object.entries(METHODS), { value: tariff.baseline.method }),
        textField("Customers' time zone", "timezone", { value: tariff.timezone })),
      row(
        amount("Like days", "like_days", tariff.baseline),
        amount("Most adjustment (0 to 1)", "adjustment", tariff.baseline),
        amount("A cap binds from (0 to 1)", "binding_share", tariff.baseline)),
      row(
        textField("Weekend", "weekend", { value: tariff.baseline.weekend.join(", "), hint: "Such as sat, sun." }),
        textField("Holidays", "holidays", { value: tariff.baseline.holidays.join(", "), hint: "Such as 2030-12-25, 2031-01-01." }))),
  ];
  formDialog(season.id ? `Edit ${season.name}` : "Add a season", fields, "Save", async (values) => {
    // A time that was not touched keeps its seconds.
    const time = (key) => (values[key] === toInput(season[key]) ? season[key] : fromInput(values[key]));
    const body = { name: values.name, starts: time("starts"), ends: time("ends"), tariff: tariffOf(values) };
    if (season.id) await command("PUT", path`/rewards/seasons/${season.id}`, body);
    else go(path`/rewards/${(await command("POST", "/rewards/seasons", body)).id}`);
  });
}

// Prices stay text, so that they reach the ledger exactly as they were typed.
function tariffOf({ kind, currency, decimals, timezone, method, ...values }) {
  const list = (text) => text.toLowerCase().split(/[\s,;]+/).filter(Boolean);
  const pick = (names, convert) => Object.fromEntries(names.map((name) => [name, convert(values[name])]));
  const baseline = { method, ...pick(["like_days", "adjustment", "binding_share"], Number), ...pick(["weekend", "holidays"], list) };
  return { kind, currency, timezone, baseline, decimals: Number(decimals), ...pick(Object.keys(PRICES), String) };
}
