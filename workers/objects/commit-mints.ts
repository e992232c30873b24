import { sql } from "drizzle-orm";
import { readSettings } from "../platform/config.ts";
import { connectDatabase } from "../platform/database.ts";
import type { Env, Mint, SpendOutcome } from "../platform/env.ts";
import { isDataFault, toKeywardError } from "../platform/faults.ts";

/** Writes tokens and their ledger rows in one statement. Never rejects. */
export async function commitMints(env: Env, mints: Mint[]): Promise<(mint: Mint) => SpendOutcome> {
  const ofKind = (kind: Mint["kind"]): string => JSON.stringify(mints.filter((mint) => mint.kind === kind));
  try {
    const result = readSettings(env);
    if (!result.ok) return () => ({ fault: "the shard has bad settings" });
    const { rows } = await connectDatabase(result.settings).execute<{ id: string }>(
      sql`select id from commit_mints(${ofKind("access-token")}, ${ofKind("jwt")}) as id`,
    );
    const written = new Set(rows.map(({ id }) => id));
    return ({ id }) => (written.has(id) ? "done" : "stale");
  } catch (error) {
    if (mints.length === 1 || !isDataFault(error))
      return () => ({ fault: toKeywardError(error).options.fault ?? "" });
    // The statement was rolled back for some row's sake. Halving finds it and spares the others.
    const first = mints.slice(0, mints.length >> 1);
    const [inFirst, inSecond] = await Promise.all([
      commitMints(env, first),
      commitMints(env, mints.slice(first.length)),
    ]);
    return (mint) => (first.includes(mint) ? inFirst(mint) : inSecond(mint));
  }
}
