// Shadow mode in words: the band above every page, and the note in a preview.
import { read } from "../core/api.js";
import { h } from "../core/dom.js";
import { patch } from "../core/patch.js";
import { feed } from "../core/status.js";
import { flag, link } from "./layout.js";

const SUBJECTS = { network: "node", customers: "meter", events: "event" };
const NOUNS = { node: "node", meter: "home", event: "event" };

// `subject` is { node }, { meter } or { event }. No node is the whole system.
async function inShadow(subject) {
  return (await read("/shadow/subject", subject)).in_shadow;
}

// For the preview of a limit on this node.
export async function shadowSide(node) {
  const subject = await read("/shadow/subject", { node });
  return { inShadow: subject.in_shadow, note: note(subject) };
}

function note({ in_shadow, mixed }) {
  if (in_shadow) {
    const live = mixed && " Live homes below are left alone, and count as protected here.";
    return h("p.shadow-note", h("b", "Shadow."), " This is only worked out and recorded. It sheds no real load.", live);
  }
  const text = "This is real, but homes in shadow below are beyond its reach. They count as protected here, "
    + "and the live homes bear the whole shortage.";
  return mixed ? h("p", flag("warning", text)) : null;
}

export function scopeText({ system, nodes, live_nodes }) {
  const inside = system ? "the whole system" : listed(nodes);
  const outside = system ? live_nodes : [];
  return outside.length ? `${inside}, except ${listed(outside)}` : `${inside}${live_nodes.length ? ", in part" : ""}`;
}

function listed(nodes) {
  return nodes.length > 3 ? `${nodes.slice(0, 3).join(", ")} and more` : nodes.join(", ");
}

// It also says whether the node, home or event on this page is in shadow.
export function shadowBand() {
  const band = h("div.shadow-band", { hidden: true, role: "note", "aria-label": "Shadow mode" });
  let scope, here;

  function draw() {
    const shadow = feed.status?.shadow;
    band.hidden = !shadow;
    document.body.classList.toggle("in-shadow", Boolean(shadow));
    if (!shadow) return;
    patch(band, [link("#/shadow", "Shadow mode"), here && h("b", here), h("span", `Nothing is sent to ${scopeText(shadow)}.`)]);
    band.title = band.lastChild.textContent;
  }

  async function lookUp() {
    const address = location.hash;
    const [section, id, more] = address.replace(/^#\/?/, "").split("?")[0].split("/");
    const kind = SUBJECTS[section];
    here = null;
    draw();
    if (!feed.status?.shadow || !kind || !id || more) return;
    const inside = await Promise.resolve().then(() => inShadow({ [kind]: decodeURIComponent(id) })).catch(() => null);
    if (inside === null || location.hash !== address) return;
    here = `This ${NOUNS[kind]} is ${inside ? "in shadow" : "live"}.`;
    draw();
  }

  addEventListener("hashchange", lookUp);
  addEventListener("status", () => {
    if (!feed.status) return;
    const before = scope;
    scope = JSON.stringify(feed.status.shadow ?? null);
    if (scope === before) return;
    // What was previewed as a rehearsal must not be confirmed as the real thing.
    if (before) document.querySelector('dialog[aria-label="Preview"]')?.close();
    lookUp();
  });
  return band;
}
