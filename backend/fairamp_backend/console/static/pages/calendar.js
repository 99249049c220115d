// Events by month, and as a list.
import { read } from "../core/api.js";
import { h } from "../core/dom.js";
import { number } from "../core/format.js";
import { live } from "../core/live.js";
import { pageQuery, remember } from "../core/router.js";
import { nowMs } from "../core/status.js";
import { ZONE, hourMinute, iso, monthName, toInput } from "../core/time.js";
import { EVENT_COLUMNS, eventName, eventTerms } from "../parts/event-text.js";
import { button } from "../parts/forms.js";
import { buttonLink, heading, linkTo, muted, panel } from "../parts/layout.js";
import { pagedList, table } from "../parts/table.js";

const WEEKDAYS = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"];
const MOST_IN_A_MONTH = 500;

export function calendarPage() {
  const asked = new Date(`${pageQuery().month}-01T12:00`);
  let month = isNaN(asked) ? new Date(nowMs()) : asked;
  const calendar = live(() => loadMonth(month), drawMonth, 10);
  const showMonth = (date) => {
    month = date;
    remember({ month: toInput(month, 7) });
    calendar.refresh();
  };
  const step = (months) => () => showMonth(new Date(month.getFullYear(), month.getMonth() + months, 1, 12));
  const paging = [button("Previous month", step(-1)), button("Today", () => showMonth(new Date(nowMs()))), button("Next month", step(1))];
  const list = (events) => table(EVENT_COLUMNS, events, { key: (event) => event.id, none: "There have been no events." });
  return [
    heading("Events", buttonLink("#/curtail", "New event")),
    panel("Calendar", calendar, paging),
    panel("All events, latest first", pagedList("/events", list, { everyS: 10 })),
  ];
}

// Whole weeks from Monday. Days are counted on the calendar, since not all of them have 24 hours.
async function loadMonth(month) {
  const dayAt = (date) => new Date(month.getFullYear(), month.getMonth(), date);
  const before = (dayAt(1).getDay() + 6) % 7;
  const length = Math.ceil((before + new Date(month.getFullYear(), month.getMonth() + 1, 0).getDate()) / 7) * 7;
  const days = Array.from({ length }, (_, i) => ({ start: dayAt(i + 1 - before), end: dayAt(i + 2 - before) }));
  const page = await read("/events", { start: iso(days[0].start), end: iso(days.at(-1).end), limit: MOST_IN_A_MONTH });
  return { month, days, events: page.items.toReversed(), total: page.total };
}

function drawMonth({ month, days, events, total }) {
  const cell = (day) => h("li", {
    "data-outside": day.start.getMonth() !== month.getMonth(),
    "aria-current": day.start <= nowMs() && nowMs() < day.end && "date",
  }, h("span", day.start.getDate()), h("ul", events.filter((event) => touches(event, day)).map((event) => entry(event, day))));
  return [
    h("p.lead", monthName(month), muted(` · times in ${ZONE}`)),
    h("div.weekdays", { "aria-hidden": "true" }, WEEKDAYS.map((name) => h("span", name))),
    h("ol.calendar", days.map(cell)),
    total > events.length && h("p.note", `Only the latest ${events.length} of ${number(total)} events are drawn.`),
  ];
}

// One with no end is drawn as far as today.
function touches(event, day) {
  const start = Date.parse(event.starts);
  const end = Math.max(start + 1, Date.parse(event.stopped ?? event.ends) || nowMs());
  return start < day.end && end > day.start;
}

function entry(event, day) {
  const from = Date.parse(event.starts) < day.start ? "…" : hourMinute(event.starts);
  return h("li", { "data-key": event.id, "data-state": event.state, title: `${eventTerms(event)} (${event.state})` },
    linkTo("event", event.id, `${from} ${eventName(event)}`));
}
