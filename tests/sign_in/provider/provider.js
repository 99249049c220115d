// npm's oidc-provider as a utility would run it: node provider.js SETTINGS.json
// The people are read from that file at each request, and each start draws a new signing key.
import { generateKeyPairSync } from "node:crypto";
import { readFileSync } from "node:fs";
import http from "node:http";
import https from "node:https";
import { text } from "node:stream/consumers";
import Provider from "oidc-provider";

const settings = () => JSON.parse(readFileSync(process.argv[2]));
const { issuer, client, tls, configuration } = settings();
const { privateKey } = generateKeyPairSync("rsa", { modulusLength: 2048 });

const provider = new Provider(issuer, {
  clients: [{ ...client, grant_types: ["authorization_code", "refresh_token"] }],
  jwks: { keys: [privateKey.export({ format: "jwk" })] },
  cookies: { keys: ["a test's key"] },
  claims: { openid: ["sub"], profile: ["preferred_username", "groups"] },
  pkce: { required: () => true },
  // Its own pages load fonts from the internet.
  features: { devInteractions: { enabled: false } },
  renderError: (context, error) => (context.body = error),
  issueRefreshToken: () => settings().refresh_tokens,
  rotateRefreshToken: true,
  expiresWithSession: () => false,
  findAccount(_, sub) {
    const person = settings().people[sub];
    return person && { accountId: sub, claims: () => ({ sub, ...person }) };
  },
  ...configuration,
});

const PAGE = `<!doctype html><title>Provider</title><link rel="icon" href="data:,"><form method="post">
<label>Staff number <input name="sub"></label><button>Continue</button></form>`;

async function interact(request, response) {
  if (request.method === "GET") return response.setHeader("Content-Type", "text/html").end(PAGE);
  const accountId = new URLSearchParams(await text(request)).get("sub");
  if (!settings().people[accountId]) {
    return provider.interactionFinished(request, response, { error: "access_denied", error_description: "no such staff number" });
  }
  const { params } = await provider.interactionDetails(request, response);
  const grant = new provider.Grant({ accountId, clientId: params.client_id });
  grant.addOIDCScope(params.scope);
  return provider.interactionFinished(request, response, { login: { accountId }, consent: { grantId: await grant.save() } });
}

const answer = provider.callback();
(tls ? https : http).createServer(tls ?? {}, (request, response) => (request.url.startsWith("/interaction/") ? interact : answer)(request, response))
  .listen(new URL(issuer).port, "127.0.0.1");
