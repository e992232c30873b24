// The MCP SDK's own client, with no Keyward code, calling the server in mcp-server.ts.
//   npx tsx examples/mcp-client.ts
import { readFileSync } from "node:fs";
import { PrivateKeyJwtProvider } from "@modelcontextprotocol/sdk/client/auth-extensions.js";
import { Client } from "@modelcontextprotocol/sdk/client/index.js";
import { StreamableHTTPClientTransport } from "@modelcontextprotocol/sdk/client/streamableHttp.js";

const saved: { url: string; agentId: string; privateKey: Record<string, string> } = JSON.parse(
  readFileSync(process.env.KEY_FILE ?? "keyward-agent.json", "utf8"),
);

const authProvider = new PrivateKeyJwtProvider({
  clientId: saved.agentId,
  privateKey: saved.privateKey,
  algorithm: "ES256",
  expectedIssuer: saved.url,
});
const client = new Client({ name: "example", version: "1.0.0" });
await client.connect(
  new StreamableHTTPClientTransport(new URL(process.env.MCP_URL ?? "http://127.0.0.1:4200/mcp"), {
    authProvider,
  }),
);

console.log(JSON.stringify(await client.callTool({ name: "whoami" })));
await client.close();
