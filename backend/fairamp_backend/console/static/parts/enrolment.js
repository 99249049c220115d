// Enrolling a gateway, which yields the files for its technician, and revoking one.
import { checkIsNew, command, path } from "../core/api.js";
import { h, saveFile } from "../core/dom.js";
import { sentence } from "../core/format.js";
import { confirmDialog, formDialog, infoDialog } from "./dialog.js";
import { button, textField } from "./forms.js";
import { flag } from "./layout.js";
import { toast } from "./toast.js";

export function enrolNew() {
  const hint = "Letters, digits, - and _. Register its customers first, and its configuration will list their meters.";
  const id = textField("Gateway id", "id", { required: true, maxlength: 64, pattern: "[A-Za-z0-9][A-Za-z0-9_\\-]*", hint });
  formDialog("Enrol a gateway", id, "Enrol", async (values) => {
    await checkIsNew(path`/gateways/${values.id}`, `Gateway “${values.id}”`, (found) => found.enrolled && !found.revoked);
    await enrol(values.id);
  });
}

export function enrolAgain({ id }) {
  const text = "It gets fresh credentials. Any that it has stop working at once, so it is cut off until the new files are installed.";
  confirmDialog(`Enrol ${id}?`, text, "Issue new credentials", () => enrol(id));
}

export function revoke({ id }) {
  const text = "Nothing that it sends is believed from now on, and its credentials are withdrawn. "
    + "Its meters fall silent and their caps lapse.";
  confirmDialog(`Revoke ${id}?`, text, "Revoke the gateway", async () => {
    await command("DELETE", path`/gateways/${id}/enrolment`);
    toast(`${id} is revoked.`);
  });
}

async function enrol(id) {
  const { files, note } = await command("POST", path`/gateways/${id}/enrolment`);
  // As plain text, a browser might add ".txt" to the name.
  const save = (name) => saveFile(name, new Blob([files[name]], { type: "application/octet-stream" }));
  const line = (name) => h("li", h("code", name), button("Download", () => save(name), { "aria-label": `Download ${name}` }));
  infoDialog(`Files for ${id}`, [
    h("p", flag("warning", "They hold the gateway's secret, and are shown only now.")),
    h("ul.lines", Object.keys(files).map(line)),
    h("p", "Put them together in one folder on the gateway, fill in how each meter is reached, and start ",
      h("code", "fairamp edge run --config gateway.toml"), "."),
    note && h("p", sentence(note)),
  ]);
}
