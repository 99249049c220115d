// An operator's order to close a supply relay that its gateway leaves open.
import { command, path } from "../core/api.js";
import { h } from "../core/dom.js";
import { clock } from "../core/time.js";
import { formDialog } from "./dialog.js";
import { checkField, textField } from "./forms.js";
import { flag } from "./layout.js";
import { toast } from "./toast.js";

export function orderRelayClosed(meter) {
  const content = [
    h("p.lead", flag("alarm", "Closing the relay energises the home, and can kill somebody who is working on the line.")),
    h("p", "A gateway leaves a relay open when it cannot show that it opened it. Find out who did, and why, before you go on."),
    textField("Reason", "reason", { required: true, maxlength: 200, hint: "Who said that the line is clear? This is audited." }),
    checkField("I have made sure that nobody is working on the line or in the home", "clear"),
    h("p.note", "The home then keeps its supply for a time (an hour, by default) whatever its cap. "
      + "A gateway of release 0.1.0 ignores the order."),
  ];
  formDialog(`Close the relay of ${meter}?`, content, "Order it closed", async ({ reason, clear }) => {
    if (!clear) throw new Error("Make sure first that nobody is working there, and tick the box.");
    const { lapses } = await command("POST", path`/meters/${meter}/close-orders`, { reason, nobody_on_the_line: true });
    toast(`The order is given. Watch the state: if it has not reached the gateway by ${clock(lapses)}, it is void.`, "warning");
  }, "strong");
}
