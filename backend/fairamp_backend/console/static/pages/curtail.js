// Starting or scheduling an event, beside those that are running and next.
import { path } from "../core/api.js";
import { h } from "../core/dom.js";
import { following } from "../core/live.js";
import { go, pageQuery } from "../core/router.js";
import { nowMs } from "../core/status.js";
import { dateTime, fromInput, iso } from "../core/time.js";
import { eventLink, eventTerms } from "../parts/event-text.js";
import { capProgress, releaseButton } from "../parts/events.js";
import { button, choiceField, form, numberField, row, submit, textField, timeField } from "../parts/forms.js";
import { columns, empty, heading, link, panel } from "../parts/layout.js";
import { nodeField } from "../parts/node-field.js";
import { proposeEvent } from "../parts/preview.js";

const LENGTHS = [
  [30, "30 minutes"],
  [60, "1 hour"],
  [120, "2 hours"],
  [240, "4 hours"],
  ["until", "Until a time"],
  ["open", "Until released"],
];

export function curtailPage() {
  return [
    heading("Curtail"),
    columns(panel("New event", eventForm()), [
      panel("Caps", following(({ caps }) => capProgress(caps))),
      panel("Running and next", following(openEvents), link("#/events", "Calendar")),
    ]),
  ];
}

function eventForm() {
  const element = form([
    row(
      nodeField("Where", "node", { value: pageQuery().node, placeholder: "Whole system", hint: "A substation, feeder or transformer." }),
      choiceField("Phase", "phase", [["", "All phases"], "L1", "L2", "L3"], { hint: "Amperes apply to each phase, kW to all together." })),
    row(
      choiceField("Action", "kind", [["limit", "Limit the load to"], ["shed", "Shed load by"]]),
      numberField("Value", "value", { required: true }),
      choiceField("Unit", "unit", ["A", ["kW", "kW"]])),
    row(
      choiceField("Start", "start", [["now", "Now"], ["later", "Later"]]),
      timeField("Starts", "starts", { required: true }),
      numberField("Notice to homes (minutes)", "notice", { value: 60, required: true })),
    row(choiceField("Length", "length", LENGTHS, { value: 60 }), timeField("Ends", "ends", { required: true })),
    laterValues(),
    textField("Name", "name", { maxlength: 200, hint: "Optional. It appears in the calendar and beside the caps that it causes." }),
  ], submit("Preview"), (values) => proposeEvent(proposalOf(values), (event) => go(path`/events/${event.id}`)));
  element.onchange = () => {
    const { start, starts, notice, length, ends } = element.elements;
    starts.disabled = notice.disabled = start.value === "now";
    ends.disabled = length.value !== "until";
  };
  element.onchange();
  return element;
}

// Rows for a value that changes during the event.
function laterValues() {
  let added = 0;
  const add = button("Add a later value", () => {
    const remove = button("Remove", () => {
      step.remove();
      add.focus();
    });
    const step = row(
      timeField("From", `from_${++added}`, { required: true }),
      numberField("Later value", `value_${added}`, { required: true }),
      h("div.field.beside", remove));
    actions.before(step);
    step.querySelector("input").focus();
  });
  const actions = h("div.actions", add);
  return actions;
}

function stepsOf(values) {
  return Object.keys(values).filter((name) => name.startsWith("from_"))
    .map((name) => ({ time: fromInput(values[name]), value: Number(values[name.replace("from", "value")]) }))
    .sort((a, b) => Date.parse(a.time) - Date.parse(b.time));
}

function proposalOf({ node, phase, kind, value, unit, name, length, ...times }) {
  const starts = fromInput(times.starts);
  const minutes = Number(length);
  const ends = minutes ? iso((starts ? Date.parse(starts) : nowMs()) + minutes * 60_000) : fromInput(times.ends);
  const notice = starts && { notice_minutes: Number(times.notice) };
  const where = { node: node || null, phase: phase || null };
  return { ...where, kind, value: Number(value), unit, name, starts, ends, steps: stepsOf(times), ...notice };
}

function openEvents({ events }) {
  if (!events?.length) return empty(events ? "No event is running or scheduled." : "Events cannot be read now.");
  const when = ({ state, starts, ends }) =>
    (state === "active" ? `Running until ${ends ? dateTime(ends) : "released"}` : `From ${dateTime(starts)}`);
  return h("ul.lines", events.map((event) => h("li", { "data-key": event.id },
    h("div", eventLink(event), h("small", eventTerms(event)), h("small", when(event))), releaseButton(event))));
}
