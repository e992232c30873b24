import { existsSync } from "node:fs";
import { rename, rm } from "node:fs/promises";
import { PGlite } from "@electric-sql/pglite";
import { drizzle } from "drizzle-orm/pglite";
import { migrate } from "drizzle-orm/pglite/migrator";
import { MIGRATIONS } from "../migrations.ts";
import type { SqlBackend, StatementResult } from "./bridge.ts";

function asText(converters: object): Record<number, (text: string) => string> {
  return Object.fromEntries(Object.keys(converters).map((type) => [type, (text: string) => text]));
}

/** Builds the cluster beside its place, so that an interrupted first start leaves no half of one. */
async function createCluster(folder: string): Promise<void> {
  const draft = `${folder}.new`;
  await rm(draft, { recursive: true, force: true });
  await (await PGlite.create(draft)).close();
  await rename(draft, folder);
}

/** Opens and migrates an in-process Postgres. It has one connection, so statements take turns. */
export async function openEmbeddedBackend(folder: string): Promise<SqlBackend> {
  if (!existsSync(folder)) await createCluster(folder);
  const db = await PGlite.create(folder);
  await migrate(drizzle(db), MIGRATIONS);
  const options = {
    rowMode: "array",
    parsers: asText(db.parsers),
    serializers: asText(db.serializers),
  } as const;
  return {
    run: (statements) =>
      db.transaction(async (transaction) => {
        const results: StatementResult[] = [];
        for (const { query, params } of statements) {
          const { rows, fields, affectedRows } = await transaction.query<unknown[]>(query, params, options);
          results.push({ command: "", rowCount: affectedRows || rows.length, fields, rows });
        }
        return results;
      }),
    close: () => db.close(),
  };
}
