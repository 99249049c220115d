// One feeder, substation or transformer.
import { path, read, withQuery } from "../core/api.js";
import { h } from "../core/dom.js";
import { NONE, number, quantity, words } from "../core/format.js";
import { live } from "../core/live.js";
import { may } from "../core/session.js";
import { duration } from "../core/time.js";
import { alarmsOf } from "../parts/alarms.js";
import { loadPanel } from "../parts/charts.js";
import { doubtsPanel } from "../parts/doubts.js";
import { EVENT_COLUMNS } from "../parts/event-text.js";
import { button } from "../parts/forms.js";
import { homesPanel } from "../parts/homes.js";
import { buttonLink, columns, empty, facts, flag, heading, link, linkTo, muted, panel } from "../parts/layout.js";
import { darkCount, isOver, nodeBars, reporting } from "../parts/loading.js";
import { editNode, limitsText, removeNode } from "../parts/node-editor.js";
import { forecastPanel, reliefPanel } from "../parts/relief.js";
import { pagedList, table } from "../parts/table.js";

export async function nodePage(id) {
  const load = () => read(path`/nodes/${id}`);
  const node = await load();
  const trail = [link("#/network", "Network"), node.ancestors.map((ancestor) => linkTo("node", ancestor))];
  const actions = [
    buttonLink(withQuery("#/customers", { node: id }), "Customers"),
    may("registry") && [
      button("Add a node below", () => editNode({ parent: id, kind: "transformer" })),
      button("Edit", async () => editNode(await load())),
      button("Remove", () => removeNode(node)),
    ],
    may("control") && buttonLink(withQuery("#/curtail", { node: id }), "Curtail here"),
  ];
  const children = (items) => nodeBars(items.map((child) => child.live).filter(Boolean));
  const events = (items) => table(EVENT_COLUMNS, items, { key: (event) => event.id, none: "No event has named this node." });
  return [
    heading(id, actions, trail),
    columns([
      loadPanel(() => id),
      forecastPanel(id),
      homesPanel({ node: id }),
      node.head_meter && doubtsPanel(node.head_meter, "Suspect readings of the head meter"),
      panel("Events", pagedList("/events", events, { query: { node: id }, size: 5, everyS: 10 })),
    ], [
      live(load, state, 2),
      reliefPanel(id),
      node.children > 0 && panel("Below", pagedList("/nodes", children, { query: { parent: id }, size: 15, everyS: 3 })),
      alarmsOf(id),
    ]),
  ];
}

function state(node) {
  const { live: now } = node;
  return panel(words(node.kind), [
    now ? phases(now) : empty(flag("warning", "No worker holds this part of the network yet.")),
    facts(
      ["Standing limits", limitsText(node.limits)],
      ["Meters reporting", now ? reporting(now) : NONE],
      ["Capped", number(now?.capped)],
      ["Without supply", darkCount(now?.dark)],
      now?.last_known_dark > 0 && ["Of those, last known dark", flag("alarm", number(now.last_known_dark))],
      now?.suspect > 0 && ["Suspect meters", flag("warning", number(now.suspect))],
      ["Age of the data", duration(now?.age_s)],
      ["Head meter", node.head_meter ? [h("bdi", node.head_meter), " on ", linkTo("gateway", node.head_gateway)] : muted("None")]),
  ]);
}

function phases(now) {
  const rows = [0, 1, 2].map((i) => ({
    name: `L${i + 1}`,
    load: now.load_a?.[i],
    limit: now.limit_a[i],
    headroom: now.headroom_a[i],
    unit: "A",
  }));
  rows.push({ name: "Power", load: now.load_kw, limit: now.limit_kw, headroom: now.headroom_kw, unit: "kW" });
  return table([
    ["Phase", (row) => row.name],
    ["Load", (row) => quantity(row.load, row.unit, 1), "number"],
    ["Limit", (row) => quantity(row.limit, row.unit, 1), "number"],
    ["Headroom", (row) => flag(isOver(row) && "alarm", quantity(row.headroom, row.unit, 1)), "number"],
  ], rows);
}
