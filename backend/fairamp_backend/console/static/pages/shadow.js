// What is in shadow, what Fairamp would be doing there, and the real blackouts against that over a span of time.
import { download, read } from "../core/api.js";
import { fill, h } from "../core/dom.js";
import { count, number, quantity, sentence } from "../core/format.js";
import { live } from "../core/live.js";
import { pageQuery, remember } from "../core/router.js";
import { may } from "../core/session.js";
import { nowMs } from "../core/status.js";
import { fromInput, iso, toInput } from "../core/time.js";
import { loadPlotly } from "../parts/charts.js";
import { button, form, row, submit, timeField, valuesOf } from "../parts/forms.js";
import { buttonLink, columns, empty, facts, figures, flag, heading, panel } from "../parts/layout.js";
import { nodeField } from "../parts/node-field.js";
import { enterShadow, leaveShadow, links } from "../parts/shadow-changes.js";

const WEEK_MS = 7 * 86_400_000;

export function shadowPage() {
  const state = () => read("/shadow");
  return [
    heading("Shadow mode", may("control") && buttonLink("#/curtail", "Enter a shortage")),
    columns(
      [panel("Now", live(state, present, 5)), panel("Report", comparison())],
      [panel("In shadow", [live(state, scope, 5), may("admin") && changeForm()])]),
  ];
}

function present({ present, system, nodes }) {
  if (!system && !nodes.length) {
    return empty("Nothing is in shadow. There, Fairamp decides and records everything, and sends nothing to a relay or a household.");
  }
  if (!present) return h("p", flag("warning", "No worker has worked the shadow out in the last minute."));
  const lagging = `${count(present.still_limited, "home")} last reported a real cap or an open relay. `
    + "A gateway that is offline keeps its caps until they lapse, and then its fallback until it is back.";
  return [
    figures(
      ["Homes in shadow", number(present.homes)],
      ["Really dark", number(present.dark)],
      ["Would be capped", number(present.capped)],
      ["Would be cut", number(present.cut)],
      ["Would be withheld", quantity(present.withheld_kw, "kW")]),
    h("p.note", `Homes that report or are in a blackout want ${quantity(present.demand_kw, "kW")}`,
      present.dark > 0 && `, of which ${quantity(present.estimated_kw, "kW")} is an estimate for the dark homes`, "."),
    present.still_limited > 0 && h("p", flag("warning", lagging)),
  ];
}

function scope({ system, held, nodes, live_nodes }) {
  return [
    facts(
      ["Whole system", system ? "In shadow" : "Live"],
      (!system || nodes.length > 0) && ["Nodes in shadow", links("node", nodes)],
      live_nodes.length > 0 && ["Live among them", links("node", live_nodes)]),
    held && h("p.note", "The settings file holds everything in shadow."),
  ];
}

function changeForm() {
  const act = (change) => () => change(valuesOf(element).node || null);
  const element = h("form", { onsubmit: (event) => event.preventDefault() },
    nodeField("Change", "node", { placeholder: "Whole system", hint: "A node, with all below it. A preview comes first." }),
    h("div.buttons", button("Put in shadow", act(enterShadow)), button("Take live", act(leaveShadow))));
  return element;
}

function comparison() {
  const result = h("div");
  const { node, start = iso(nowMs() - WEEK_MS), end = iso(nowMs() + 60_000) } = pageQuery();
  const chosen = ({ node, start, end }) => ({ node, start: fromInput(start), end: fromInput(end) });
  const file = (label, part, suffix) =>
    button(label, () => download(`shadow.${suffix}`, `/shadow/${part}`, chosen(valuesOf(element))));

  async function show(query) {
    const [report] = await Promise.all([read("/shadow/document", query), loadPlotly()]);
    if (result.isConnected) await FairampReport.renderReport(result, report);
  }

  const element = form(
    row(
      nodeField("Where", "node", { value: node, placeholder: "Whole system" }),
      timeField("From", "start", { value: toInput(start), required: true }),
      timeField("To", "end", { value: toInput(end), required: true })),
    [submit("Show"), file("Download report", "report", "html"), file("Download CSV", "export", "csv")],
    async (values) => {
      await show(chosen(values));
      remember(chosen(values));
    });
  show({ node, start, end }).catch((error) => fill(result, h("p", flag("warning", sentence(error.message)))));
  return [element, h("div.shadow-report", result)];
}
