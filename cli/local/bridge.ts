// Speaks the HTTP protocol of Neon's driver in front of any Postgres, so that the Worker runs its
// production driver everywhere.
import { timingSafeEqual } from "node:crypto";
import { once } from "node:events";
import { createServer, type IncomingMessage } from "node:http";
import type { AddressInfo } from "node:net";
import { json } from "node:stream/consumers";
import { randomSecret, sha256Hex } from "../../shared/encoding.ts";

export interface Statement {
  query: string;
  params: (string | null)[];
}

/** Rows are arrays of Postgres's own text; the driver does the parsing. */
export interface StatementResult {
  command: string;
  rowCount: number;
  fields: { name: string; dataTypeID: number }[];
  rows: unknown[][];
}

export interface SqlBackend {
  /** Runs the statements as one read-committed transaction. */
  run(statements: Statement[]): Promise<StatementResult[]>;
  close(): Promise<void>;
}

export interface Bridge {
  /** The settings that point a Worker at this bridge. */
  settings: { DATABASE_URL: string; DATABASE_HTTP_ENDPOINT: string };
  close(): Promise<void>;
}

async function answer(backend: SqlBackend, request: IncomingMessage): Promise<[number, unknown]> {
  try {
    const body = (await json(request)) as Statement | { queries: Statement[] };
    const results = await backend.run("queries" in body ? body.queries : [body]);
    return [200, "queries" in body ? { results } : results[0]];
  } catch (error) {
    // Only Postgres's own errors have a severity. Anything else means that it did not answer.
    if (error instanceof Error && "severity" in error && "code" in error) {
      return [400, { message: error.message, severity: error.severity, code: error.code }];
    }
    return [503, { message: "The database did not answer." }];
  }
}

export async function startBridge(backend: SqlBackend): Promise<Bridge> {
  // Any local process or web page can reach a loopback port, so the password is checked.
  const connectionString = `postgresql://keyward:${randomSecret()}@bridge.invalid/keyward`;
  const digest = (url: string): Buffer =>
    Buffer.from(sha256Hex(URL.canParse(url) ? new URL(url).password : ""));
  const expected = digest(connectionString);
  const server = createServer({ keepAliveTimeout: 600_000 }, async (request, response) => {
    const isAllowed = timingSafeEqual(digest(String(request.headers["neon-connection-string"])), expected);
    const [status, body] = isAllowed ? await answer(backend, request) : [401, { message: "Wrong password." }];
    response.statusCode = status;
    response.setHeader("Content-Type", "application/json").end(JSON.stringify(body));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const { port } = server.address() as AddressInfo;
  return {
    settings: { DATABASE_URL: connectionString, DATABASE_HTTP_ENDPOINT: `http://127.0.0.1:${port}/sql` },
    async close() {
      server.close().closeAllConnections();
      await once(server, "close");
    },
  };
}
