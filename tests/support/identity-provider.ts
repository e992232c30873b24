import { generateKeyPairSync } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import Provider from "oidc-provider";
import { reservePort } from "../../cli/local/ports.ts";
import { startKeyward } from "./keyward.ts";

const LOGIN_FORM =
  '<!doctype html><title>Provider</title><link rel="icon" href="data:,"><form method="post"><label>Account <input name="account"></label><button>Continue</button></form>';

/** A real OpenID provider whose accounts are named `subject` or `subject address [unverified]`. */
export async function startIdentityProvider(redirectUri) {
  const server = createServer();
  await once(server.listen(0, "127.0.0.1"), "listening");
  // Another name for loopback makes it another site to a browser, as a real provider is.
  const issuer = `http://localhost:${server.address().port}`;
  const accounts = new Map();
  const provider = new Provider(issuer, {
    clients: [{ client_id: "key-ward.app", client_secret: "client secret", redirect_uris: [redirectUri] }],
    jwks: {
      keys: [generateKeyPairSync("rsa", { modulusLength: 2048 }).privateKey.export({ format: "jwk" })],
    },
    cookies: { keys: ["cookie key"] },
    claims: { email: ["email", "email_verified"] },
    pkce: { required: () => true },
    ttl: { AccessToken: 60, Grant: 600, IdToken: 60, Interaction: 600, Session: 600 },
    // The built-in form loads fonts from another host.
    features: { devInteractions: { enabled: false } },
    findAccount: (_, sub) => ({ accountId: sub, claims: () => ({ sub, ...accounts.get(sub) }) }),
  });
  const serveProtocol = provider.callback();
  server.on("request", async (request, response) => {
    if (!request.url.startsWith("/interaction/")) return serveProtocol(request, response);
    if (request.method === "GET") return response.setHeader("Content-Type", "text/html").end(LOGIN_FORM);
    const [accountId, email, unverified] = new URLSearchParams(await text(request)).get("account").split(" ");
    accounts.set(accountId, email && { email, email_verified: !unverified });
    const grant = new provider.Grant({ accountId, clientId: "key-ward.app" });
    grant.addOIDCScope("openid email");
    await provider.interactionFinished(request, response, {
      login: { accountId },
      consent: { grantId: await grant.save() },
    });
  });
  return { issuer, stop: () => void server.close().closeAllConnections() };
}

/** A deployment that signs people in through such a provider. */
export async function startWithProvider(settings) {
  const port = await reservePort();
  const provider = await startIdentityProvider(`http://127.0.0.1:${port}/login/callback`);
  const login = {
    LOGIN_ISSUER: provider.issuer,
    LOGIN_CLIENT_ID: "key-ward.app",
    LOGIN_CLIENT_SECRET: "client secret",
  };
  const OUTBOUND_ALLOW_ORIGINS = `${provider.issuer},${settings.OUTBOUND_ALLOW_ORIGINS ?? ""}`;
  const keyward = await startKeyward({ ...login, ...settings, OUTBOUND_ALLOW_ORIGINS }, { port });
  return { ...keyward, provider, stop: () => keyward.stop().then(provider.stop) };
}
