// Every message to a household or an operator, and what became of it.
import { read } from "../core/api.js";
import { h } from "../core/dom.js";
import { number } from "../core/format.js";
import { live } from "../core/live.js";
import { choiceField, textField } from "../parts/forms.js";
import { heading, panel } from "../parts/layout.js";
import { KINDS, STATES, messageTable } from "../parts/messages.js";
import { pagedList, table } from "../parts/table.js";

export function messagesPage() {
  const filters = [
    textField("Account or meter", "recipient", { type: "search", maxlength: 80 }),
    textField("Event", "event", { type: "search", maxlength: 64 }),
    choiceField("Kind", "kind", [["", "Any"], ...KINDS]),
    choiceField("Outcome", "state", [["", "Any"], ...Object.entries(STATES)]),
  ];
  return [
    heading("Messages"),
    h("div.stack",
      panel("Channels", live(() => read("/messages/summary"), channels, 5)),
      panel("Newest first", pagedList("/messages", messageTable, { filters, everyS: 5, remembered: true }))),
  ];
}

function channels(summary) {
  return table([
    ["Channel", (channel) => channel.name],
    ["Queued", (channel) => number(channel.queued), "number"],
    ["Rate", (channel) => `${number(channel.per_second, 0, 2)} a second`, "number"],
  ], summary.channels, { key: (channel) => channel.name, none: "No channel is set up, so messages are recorded here and not sent." });
}
