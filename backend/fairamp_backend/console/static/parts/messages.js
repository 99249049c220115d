// Messages as a list, what became of an event's, and what an event would take.
import { read } from "../core/api.js";
import { h } from "../core/dom.js";
import { count, number, sentence, words } from "../core/format.js";
import { live } from "../core/live.js";
import { dateTime, duration, moment } from "../core/time.js";
import { flag, link, linkTo, muted, panel } from "./layout.js";
import { pagedList, table } from "./table.js";

export const KINDS = ["notice", "change", "cancellation", "cap", "warning", "cut", "end", "reward", "link", "decision", "alarm"];
export const STATES = {
  queued: "Queued",
  sending: "Being sent",
  sent: "Sent",
  delivered: "Delivered",
  recorded: "Recorded only",
  failed: "Failed",
  unknown: "May not have gone",
  stale: "Dropped as stale",
  replaced: "Overtaken",
  opted_out: "Opted out",
  no_address: "No address",
  over_daily_most: "Over the daily most",
};
const TROUBLE = ["failed", "unknown", "stale"];

function stateName(state) {
  return flag(TROUBLE.includes(state) && "warning", STATES[state]);
}

function outcome({ state, due, changed, channel, detail, attempts }) {
  const waits = state === "queued" && new Date(due) > Date.now();
  const notes = [
    attempts > 0 && state !== "queued" && `${channel}, ${moment(changed)}`,
    waits && `Until ${dateTime(due)}`,
    detail && sentence(detail),
    attempts > 1 && count(attempts, "attempt"),
  ];
  return [stateName(state), notes.filter(Boolean).map((note) => h("div", h("small.muted", note)))];
}

function recipient({ account, operator, meter }) {
  if (operator) return [h("bdi", operator), h("div", h("small.muted", "Operator"))];
  return [linkTo("account", account), meter && h("div", h("small", muted("Meter "), linkTo("meter", meter)))];
}

export function messageTable(messages, { withRecipient = true } = {}) {
  return table([
    ["Kind", ({ kind, event }) => (event ? linkTo("event", event, words(kind)) : words(kind))],
    ["Text", ({ text, language }) => h("div", { lang: language.replace("_", "-"), dir: "auto", style: "min-width: 14rem" }, text)],
    ["Outcome", outcome],
    withRecipient && ["To", recipient],
    ["Queued", (message) => moment(message.created), "time"],
  ], messages, { key: (message) => message.id, none: "No messages." });
}

// `id` is an account's or a meter's.
export function messagesPanel(id) {
  const list = (messages) => messageTable(messages, { withRecipient: false });
  return panel("Messages", pagedList("/messages", list, { query: { recipient: id }, size: 5, everyS: 5 }));
}

export function eventMessagesPanel(event) {
  const render = ({ counts }) => {
    const states = Object.keys(STATES).filter((state) => Object.values(counts).some((row) => state in row));
    const column = (state) => [STATES[state], (kind) => flag(TROUBLE.includes(state) && state in counts[kind] && "warning", number(counts[kind][state])), "number"];
    return table([["Kind", words], ...states.map(column)], KINDS.filter((kind) => kind in counts), { none: "No messages." });
  };
  const all = link(`#/messages?${new URLSearchParams({ event })}`, "Each message");
  return panel("Messages", live(() => read("/messages/summary", { event }), render, 10), all);
}

export function forecastText({ notices, later, unreached, sms, notice_s, total_s, late }) {
  const amount = `${count(notices, "notice")}${later ? ` and about ${number(later)} more` : ""}`;
  const sending = notice_s === null
    ? ", only recorded: no channel is set up."
    : `${sms ? ` (${number(sms)} SMS)` : ""}. The notices take ${duration(Math.ceil(notice_s))}${later ? `, and all ${duration(Math.ceil(total_s))}` : ""}.`;
  return [
    amount, sending,
    late && [" ", flag("warning", "Some notices would go out after the start.")],
    unreached > 0 && [" ", flag("warning", `${count(unreached, "home")} cannot be told.`)],
  ];
}
