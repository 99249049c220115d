// Tables, and lists that the server searches and pages.
import { read } from "../core/api.js";
import { h } from "../core/dom.js";
import { number } from "../core/format.js";
import { live } from "../core/live.js";
import { pageQuery, remember } from "../core/router.js";
import { valuesOf } from "./forms.js";
import { empty } from "./layout.js";

const TYPING_PAUSE_MS = 200;

// A column is [label, cell of a row, class]; the classes are "number", "time" and "controls".
export function table(columns, rows, { key, none = "Nothing to show." } = {}) {
  if (!rows.length) return empty(none);
  const shown = columns.filter(Boolean);
  const head = shown.map(([label, , kind = ""]) =>
    h(`th.${kind}`, { scope: "col" }, kind === "controls" ? h("span.unseen", label) : label));
  const line = (row) =>
    h("tr", { "data-key": key?.(row) }, shown.map(([label, cell, kind = ""]) =>
      h(`td.${kind}`, { "data-label": typeof label === "string" && label }, [cell(row)])));
  return h("div.scroll", h("table", h("thead", h("tr", head)), h("tbody", rows.map(line))));
}

// `filters` are fields named as the API names its parameters. With `remembered`, they and the page number
// are kept in the address. `render` gets one page of items.
export function pagedList(address, render, { query = {}, filters = [], size = 25, everyS, remembered } = {}) {
  const kept = remembered ? pageQuery() : {};
  const controls = h("form.filters", { role: "search", onsubmit: (event) => event.preventDefault() }, filters);
  let offset = Math.max(0, Math.trunc(kept.offset) || 0);
  let typing;
  for (const control of controls.elements) {
    if (control.name in kept) control[control.type === "checkbox" ? "checked" : "value"] = kept[control.name];
  }

  async function load() {
    const page = await read(address, { ...query, ...valuesOf(controls), offset, limit: size });
    if (page.items.length || !offset) return page;
    // The list has shrunk, and this page is gone.
    offset = Math.min(offset - 1, Math.max(0, Math.ceil(page.total / size) - 1) * size);
    return load();
  }

  function showFrom(first) {
    if (!controls.isConnected && !list.isConnected) return;
    offset = first;
    const cleared = Object.fromEntries([...controls.elements].map(({ name }) => [name, null]));
    if (remembered) remember({ ...cleared, ...valuesOf(controls), offset: offset || null });
    list.refresh();
  }

  controls.oninput = () => {
    clearTimeout(typing);
    typing = setTimeout(showFrom, TYPING_PAUSE_MS, 0);
  };
  const list = live(load, (page) => [render(page.items), pager(offset, size, page.total, showFrom)], everyS);
  return [filters.length > 0 && controls, list];
}

function pager(offset, size, total, showFrom) {
  if (total <= size && !offset) return null;
  const step = (label, first, possible) =>
    h("button", { type: "button", "aria-disabled": String(!possible), onclick: () => possible && showFrom(first) }, label);
  return h("div.pager",
    h("span", `${number(offset + 1)}–${number(Math.min(offset + size, total))} of ${number(total)}`),
    step("Previous", Math.max(0, offset - size), offset > 0),
    step("Next", offset + size, offset + size < total));
}
