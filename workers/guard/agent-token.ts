import { and, eq } from "drizzle-orm";
import { nowSeconds } from "../../shared/time.ts";
import type { Identity } from "../platform/caller.ts";
import { onlyRow } from "../platform/database.ts";
import { type Leased, leasedCache } from "../platform/lease.ts";
import { digestToken, type TokenDigest } from "../platform/opaque-token.ts";
import type { Runtime } from "../platform/runtime.ts";
import { accessTokens, agents } from "../platform/schema/agents.ts";
import { deploymentState } from "../platform/schema/revocation.ts";
import { unproven } from "./refusals.ts";

const readCached = leasedCache<Identity>(5000);

async function load({ db, settings }: Runtime, digest: TokenDigest): Promise<Leased<Identity>> {
  const { id, agentId, scopes, resource, issuedAt, expiresAt } = accessTokens;
  const { epoch, token, agent } = onlyRow(
    await db
      .select({
        epoch: deploymentState.revocationEpoch,
        token: { id, agentId, scopes, resource, issuedAt, expiresAt },
        agent: { tenant: agents.tenant, scopes: agents.scopes },
      })
      .from(deploymentState)
      .leftJoin(accessTokens, and(eq(id, digest.id), eq(accessTokens.hash, digest.hash)))
      .leftJoin(
        agents,
        and(eq(agents.id, agentId), eq(agents.epoch, accessTokens.epoch), eq(agents.status, "active")),
      ),
  );
  if (!token || !agent) return { epoch, value: undefined };
  const principal = {
    type: "agent" as const,
    id: token.agentId,
    tenant: agent.tenant,
    scopes: token.scopes.filter((scope) => agent.scopes.includes(scope)),
    isAdmin: false,
    issuer: settings.PUBLIC_URL,
    expiresAt: token.expiresAt,
  };
  const bound = token.resource ?? undefined;
  return {
    epoch,
    value: {
      principal,
      token: { jti: token.id, issuedAt: token.issuedAt, resource: bound, audience: bound },
    },
  };
}

export async function identifyAgentToken(rt: Runtime, token: string): Promise<Identity> {
  const digest = digestToken(token);
  const identity = await readCached(rt, digest.hash, () => load(rt, digest));
  if (!identity || (identity.principal.expiresAt ?? 0) <= nowSeconds()) throw unproven();
  return identity;
}
