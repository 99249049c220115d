// One customer: what they draw, why they are limited, and their past.
import { path, read } from "../core/api.js";
import { h } from "../core/dom.js";
import { setting, words } from "../core/format.js";
import { live } from "../core/live.js";
import { may } from "../core/session.js";
import { dateTime, duration } from "../core/time.js";
import { alarmsOf } from "../parts/alarms.js";
import { historyPanel } from "../parts/charts.js";
import { orderRelayClosed } from "../parts/close-order.js";
import { drawText, editCustomer, ratingText, removeCustomer } from "../parts/customers.js";
import { doubtText, doubtsPanel } from "../parts/doubts.js";
import { button } from "../parts/forms.js";
import { holdersPanel } from "../parts/holdings.js";
import { columns, facts, flag, heading, link, linkTo, muted, panel } from "../parts/layout.js";
import { messagesPanel } from "../parts/messages.js";
import { capsPanel, tripsPanel } from "../parts/meter-past.js";
import { portalPanel } from "../parts/portal-links.js";
import { capText, explain, stateFlag } from "../parts/reasons.js";
import { rewardsPanel } from "../parts/settlement.js";

const LINES = [["Draw", "mean_a", "data"], ["Cap", "cap_a", "limit"]];
const SUSPECT_LINE = ["Suspect", "suspect_a", "warning"];

export async function meterPage(meter) {
  const load = () => read(path`/customers/${meter}`);
  const { node } = await load();
  const actions = [
    may("control") && button("Close the relay…", () => orderRelayClosed(meter)),
    may("registry") && button("Edit", async () => editCustomer(await load())),
    may("registry") && button("Remove", async () => removeCustomer(await load())),
  ];
  return [
    heading(meter, actions, [link("#/customers", "Customers"), linkTo("node", node)]),
    columns([
      historyPanel("Draw against cap", (span) => readHistory(meter, span), chartOf),
      capsPanel(meter),
      tripsPanel(meter),
      messagesPanel(meter),
      doubtsPanel(meter),
      rewardsPanel(path`/meters/${meter}/rewards`),
    ], [live(load, (customer) => h("div.stack", identity(customer), present(customer), terms(customer)), 2), holdersPanel(meter), portalPanel(meter), alarmsOf(meter)]),
  ];
}

// What was not believed is drawn apart from the draw.
async function readHistory(meter, span) {
  const series = await read(path`/meters/${meter}/history`, span);
  const marked = (point) => (point.doubt ? { ...point, mean_a: null, suspect_a: point.mean_a } : point);
  return { ...series, points: series.points.map(marked) };
}

function chartOf(points) {
  return { unit: "A", lines: points.some((point) => point.doubt) ? [...LINES, SUSPECT_LINE] : LINES };
}

function identity(customer) {
  return panel("Customer", facts(
    ["Name", customer.name ? h("bdi", customer.name) : muted("None")],
    ["Class", words(customer.customer_class)],
    ["Node", [linkTo("node", customer.node), `, ${customer.phases.join(" ")}`]],
    ["Gateway", linkTo("gateway", customer.gateway)]));
}

function present({ live: now, customer_class }) {
  const answer = (yes) => (typeof yes !== "boolean" ? null : yes ? "Yes" : flag("warning", "Not yet"));
  return panel("Now", [
    facts(
      ["State", stateFlag(now)],
      ["Draw", drawText(now)],
      now?.doubt && ["Not believed", flag("warning", doubtText(now.doubt))],
      ["Cap", capText(now?.cap_a)],
      ["Cap acknowledged", answer(now?.acknowledged)],
      ["Cap met", answer(now?.met)],
      now?.may_trip && ["Its relay may open", flag("warning", "Over its cap while a limit is exceeded")],
      ["Age of the reading", duration(now?.age_s)],
      now?.rotation_dark_s > 0 && ["Dark in rotation", duration(now.rotation_dark_s)]),
    now?.cap_a && h("p", explain(now, customer_class)),
  ]);
}

function terms(customer) {
  const line = ({ starts, ends, customer_class, offer_a, floor_a, ...rating }) => h("li", h("div",
    words(customer_class),
    customer_class === "volunteer" && `, offering ${setting(offer_a, "A")}`,
    `, floor ${setting(floor_a, "A")}, rating ${ratingText(rating)}`,
    h("small", ends ? `${dateTime(starts)} to ${dateTime(ends)}` : `From ${dateTime(starts)}`)));
  return panel("Terms", h("ul.lines", customer.terms.map(line)));
}
