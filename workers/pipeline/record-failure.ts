import { DEFAULT_TENANT } from "../../shared/principal.ts";
import { isUuid } from "../../shared/wire/fields.ts";
import { actorOf, type Identity } from "../platform/caller.ts";
import type { Audit, KeywardError } from "../platform/errors.ts";
import { toKeywardError } from "../platform/faults.ts";
import { appendToLedger } from "../platform/ledger-append.ts";
import { enforceLimit } from "../platform/rate-limit.ts";
import type { Exchange, Route } from "../platform/route.ts";

function recordsRefusals({ recordsRefusals, access, method }: Route): boolean {
  return recordsRefusals ?? ((access === "admin" || access === "operator") && method !== "GET");
}

function decisionFor({ status }: KeywardError): Audit["decision"] {
  if (status === 500) return "reject_internal";
  if (status === 401) return "reject_credential";
  return status === 403 ? "reject_forbidden" : "reject_request";
}

/**
 * Writes a refusal to the ledger, and returns the error to answer with. A refusal that can't be
 * recorded is not given: the answer is then a 503, or a 429 for a stranger who causes too many.
 */
export async function recordFailure(
  route: Route,
  error: KeywardError,
  exchange?: Exchange,
  identity?: Identity,
): Promise<KeywardError> {
  const isDecision = error.isRefusal || error.status === 500;
  if (
    !exchange ||
    !isDecision ||
    !recordsRefusals(route) ||
    route.isEnabled?.(exchange.rt.settings) === false
  )
    return error;
  const { c, rt, source } = exchange;
  const { audit } = error.options;
  const target = c.req.param("id");
  try {
    if (!route.limit && !identity?.principal.isAdmin) {
      await enforceLimit(rt, source, { name: "refusal", perMinute: rt.settings.RATE_LIMIT_FAILURES });
    }
    await appendToLedger(rt, {
      tenant: audit?.tenant ?? identity?.principal.tenant ?? DEFAULT_TENANT,
      subject: audit?.subject ?? (isUuid(target) ? target : ""),
      decision: audit?.decision ?? decisionFor(error),
      detail: {
        why: error.message,
        ...audit?.detail,
        route: `${route.method} ${route.path}`,
        by: identity && actorOf(identity),
        from: source.address,
      },
    });
    return error;
  } catch (thrown) {
    return error.isRefusal ? toKeywardError(thrown) : error;
  }
}
