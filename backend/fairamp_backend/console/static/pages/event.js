// One event: how it is going, and the means to extend, change or release it.
import { BASE, download, path, read } from "../core/api.js";
import { h } from "../core/dom.js";
import { actorName, setting, words } from "../core/format.js";
import { live } from "../core/live.js";
import { nowMs } from "../core/status.js";
import { dateTime, duration, moment } from "../core/time.js";
import { loadPanel } from "../parts/charts.js";
import { eventName, eventTerms, isOpen } from "../parts/event-text.js";
import { capProgress, changeButtons, releaseButton } from "../parts/events.js";
import { button } from "../parts/forms.js";
import { homesPanel } from "../parts/homes.js";
import { columns, facts, heading, link, linkTo, panel } from "../parts/layout.js";
import { darkCount } from "../parts/loading.js";
import { eventMessagesPanel } from "../parts/messages.js";
import { table } from "../parts/table.js";

const MOST_STEPS = 200;

export async function eventPage(id) {
  let event = await read(path`/events/${id}`);
  const load = async () => (event = await read(path`/events/${id}`));
  return [
    heading(event.name || eventName(event), [], [link("#/events", "Events")]),
    columns(
      [loadPanel(() => event.node, { range: () => around(event) }), isOpen(event) && homesPanel({ node: event.node }), eventMessagesPanel(id)],
      live(load, details, 1)),
  ];
}

// The event with a margin at each side; before it starts, the last hour.
function around({ starts, stopped, ends }) {
  const [now, start] = [nowMs(), Date.parse(starts)];
  if (start > now) return [now - 3_600_000, now];
  const end = Math.max(start, Math.min(now, Date.parse(stopped ?? ends) || now));
  const margin = Math.max(120_000, (end - start) / 4);
  return [start - margin, Math.min(now, end + margin)];
}

function details(event) {
  const steps = [{ time: event.starts, value: event.value }, ...event.steps].slice(-MOST_STEPS);
  const stepColumns = [["From", (step) => moment(step.time)], ["Value", (step) => setting(step.value, event.unit), "number"]];
  return h("div.stack",
    panel("Event", [
      h("p.lead", eventTerms(event)),
      h("div.actions", changeButtons(event), releaseButton(event)),
      facts(
        ["State", words(event.state)],
        ["Where", linkTo("node", event.node)],
        ["Starts", dateTime(event.starts)],
        endFact(event),
        event.state === "scheduled" && ["Notice to homes", duration(event.notice_minutes * 60)],
        ["Ordered by", actorName(event.created_by)]),
    ]),
    (isOpen(event) || event.caps.sent > 0) && capsPanel(event.caps),
    !["scheduled", "cancelled"].includes(event.state) && reportPanel(event),
    steps.length > 1 && panel("Values over time", table(stepColumns, steps)));
}

function endFact({ state, stopped, ends }) {
  if (stopped) return [words(state), moment(stopped)];
  if (!ends) return ["Ends", "When it is released"];
  const leftS = (Date.parse(ends) - nowMs()) / 1000;
  return ["Ends", [dateTime(ends), state === "active" && ` (in ${duration(leftS)})`]];
}

function reportPanel({ id, state }) {
  const report = path`/events/${id}/report`;
  const save = (label, ending, address) => button(label, () => download(`event-${id}.${ending}`, address));
  return panel("Report for the regulator", [
    h("p.note", "Asked against delivered, who bore it, cuts, messages and cost. ", state === "active" && "It is provisional while the event runs."),
    h("div.actions",
      h("a.button", { href: `${BASE}${report}/page`, target: "_blank", rel: "noopener" }, "Open to print"),
      save("Save the page", "html", `${report}/page`),
      save("Save as CSV", "csv", `${report}/table`),
      save("Save as JSON", "json", report)),
  ]);
}

function capsPanel(caps) {
  return panel("Caps", [capProgress(caps), facts(["Homes without supply", darkCount(caps.dark)])]);
}
