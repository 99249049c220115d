// A meter's past, for answering its customer: the caps with their reasons, and the trips.
import { path, read } from "../core/api.js";
import { fill, h } from "../core/dom.js";
import { amperes } from "../core/format.js";
import { live } from "../core/live.js";
import { nowMs } from "../core/status.js";
import { ZONE, duration, fromInput, iso, moment, toInput } from "../core/time.js";
import { termsAt } from "./customers.js";
import { form, submit, textField, timeField } from "./forms.js";
import { flag, muted, panel } from "./layout.js";
import { capText, explain } from "./reasons.js";
import { table } from "./table.js";

const RECENT_CAPS = 8;
const CAP_COLUMNS = [
  ["Sent", (sent) => moment(sent.time), "time"],
  ["Cap", (sent) => (sent.cap_a ? capText(sent.cap_a) : "Lifted"), "number"],
  ["Why", (sent) => sent.cap_a && explain(sent, sent.customer_class)],
];
const TRIP_COLUMNS = [
  ["From", (trip) => moment(trip.starts)],
  ["Lasted", tripLength],
  ["Cause", tripCause],
];

export function capsPanel(meter) {
  const answer = h("p", { role: "status" });
  let at = null;
  const list = live(() => readCaps(meter, at, RECENT_CAPS),
    (caps) => table(CAP_COLUMNS, caps, { key: (sent) => sent.time, none: "No cap has been sent to this meter." }), 5);
  const lookup = form(timeField("Why at this time?", "at", { step: 1 }), submit("Explain", ""), async (values) => {
    at = fromInput(values.at);
    const [sent] = await readCaps(meter, at, 1);
    fill(answer, h("strong", at ? `At ${moment(at)} ` : "Now "), verdict(sent));
    list.refresh();
  });
  lookup.classList.add("inline");
  return panel("Caps and their reasons", [lookup, answer, list]);
}

// Each with the class that the home had when it was sent.
async function readCaps(meter, at, limit) {
  const [caps, customer] = await Promise.all([read(path`/meters/${meter}/caps`, { at, limit }), read(path`/customers/${meter}`)]);
  return caps.map((sent) => ({ ...sent, customer_class: termsAt(customer, Date.parse(sent.time))?.customer_class }));
}

function verdict(sent) {
  if (!sent?.cap_a) return ["this home had no cap", sent ? `: the last was lifted at ${moment(sent.time)}.` : "."];
  const order = sent.cap_a.includes(0) ? "was ordered off" : `had a cap of ${amperes(sent.cap_a)}`;
  return [`this home ${order}, sent at ${moment(sent.time)}. `, explain(sent, sent.customer_class)];
}

export function tripsPanel(meter) {
  const day = textField(`Day (${ZONE})`, "day", { type: "date", value: toInput(nowMs(), 10), required: true });
  const input = day.querySelector("input");
  const load = () => {
    const start = new Date(`${input.value || input.defaultValue}T00:00`);
    const end = new Date(start.getFullYear(), start.getMonth(), start.getDate() + 1);
    return read(path`/meters/${meter}/trips`, { start: iso(start), end: iso(end) });
  };
  const list = live(load, (trips) => table(TRIP_COLUMNS, trips.toReversed(), { none: "No reading of this day shows the supply cut." }), 15);
  input.onchange = list.refresh;
  return panel("Trips", list, day);
}

function tripLength({ starts, ends }) {
  if (!ends) return flag("alarm", "Dark at the last reading");
  return duration((Date.parse(ends) - Date.parse(starts)) / 1000);
}

function tripCause({ cap_a, locked_out }) {
  if (!cap_a) return muted("No cap was in force");
  if (cap_a.includes(0)) return "Its turn in the rotation";
  return `Stayed over its cap of ${amperes(cap_a)}${locked_out ? "; locked out after repeated trips" : ""}`;
}
