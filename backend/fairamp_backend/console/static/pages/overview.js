// The first page: is the supply being held, where is it tight, and what is wrong?
import { read } from "../core/api.js";
import { h } from "../core/dom.js";
import { following } from "../core/live.js";
import { may } from "../core/session.js";
import { feed } from "../core/status.js";
import { alarmsOf } from "../parts/alarms.js";
import { loadPanel } from "../parts/charts.js";
import { eventLink, eventTerms } from "../parts/event-text.js";
import { capProgress, previewChange, releaseButton } from "../parts/events.js";
import { form, numberField, submit } from "../parts/forms.js";
import { homesPanel } from "../parts/homes.js";
import { columns, empty, link, panel } from "../parts/layout.js";
import { nodeBars, tightest, wholeSupply } from "../parts/loading.js";
import { proposeEvent } from "../parts/preview.js";
import { forecastPanel, reliefPanel } from "../parts/relief.js";

export async function overviewPage() {
  // Where one node feeds everything, the supply is limited there. The page must open without the database, too.
  const tops = await read("/nodes", { top: true, limit: 1 }).catch(() => null);
  const root = tops?.total === 1 ? tops.items[0].id : null;
  const charted = () => (feed.status && tightest(wholeSupply(feed.status)).limit !== null ? wholeSupply(feed.status).node : root);
  return [
    h("h1.unseen", "Overview"),
    columns([loadPanel(charted), homesPanel(), forecastPanel(root)], [
      reliefPanel(root),
      panel("Curtailment", [
        may("control") && limitForm(root),
        h("div.window.short", following(runningEvents)),
        h("h3", "Caps"),
        following(({ caps }) => capProgress(caps)),
      ], link("#/curtail", "More options")),
      alarmsOf(null, link("#/alarms", "All alarms")),
      panel("Feeders, worst first", following(worstNodes), link("#/network", "Network")),
    ]),
  ];
}

function running(status) {
  return (status?.events ?? []).filter((event) => event.state === "active");
}

function limitForm(root) {
  const input = numberField("Supply limit (A per phase)", "value", { required: true });
  const element = form(input, submit("Set limit…"), (values) => {
    const proposal = { kind: "limit", unit: "A", node: root, value: Number(values.value) };
    // The tightest of two events wins, so a second one could never raise the limit.
    const alike = ({ kind, unit, node, phase }) => kind === "limit" && unit === "A" && (!node || node === root) && !phase;
    const [present] = running(feed.status).filter(alike).sort((a, b) => a.value_now - b.value_now);
    return present ? previewChange(present, { ...proposal, node: present.node, ends: present.ends }) : proposeEvent(proposal);
  });
  element.classList.add("inline");
  return element;
}

function runningEvents(status) {
  if (!running(status).length) return empty(status.events ? "No event is running." : "Events cannot be read now.");
  return h("ul.lines", running(status).map((event) =>
    h("li", { "data-key": event.id }, h("div", eventLink(event), h("small", eventTerms(event))), releaseButton(event))));
}

function worstNodes({ worst_nodes }) {
  if (worst_nodes.length) return nodeBars(worst_nodes);
  return empty(["There is no network yet. ", may("registry") && link("#/network/import/file", "Import one.")]);
}
