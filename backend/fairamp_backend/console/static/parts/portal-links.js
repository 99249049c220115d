// The links to a household's own page: issuing, printing, sending and revoking them.
import { command, path, read } from "../core/api.js";
import { h } from "../core/dom.js";
import { count } from "../core/format.js";
import { live } from "../core/live.js";
import { may } from "../core/session.js";
import { dateTime } from "../core/time.js";
import { confirmDialog, infoDialog } from "./dialog.js";
import { button, textField } from "./forms.js";
import { empty, panel } from "./layout.js";
import { toast } from "./toast.js";

const TITLE = "Household's page";

export function portalPanel(meter) {
  const load = async () => {
    const { account } = await read(path`/customers/${meter}`);
    return account && { account, ...(await read(path`/accounts/${account}/portal-links`)) };
  };
  const draw = (use) => (use ? inUse(use, meter) : empty("Nobody holds this meter."));
  return panel(TITLE, live(load, draw));
}

export function accountPortalPanel(account) {
  return panel(TITLE, live(() => read(path`/accounts/${account}/portal-links`), (use) => inUse({ account, ...use })));
}

function inUse({ account, links, last_issued, pages_on }, meter) {
  const issuing = meter && pages_on && [button("New link…", () => issue(meter)), button("Send a link", () => send(meter))];
  return [
    !pages_on && empty("The pages are off. Add [portal] to the settings file."),
    links ? h("p", `${count(links, "link")} in use, the last from ${dateTime(last_issued)}.`) : pages_on && empty("No link is in use."),
    may("registry") && h("div.actions", issuing, links > 0 && button("Revoke…", () => revoke(account))),
  ];
}

async function issue(meter) {
  const { url, qr_svg, letter } = await command("POST", path`/customers/${meter}/portal-link`);
  // As an image, the code is never parsed into this page.
  const source = `data:image/svg+xml,${encodeURIComponent(qr_svg)}`;
  infoDialog(`Link for ${meter}`, [
    h("img", { src: source, alt: "The link as a QR code", width: 200, height: 200 }),
    textField("Link", "url", { value: url, readonly: true, onfocus: ({ target }) => target.select() }),
    h("p.note", "It is shown only now. Whoever has it can see this home's use and change its offer, so give it to the household alone."),
    h("div.actions", button("Print a letter", () => openToPrint(letter))),
  ]);
}

// In a tab of its own, so that no file with the links in it is left on this computer.
export function openToPrint(html) {
  const address = URL.createObjectURL(new Blob([html], { type: "text/html" }));
  const tab = open(address);
  setTimeout(() => URL.revokeObjectURL(address), 60_000);
  if (!tab) throw new Error("The browser blocked the new tab. Allow it, and try again.");
  tab.onload = () => tab.print();
}

async function send(meter) {
  await command("POST", path`/customers/${meter}/portal-link/message`);
  toast("The link is queued. The account's messages show when it has gone.");
}

function revoke(account) {
  const text = "Every link and printed QR code of this account stops working at once. Give the household a new one.";
  confirmDialog(`Revoke the links of ${account}?`, text, "Revoke the links", () => command("DELETE", path`/accounts/${account}/portal-links`));
}
