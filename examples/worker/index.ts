// A Worker that asks Keyward over a service binding, so that no request leaves Cloudflare.
import { Hono } from "hono";
import type { GuardService } from "keyward-client";
import { type KeywardEnv, keyward } from "keyward-client/hono";

interface Bindings {
  KEYWARD: GuardService;
  KEYWARD_URL: string;
}

const app = new Hono<KeywardEnv & { Bindings: Bindings }>();

app.use(keyward(({ env }) => ({ url: env.KEYWARD_URL, binding: env.KEYWARD, scopes: ["notes:read"] })));
app.get("/", (c) => c.json({ hello: c.var.principal.id }));

export default app;
