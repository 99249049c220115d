// Starts the console: finds out who is there, then shows the sign-in or the pages.
import { read } from "./core/api.js";
import { startRouter } from "./core/router.js";
import { session } from "./core/session.js";
import { watchStatus } from "./core/status.js";
import { signIn, signInAgain, signInWithLink } from "./pages/sign-in.js";
import { signInWithAnswer } from "./parts/provider.js";
import { applyTheme, shell } from "./parts/shell.js";
import { ROUTES } from "./routes.js";

async function enter() {
  let problem = (await signInWithAnswer()) ?? (await signInWithLink());
  if (session.name) return;
  try {
    Object.assign(session, await read("/session"));
  } catch (error) {
    if (error.status !== 401) problem = error.message;
    await signIn(problem);
  }
}

applyTheme();
// A link with a token, pasted into a console that is already open, loads nothing by itself.
addEventListener("hashchange", () => location.hash.startsWith("#token=") && location.reload());
await enter();
addEventListener("session-ended", signInAgain);
document.body.replaceChildren(...shell());
watchStatus();
startRouter(document.querySelector("main"), ROUTES);
