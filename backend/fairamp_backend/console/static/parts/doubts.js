// Readings that were stored, but not believed.
import { path, read } from "../core/api.js";
import { words } from "../core/format.js";
import { live } from "../core/live.js";
import { nowMs } from "../core/status.js";
import { iso, moment } from "../core/time.js";
import { panel } from "./layout.js";
import { table } from "./table.js";

const DOUBTS = {
  over_rating: "More than its service rating allows",
  power_disagrees: "Its current disagrees with its power",
  counter_disagrees: "Its current disagrees with its energy counter",
  spike: "A jump that did not last",
  frozen: "Its values do not change",
  direction: "Import cannot be told from export",
  below_homes: "Less than the homes below it draw",
  out_of_step: "It does not follow the homes below it",
};
const WEEK_MS = 7 * 86_400_000;
const MOST_SHOWN = 10;
const COLUMNS = [
  ["First", (run) => moment(run.first), "time"],
  ["Last", (run) => moment(run.last), "time"],
  ["Why", (run) => doubtText(run.doubt)],
];

export function doubtText(doubt) {
  return DOUBTS[doubt] ?? words(doubt);
}

export function doubtsPanel(meter, title = "Suspect readings") {
  const load = () => read(path`/meters/${meter}/suspect-readings`, { start: iso(nowMs() - WEEK_MS) });
  const draw = (runs) => table(COLUMNS, runs.toReversed().slice(0, MOST_SHOWN), { none: "None in the last week." });
  return panel(title, live(load, draw, 10));
}
