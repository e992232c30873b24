// An agent that writes a note to the API in hono-api.ts and reads it back.
//   npx keyward agents create writer --scope "notes:read notes:write" | npx keyward enroll
//   npx tsx examples/agent.ts
import { readFileSync } from "node:fs";
import { createAgent, type EnrolledAgentOptions } from "keyward-client";

const api = process.env.API_URL ?? "http://127.0.0.1:4100";
const saved: EnrolledAgentOptions = JSON.parse(
  readFileSync(process.env.KEY_FILE ?? "keyward-agent.json", "utf8"),
);

// With a resource, the token passes at that API and nowhere else.
const agent = createAgent({ ...saved, resource: api });

const written = await agent.fetch(`${api}/notes`, { method: "POST", body: "Hello from an agent" });
if (!written.ok) throw new Error(`The API answered ${written.status}: ${await written.text()}`);

console.log(await (await agent.fetch(`${api}/notes`)).text());
