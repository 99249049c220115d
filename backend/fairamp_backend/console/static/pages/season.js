// One season: preview its rewards, close it, adjust it later, and export what is to be paid.
import { command, download, path, read } from "../core/api.js";
import { fill, h } from "../core/dom.js";
import { actorName, count, sentence, words } from "../core/format.js";
import { live } from "../core/live.js";
import { go } from "../core/router.js";
import { may } from "../core/session.js";
import { dateTime, moment } from "../core/time.js";
import { money } from "../parts/cost.js";
import { confirmDialog } from "../parts/dialog.js";
import { button } from "../parts/forms.js";
import { columns, empty, facts, flag, heading, link, panel } from "../parts/layout.js";
import { editSeason, tariffFacts } from "../parts/season-editor.js";
import { settlementLines, settlementSummary } from "../parts/settlement.js";
import { toast } from "../parts/toast.js";
import { seasonState } from "./rewards.js";

export function seasonPage(id) {
  const load = () => read(path`/rewards/seasons/${id}`);
  const lines = h("div");
  let listed;
  const draw = (season) => {
    const settlement = season.preview ?? season.ledger.at(-1);
    const ready = settlement?.summary ? settlement : null;
    // The list has fields of its own, so it is built afresh only for another settlement.
    if (ready?.id !== listed) fill(lines, ready && settlementLines(ready, season.tariff));
    listed = ready?.id;
    return h("div.stack",
      heading(season.name, may("rewards") && actions(season), [link("#/rewards", "Rewards")]),
      columns([outcome(season, settlement), season.closed && ledger(season)], terms(season)));
  };
  return [live(load, draw, 1.5), lines];
}

function actions(season) {
  const address = path`/rewards/seasons/${season.id}`;
  const remove = () => confirmDialog(`Remove ${season.name}?`, "Its tariff and previews go. Events and readings stay.", "Remove the season",
    () => command("DELETE", address).then(() => go("/rewards")));
  return [
    !season.closed && [button("Edit", () => editSeason(season)), button("Remove", remove)],
    button(season.closed ? "Preview an adjustment" : "Preview", () => command("POST", `${address}/previews`)),
  ];
}

function outcome(season, settlement) {
  if (!settlement) return panel("Preview", empty("Nothing is worked out yet. A preview changes nothing and pays nobody."));
  if (settlement.state === "failed") return panel("Preview", h("p", flag("alarm", sentence(settlement.problem))));
  if (!settlement.summary) return panel("Preview", [empty("Working it out…"), h("progress", { value: settlement.progress, "aria-label": "Progress" })]);
  if (settlement.posted) return panel("Settled", settlementSummary(settlement, season.tariff));
  const backdaters = settlement.summary.backdated_by.map(actorName);
  const postable = season.closed ? settlement.summary.changed > 0 : seasonState(season) === "Ready to close";
  return panel("Preview", [
    settlementSummary(settlement, season.tariff),
    h("p.note", `Covers the events that were over by ${moment(settlement.started)}. `,
      postable ? "Nothing is posted yet." : season.closed ? "Nothing has changed since the last posting." : "The season can be closed once it has ended."),
    backdaters.length > 0 && h("p", flag("warning", `It pays for changes backdated by ${backdaters.join(", ")}. Somebody else must post it.`)),
    postable && may("rewards") && button(season.closed ? "Post the adjustment" : "Close the season", () => post(season, settlement), { kind: "primary" }),
  ]);
}

function post(season, { id, summary }) {
  const [title, route] = season.closed ? ["Adjust", "adjust"] : ["Close", "close"];
  const text = `${money(summary.due, season.tariff.currency)} is posted to the ledger for ${count(summary.changed, "customer")}, `
    + "exactly as previewed. It cannot be undone, only followed by an adjustment."
    + (summary.outliers > 0 ? ` It includes ${count(summary.outliers, "outlier")}.` : "")
    + (summary.awaited > 0 ? ` Interval data is still awaited for ${count(summary.awaited, "customer")}.` : "");
  confirmDialog(`${title} ${season.name}?`, text, "Post to the ledger", async () => {
    await command("POST", path`/rewards/seasons/${season.id}/${route}`, { settlement: id });
    toast("It is posted to the ledger.");
  });
}

function ledger({ ledger: posted, tariff }) {
  const payout = (id) => download(`payout-${id}.csv`, path`/rewards/settlements/${id}/payout`);
  return panel("Ledger", h("ul.lines", posted.map(({ id, kind, summary, ...posting }) => h("li", { "data-key": id },
    h("div", `${words(kind)}: ${money(summary.due, tariff.currency)}`, h("small", `${dateTime(posting.posted)}, by ${posting.posted_by}`)),
    button("Export payout", () => payout(id))))));
}

function terms(season) {
  return [
    panel("Season", facts(["State", seasonState(season)], ["Starts", dateTime(season.starts)], ["Ends", dateTime(season.ends)])),
    panel("Tariff", tariffFacts(season.tariff)),
  ];
}
