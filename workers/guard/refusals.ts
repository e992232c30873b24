import type { Mechanism } from "../../shared/settings/callers.ts";
import type { Settings } from "../../shared/settings/settings.ts";
import { KeywardError } from "../platform/errors.ts";

/** The one answer for a credential that proved nothing, whatever its kind. */
export function unproven(): KeywardError {
  return new KeywardError("invalid_token", "The credential is invalid, expired or revoked.");
}

/** For a token whose signature verified, so that its holder may be told what else is wrong. */
export function refuseToken(reason: string, message: string): KeywardError {
  return new KeywardError("invalid_token", message, { reason });
}

export function refuseForTime(what: string): KeywardError {
  return refuseToken("clock_skew", `The token ${what}. The server's clock says ${new Date().toISOString()}.`);
}

export function missingCredential(): KeywardError {
  return new KeywardError(
    "unauthorized",
    "This needs a credential. Send it as Authorization: Bearer <token>.",
  );
}

export function requireMechanism(settings: Settings, mechanism: Mechanism): void {
  if (settings.AUTH_MECHANISMS.includes(mechanism)) return;
  throw new KeywardError("invalid_token", "This kind of credential is not accepted here.", {
    reason: "mechanism_off",
    hint: `The operator can add ${mechanism} to AUTH_MECHANISMS.`,
  });
}

/** The RFC 6750 challenge for a 401 or 403. `metadataUrl` is what MCP clients follow (RFC 9728). */
export function challengeFor(
  settings: Settings,
  error: KeywardError,
  metadataUrl?: string,
): Record<string, string> {
  if (error.status !== 401 && error.status !== 403) return {};
  const isMissing = error.code === "unauthorized";
  const parameters = {
    realm: "keyward",
    error: isMissing ? undefined : error.status === 401 ? "invalid_token" : "insufficient_scope",
    scope: error.options.scope?.join(" "),
    resource_metadata: metadataUrl,
  };
  const quoted = Object.entries(parameters).flatMap(([name, value]) => (value ? [`${name}="${value}"`] : []));
  const basic =
    error.status === 401 && settings.AUTH_MECHANISMS.includes("basic")
      ? ', Basic realm="keyward", charset="UTF-8"'
      : "";
  return { "WWW-Authenticate": `Bearer ${quoted.join(", ")}${basic}` };
}
