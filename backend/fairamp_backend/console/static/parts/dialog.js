// Modal dialogs. The browser keeps the focus inside, closes them on Escape, and gives the focus back.
import { h } from "../core/dom.js";
import { form, submit } from "./forms.js";

export function openDialog(title, content) {
  const dialog = h("dialog", { "aria-label": title, onclose: () => dialog.remove() }, h("h2", title), content);
  document.body.append(dialog);
  dialog.showModal();
  return dialog;
}

function closer(label) {
  return h("button", { type: "button", onclick: ({ target }) => target.closest("dialog").close() }, label);
}

// Closes once `run` has succeeded. With no field to fill, the focus starts on Cancel, so that an Enter
// too many confirms nothing.
export function formDialog(title, content, label, run, kind = "primary") {
  const cancel = closer("Cancel");
  const body = form(content, [cancel, submit(label, kind)], async (values) => {
    await run(values);
    dialog.close();
  });
  cancel.autofocus = !body.querySelector("input:not([type=checkbox]), select");
  const dialog = openDialog(title, body);
}

export function confirmDialog(title, text, label, run) {
  formDialog(title, h("p", text), label, run, "strong");
}

export function infoDialog(title, content) {
  openDialog(title, [content, h("div.buttons", closer("Close"))]);
}
