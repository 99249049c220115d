// The seasons for which rewards are paid.
import { path } from "../core/api.js";
import { NONE, number } from "../core/format.js";
import { may } from "../core/session.js";
import { nowMs } from "../core/status.js";
import { dateTime } from "../core/time.js";
import { money } from "../parts/cost.js";
import { button } from "../parts/forms.js";
import { intervalUploads } from "../parts/interval-uploads.js";
import { heading, link, muted, panel } from "../parts/layout.js";
import { addSeason } from "../parts/season-editor.js";
import { pagedList, table } from "../parts/table.js";

const COLUMNS = [
  ["Season", (season) => link(path`#/rewards/${season.id}`, season.name)],
  ["State", seasonState],
  ["Starts", (season) => dateTime(season.starts), "time"],
  ["Ends", (season) => dateTime(season.ends), "time"],
  ["Events", (season) => number(summaryOf(season)?.events), "number"],
  ["Total", total, "number"],
];

export function seasonState({ closed, starts, ends }) {
  if (closed) return "Closed";
  return nowMs() < Date.parse(starts) ? "Not started" : nowMs() < Date.parse(ends) ? "Running" : "Ready to close";
}

function summaryOf({ ledger, preview }) {
  return (ledger.at(-1) ?? preview)?.summary;
}

function total(season) {
  const summary = summaryOf(season);
  return summary ? [!season.closed && muted("provisional "), money(summary.amounts.total, season.tariff.currency)] : NONE;
}

export function rewardsPage() {
  const none = "There are no seasons yet. A season sets the tariff for the events within its dates.";
  const list = (seasons) => table(COLUMNS, seasons, { key: (season) => season.id, none });
  return [
    heading("Rewards", may("rewards") && button("Add a season", addSeason)),
    panel("Seasons", pagedList("/rewards/seasons", list, { everyS: 5 })),
    intervalUploads(),
  ];
}
