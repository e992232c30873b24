import { parseMultikey } from "./did.ts";
import { isRecord } from "./encoding.ts";
import { KeyError, type PublicJwk } from "./keys/key.ts";
import { parsePublicKey } from "./keys/parse.ts";

const MAX_METHODS = 32;

function recordsIn(value: unknown): Record<string, unknown>[] {
  return Array.isArray(value) ? value.filter(isRecord) : [];
}

function readKey({ publicKeyJwk, publicKeyMultibase }: Record<string, unknown>): PublicJwk | undefined {
  try {
    if (isRecord(publicKeyJwk)) return parsePublicKey(publicKeyJwk).jwk;
    return typeof publicKeyMultibase === "string" ? parseMultikey(publicKeyMultibase) : undefined;
  } catch (error) {
    if (error instanceof KeyError) return undefined;
    throw error;
  }
}

/**
 * The usable keys that a DID document lists under `assertionMethod`, by fragment. Returns
 * undefined when the document is not about `did`.
 */
export function readAssertionKeys(document: unknown, did: string): Map<string, PublicJwk> | undefined {
  if (!isRecord(document) || document.id !== did) return undefined;
  const fragmentOf = (id: unknown): string | undefined => {
    if (typeof id !== "string") return undefined;
    return id.startsWith("#") || id.startsWith(`${did}#`) ? id.slice(id.indexOf("#") + 1) : undefined;
  };
  const methods = recordsIn(document.verificationMethod);
  const keys = new Map<string, PublicJwk>();
  for (const entry of Array.isArray(document.assertionMethod)
    ? document.assertionMethod.slice(0, MAX_METHODS)
    : []) {
    const fragment = fragmentOf(isRecord(entry) ? entry.id : entry);
    const method = isRecord(entry) ? entry : methods.find(({ id }) => fragmentOf(id) === fragment);
    const key = fragment && fragment.length <= 256 && method && readKey(method);
    if (key) keys.set(fragment, key);
  }
  return keys;
}
