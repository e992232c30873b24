// An MCP server. A client without a token is pointed to Keyward, and gets one by itself.
//   npx tsx examples/mcp-server.ts
import { serve } from "@hono/node-server";
import { McpServer } from "@modelcontextprotocol/sdk/server/mcp.js";
import { WebStandardStreamableHTTPServerTransport } from "@modelcontextprotocol/sdk/server/webStandardStreamableHttp.js";
import { Hono } from "hono";
import { type KeywardEnv, keyward } from "keyward-client/hono";

const url = process.env.KEYWARD_URL ?? "http://localhost:4000";
const port = Number(process.env.PORT ?? 4200);
const resource = `http://127.0.0.1:${port}/mcp`;

const app = new Hono<KeywardEnv>();

// MCP requires a server to take only the tokens that were issued for it.
app.use(keyward({ url, resource, requireBound: true, scopes: ["notes:read"] }));

app.post("/mcp", async (c) => {
  const server = new McpServer({ name: "notes", version: "1.0.0" });
  server.registerTool("whoami", { description: "Says which agent is calling" }, () => ({
    content: [{ type: "text", text: c.var.principal.id }],
  }));
  const transport = new WebStandardStreamableHTTPServerTransport({ enableJsonResponse: true });
  await server.connect(transport);
  return transport.handleRequest(c.req.raw);
});

// This server keeps no sessions, so it has no stream to offer.
app.all("/mcp", (c) => c.body(null, 405, { Allow: "POST" }));

serve({ fetch: app.fetch, hostname: "127.0.0.1", port }, () => console.log(`Listening on ${resource}`));
