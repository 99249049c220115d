// Parts of a page that keep themselves up to date for as long as they are on it.
import { h } from "./dom.js";
import { sentence } from "./format.js";
import { patch } from "./patch.js";
import { feed } from "./status.js";
import { clock } from "./time.js";

// Loads at once, every `everyS` seconds if that is given, after any command, and on `.refresh()`.
// What cannot be refreshed stays, dimmed, and says how old it is.
export function live(load, render, everyS = null) {
  const content = h("div", h("p.empty", "Loading…"));
  const region = h("div.live", { "aria-busy": "true" }, content);
  let latest = 0;
  let timer, loadedMs;

  async function refresh(byTimer) {
    clearTimeout(timer);
    const attempt = ++latest;
    const outcome = await load().then((data) => ({ data }), (error) => ({ error }));
    if (attempt !== latest) return;
    if (everyS || outcome.error) timer = setTimeout(tick, (everyS ?? 10) * 1000);
    region.removeAttribute("aria-busy");
    if (!outcome.error) {
      loadedMs = Date.now();
      delete region.dataset.stale;
      patch(content, render(outcome.data), byTimer);
    } else if (loadedMs) {
      region.dataset.stale = `▲ As of ${clock(loadedMs)}. ${sentence(outcome.error.message)}`;
    } else {
      patch(content, h("p.empty", h("span.warning", sentence(outcome.error.message))));
    }
  }

  function tick() {
    if (!region.isConnected) return;
    if (document.hidden) timer = setTimeout(tick, 500);
    else refresh(true);
  }

  region.refresh = () => refresh(false);
  region.refresh();
  return region;
}

// Drawn from the status stream.
export function following(render) {
  const region = h("div.following");
  region.redraw = () => feed.status && patch(region, render(feed.status), true);
  region.redraw();
  return region;
}

addEventListener("changed", () => document.querySelectorAll(".live").forEach((region) => region.refresh()));
addEventListener("status", () => document.querySelectorAll(".following").forEach((region) => region.redraw()));
