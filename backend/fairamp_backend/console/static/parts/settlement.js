// A settlement's figures: in all, by class and by customer.
import { BASE, path, read } from "../core/api.js";
import { h } from "../core/dom.js";
import { count, number, quantity, words } from "../core/format.js";
import { live } from "../core/live.js";
import { money } from "./cost.js";
import { CLASSES } from "./customers.js";
import { checkField, choiceField, textField } from "./forms.js";
import { figures, flag, link, linkTo, muted, panel } from "./layout.js";
import { pagedList, table } from "./table.js";

const OUTLIERS = { large: "Unusually large", offer: "Offer above the rating", backdated: "Backdated" };
const WITHHELD = ["Withheld", (row) => quantity(row.withheld_kwh, "kWh", 1), "number"];

// Penalties and surcharges get a column only under a tariff that has them.
function amountColumns({ penalty_per_a, surcharge, currency }) {
  const parts = ["readiness", "participation", Number(penalty_per_a) > 0 && "penalty", Number(surcharge) > 0 && "surcharge", "total"];
  return parts.filter(Boolean).map((part) =>
    [words(part) + (currency && ` (${currency})`), (row) => money(row.amounts[part]), "number"]);
}

function statement(settlement, { account, meter }) {
  const href = BASE + path`/rewards/settlements/${settlement}/accounts/${account}/statement`;
  return h("a", { href, target: "_blank", "aria-label": `Statement of ${meter}, account ${account}` }, "Statement");
}

function holder(line) {
  return [linkTo("account", line.account), h("small", h("bdi", line.name))];
}

function meters(line) {
  return line.meters.map((meter) => h("div", linkTo("meter", meter)));
}

function remarks(line) {
  return [
    line.awaited ? flag("warning", "Awaiting interval data") : line.incomplete ? flag("warning", "Incomplete") : muted(line.estimated ? "Estimated" : "Measured"),
    line.outliers.map((outlier) => h("div", flag("warning", OUTLIERS[outlier]))),
  ];
}

export function settlementSummary({ kind, summary }, tariff) {
  const classes = Object.entries(summary.classes).map(([name, sums]) => ({ name, ...sums }));
  return [
    figures(
      ["Total", money(summary.amounts.total, tariff.currency)],
      kind === "adjustment" ? ["Still due", money(summary.due, tariff.currency)] : ["Customers", number(summary.customers)],
      ["Withheld", quantity(summary.withheld_kwh, "kWh")],
      ["Events", [number(summary.events), muted(` in ${quantity(summary.hours, "h")}`)]]),
    table([["Class", (row) => words(row.name)], ["Customers", (row) => number(row.customers), "number"], WITHHELD, ...amountColumns(tariff)], classes),
    summary.outliers > 0 && h("p", flag("warning", `${count(summary.outliers, "outlier")} among the customers below.`)),
    summary.awaited > 0 && h("p", flag("warning", `Interval data is still awaited for ${count(summary.awaited, "customer")}.`)),
    summary.incomplete > 0 && h("p", flag("warning", `${count(summary.incomplete, "customer")} with missing readings or no baseline.`)),
    summary.estimated > 0 && h("p.note", `${count(summary.estimated, "customer")} with an estimate among their figures.`),
  ];
}

export function settlementLines({ id, kind }, tariff) {
  const adjusting = kind === "adjustment";
  const filters = [
    textField("Account, name or meter", "search", { type: "search", maxlength: 200 }),
    choiceField("Class", "class", [["", "Any"], ...CLASSES]),
    choiceField("Order", "order", [["total", "By total"], ["meter", "By meter"]]),
    checkField("Only outliers", "outliers"),
    adjusting && checkField("Only those with something due", "changed"),
  ].filter(Boolean);
  const list = (lines) => table([
    ["Account", holder],
    ["Meter", meters],
    ["Class", (line) => words(line.class)],
    WITHHELD,
    ...amountColumns(tariff),
    adjusting && ["Due", (line) => money(line.due), "number"],
    ["Data", remarks],
    ["Statement", (line) => statement(id, line), "controls"],
  ], lines, { key: (line) => line.account, none: "No customers match." });
  return panel("By customer", pagedList(path`/rewards/settlements/${id}/lines`, list, { filters }));
}

// `address` is the route with the rewards of a meter or of an account.
export function rewardsPanel(address) {
  const list = (rewards) => table([
    ["Season", (reward) => link(path`#/rewards/${reward.season}`, reward.season_name)],
    ["Account", (reward) => holder(reward.line)],
    ["State", (reward) => (reward.posted ? "Settled" : "Provisional")],
    ["Withheld", (reward) => quantity(reward.line.withheld_kwh, "kWh", 1), "number"],
    ["Total", (reward) => money(reward.line.amounts.total, reward.currency), "number"],
    ["Statement", (reward) => statement(reward.settlement, reward.line), "controls"],
  ], rewards, { none: "No rewards have been worked out for this customer." });
  return panel("Rewards", live(() => read(address), list));
}
