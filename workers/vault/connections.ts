import { and, eq, gt, isNotNull, type SQL, sql } from "drizzle-orm";
import type { PgUpdateSetSource } from "drizzle-orm/pg-core";
import { readSecret, type Secret } from "../../shared/vault/secret.ts";
import type { Connection, ConnectionPage, NewConnection, PageQuery } from "../../shared/wire/vault.ts";
import { actorOf, type Caller } from "../platform/caller.ts";
import { onlyRow, toPage } from "../platform/database.ts";
import { KeywardError } from "../platform/errors.ts";
import { recordChange } from "../platform/ledger-append.ts";
import { notFound } from "../platform/route.ts";
import type { Runtime } from "../platform/runtime.ts";
import { connections } from "../platform/schema/vault.ts";
import { type CatalogRow, loadFamily } from "./catalog.ts";
import { seal, unseal } from "./envelope.ts";

export type ConnectionRow = typeof connections.$inferSelect;

/** What is encrypted. A stored format. */
interface Sealed extends Secret {
  /** The fingerprint of each catalog row that may use the secret. */
  rows: [id: string, fingerprint: string][];
}

function toConnection(row: ConnectionRow): Connection {
  return {
    id: row.id,
    server_id: row.serverId,
    server_ids: row.serverIds,
    display_name: row.displayName,
    status: row.sealed === null ? "revoked" : "active",
    visible: row.visible,
    created_at: row.createdAt.toISOString(),
    updated_at: row.updatedAt.toISOString(),
  };
}

export function isCallersConnection(caller: Caller, id: string): SQL | undefined {
  return and(eq(connections.id, id), eq(connections.tenant, caller.principal.tenant));
}

export function connectionRevoked(): KeywardError {
  return new KeywardError("conflict", "The connection has been revoked.", { reason: "connection_revoked" });
}

export async function openSecret(
  rt: Runtime,
  connection: ConnectionRow,
  { provider, fingerprint }: CatalogRow,
): Promise<Secret> {
  if (connection.sealed === null) throw connectionRevoked();
  const place = { purpose: "secret", tenant: connection.tenant, connectionId: connection.id } as const;
  const { rows, ...secret }: Sealed = JSON.parse(await unseal(rt.settings, place, connection.sealed));
  if (rows.some(([id, sealedTo]) => id === provider.id && sealedTo === fingerprint)) return secret;
  throw new KeywardError(
    "conflict",
    "The provider is not the one that this secret was given to. Replace the secret.",
  );
}

async function prepareSecret(
  rt: Runtime,
  caller: Caller,
  id: string,
  { server_id, secret: input }: NewConnection,
): Promise<Pick<ConnectionRow, "serverIds" | "visible" | "sealed"> & { providerName: string }> {
  const family = await loadFamily(rt, caller, server_id);
  const [{ provider }, ...siblings] = family;
  const secret = readSecret([provider, ...siblings.map((row) => row.provider)], input);
  const contents: Sealed = { ...secret, rows: family.map((row) => [row.provider.id, row.fingerprint]) };
  const isVisible = ([name]: [string, string]): boolean =>
    provider.secrets.some((field) => field.name === name && field.visibility === "visible");
  return {
    providerName: provider.name,
    serverIds: family.map((row) => row.provider.id),
    visible: Object.fromEntries(Object.entries(secret.fields).filter(isVisible)),
    sealed: await seal(
      rt.settings,
      { purpose: "secret", tenant: caller.principal.tenant, connectionId: id },
      JSON.stringify(contents),
    ),
  };
}

export async function createConnection(
  rt: Runtime,
  caller: Caller,
  input: NewConnection,
): Promise<Connection> {
  const { db } = rt;
  const [id, tenant] = [crypto.randomUUID(), caller.principal.tenant];
  const { providerName, ...columns } = await prepareSecret(rt, caller, id, input);
  const values = {
    id,
    tenant,
    serverId: input.server_id,
    displayName: input.display_name || providerName,
    ...columns,
  };
  const created = db.$with("created").as(db.insert(connections).values(values).returning());
  const entry = {
    tenant,
    subject: id,
    decision: "connection_created",
    detail: { provider: input.server_id, by: actorOf(caller) },
  };
  return toConnection(
    onlyRow(
      await db
        .with(created, recordChange(rt, entry, created))
        .select()
        .from(created),
    ),
  );
}

export async function getConnection({ db }: Runtime, caller: Caller, id: string): Promise<Connection> {
  const [row] = await db.select().from(connections).where(isCallersConnection(caller, id));
  if (!row) throw notFound("connection");
  return toConnection(row);
}

export async function listConnections(
  { db }: Runtime,
  caller: Caller,
  { cursor, limit }: PageQuery,
): Promise<ConnectionPage> {
  const condition = and(
    eq(connections.tenant, caller.principal.tenant),
    cursor ? gt(connections.id, cursor) : undefined,
  );
  const found = await db
    .select()
    .from(connections)
    .where(condition)
    .orderBy(connections.id)
    .limit(limit + 1);
  const { rows, nextCursor } = toPage(found, limit, (row) => row.id);
  return { connections: rows.map(toConnection), nextCursor };
}

/** Each call reads its connection afresh, so a change needs no lease to hold at once. */
async function change(
  rt: Runtime,
  caller: Caller,
  id: string,
  decision: string,
  set: PgUpdateSetSource<typeof connections>,
): Promise<Connection> {
  const { db } = rt;
  const changed = db.$with("changed").as(
    db
      .update(connections)
      .set({ ...set, version: sql`${connections.version} + 1`, updatedAt: sql`now()` })
      .where(and(isCallersConnection(caller, id), isNotNull(connections.sealed)))
      .returning(),
  );
  const entry = { tenant: caller.principal.tenant, subject: id, decision, detail: { by: actorOf(caller) } };
  const [row] = await db
    .with(changed, recordChange(rt, entry, changed))
    .select()
    .from(changed);
  if (row) return toConnection(row);
  await getConnection(rt, caller, id);
  throw connectionRevoked();
}

export async function replaceSecret(
  rt: Runtime,
  caller: Caller,
  id: string,
  secret: NewConnection["secret"],
): Promise<Connection> {
  const { server_id } = await getConnection(rt, caller, id);
  const { providerName: _, ...columns } = await prepareSecret(rt, caller, id, { server_id, secret });
  return change(rt, caller, id, "connection_secret_replaced", columns);
}

export function revokeConnection(rt: Runtime, caller: Caller, id: string): Promise<Connection> {
  return change(rt, caller, id, "connection_revoked", { sealed: null });
}
