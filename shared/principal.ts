export const PRINCIPAL_TYPES = ["api-key", "agent", "jwt", "did-key", "basic", "user", "anonymous"] as const;

/** Who is calling. Every way of proving an identity ends in one of these. */
export interface Principal {
  type: (typeof PRINCIPAL_TYPES)[number];
  /** Unique within `type` and `issuer`. */
  id: string;
  tenant: string;
  scopes: string[];
  isAdmin: boolean;
  issuer?: string;
  /** Seconds since the epoch. */
  expiresAt?: number;
}

/** The tenant of whatever is bound to none. No header, claim or setting may name it. */
export const DEFAULT_TENANT = "default";

export function isTenantName(text: string): boolean {
  return /^[A-Za-z0-9][\w.-]{0,127}$/.test(text);
}

/** RFC 6749 section 3.3, with a length limit. */
export function isScope(text: string): boolean {
  return /^[\x21\x23-\x5b\x5d-\x7e]{1,128}$/.test(text);
}

export function splitScopes(text: string): string[] {
  return [...new Set(text.split(/\s+/).filter(Boolean))];
}

/** The union of a JWT's `scope`, `scopes` and `scp` claims, each a string or a list. */
export function scopesFromClaims(claims: Record<string, unknown>): string[] {
  const named = [claims.scope, claims.scopes, claims.scp].flat().filter((value) => typeof value === "string");
  return splitScopes(named.join(" ")).filter(isScope);
}
