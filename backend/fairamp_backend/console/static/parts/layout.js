// The building blocks of a page.
import { path } from "../core/api.js";
import { h } from "../core/dom.js";
import { NONE } from "../core/format.js";

// `trail` holds links to the pages above this one.
export function heading(title, actions = [], trail = []) {
  return h("header.heading",
    h("div", trail.length > 0 && h("nav.trail", { "aria-label": "Breadcrumb" }, trail), h("h1", h("bdi", title))),
    h("div.actions", actions));
}

export function panel(title, content, actions = []) {
  return h("section.panel", { "aria-label": title }, h("header", h("h2", title), h("div.actions", actions)), content);
}

export function columns(wide, narrow) {
  return h("div.columns", h("div.stack", wide), h("div.stack", narrow));
}

// Pairs of a label and its value. A pair may be false, to leave it out.
export function facts(...pairs) {
  return h("dl.facts", pairs.filter(Boolean).map(([label, value]) => h("div", h("dt", label), h("dd", value ?? NONE))));
}

export function figures(...pairs) {
  return h("dl.tiles", pairs.map(([label, value]) => h("div", h("dt", label), h("dd", value))));
}

// The level is "warning", "alarm", or empty when all is well. Trouble gets a shape as well as a colour.
export function flag(level, ...text) {
  return h(`span.${level || ""}`, text);
}

export function muted(...text) {
  return h("span.muted", text);
}

export function empty(text) {
  return h("p.empty", text);
}

export function link(href, ...text) {
  return h("a", { href }, text);
}

export function buttonLink(href, text) {
  return h("a.button", { href }, text);
}

const SECTIONS = { node: "network", meter: "customers", account: "accounts", gateway: "gateways", event: "events" };

export function linkTo(kind, id, text = id) {
  if (!(kind in SECTIONS) || !id) return h("bdi", text || "Whole system");
  return link(`#/${SECTIONS[kind]}${path`/${id}`}`, h("bdi", text));
}

export function tabs(label, entries) {
  const here = location.hash.split("?")[0];
  const tab = ([href, text]) => h("a", { href, "aria-current": href === here && "page" }, text);
  return h("nav.tabs", { "aria-label": label }, entries.map(tab));
}
