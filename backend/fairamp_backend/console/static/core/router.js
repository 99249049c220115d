// Shows the page that the address names. Addresses are like #/customers/A%2F17?search=x.
import { withQuery } from "./api.js";
import { fill, h } from "./dom.js";
import { sentence, words } from "./format.js";

function address() {
  const [route, query = ""] = location.hash.replace(/^#\/?/, "").split("?");
  return { route, query: Object.fromEntries(new URLSearchParams(query)) };
}

export function pageQuery() {
  return address().query;
}

// Keeps a page's filters in its address, so that Back and a bookmark return to them.
export function remember(changes) {
  const { route, query } = address();
  history.replaceState(null, "", withQuery(`#/${route}`, { ...query, ...changes }));
}

export function go(target) {
  location.hash = target;
}

export function startRouter(main, routes) {
  let latest = 0;
  async function show() {
    if (location.hash.startsWith("#token=")) return;
    const visit = ++latest;
    const { route } = address();
    const content = await build(routes, route.split("/")).catch(failure);
    if (visit !== latest) return;
    for (const dialog of document.querySelectorAll("dialog:not(.lasting)")) dialog.close();
    for (const chart of main.querySelectorAll(".chart")) globalThis.Plotly?.purge(chart);
    fill(main, content);
    const [section] = route.split("/");
    document.title = `${main.querySelector("h1")?.textContent ?? words(section)} · Fairamp`;
    markSection(section);
    if (visit > 1) main.focus({ preventScroll: true });
    scrollTo(0, 0);
  }
  addEventListener("hashchange", show);
  show();
}

async function build(routes, parts) {
  for (const [pattern, page] of Object.entries(routes)) {
    const wanted = pattern.split("/");
    if (wanted.length === parts.length && wanted.every((part, i) => part === "*" || part === parts[i])) {
      return page(...parts.filter((_, i) => wanted[i] === "*").map(decodeURIComponent));
    }
  }
  throw new Error("The console has no such page.");
}

function failure(error) {
  const retry = h("button", { onclick: () => dispatchEvent(new Event("hashchange")) }, "Try again");
  return h("section.panel", h("h1", "This page cannot be shown"), h("p", sentence(error.message)), retry);
}

function markSection(section) {
  for (const link of document.querySelectorAll("a[data-section]")) {
    link.ariaCurrent = link.dataset.section === section ? "page" : null;
  }
}
