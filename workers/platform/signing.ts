import { hkdf } from "@noble/hashes/hkdf.js";
import { sha256 } from "@noble/hashes/sha2.js";
import { base64urlnopad } from "@scure/base";
import { type JWTPayload, SignJWT } from "jose";
import { utf8 } from "../../shared/encoding.ts";
import type { VerifyingKey } from "../../shared/jws.ts";
import { importKey, type PublicJwk, thumbprint, toPublicJwk } from "../../shared/keys/key.ts";
import type { Settings, SigningKey } from "../../shared/settings/settings.ts";
import { perSettings, perSettingsAsync } from "./config.ts";

export type PublishedKey = PublicJwk & { kid: string; alg: "EdDSA"; use: "sig" };

/** A key for one purpose, derived from the signing key so that no other secret is needed. */
export function deriveKey(key: SigningKey, purpose: string): Uint8Array {
  const material = key.alg === "HS256" ? key.secret : base64urlnopad.decode(key.jwk.d);
  return hkdf(sha256, material, undefined, utf8(`keyward ${purpose}`), 32);
}

const signingKid = perSettings(({ JWT_KID, signingKey }): string => {
  if (JWT_KID) return JWT_KID;
  return signingKey.alg === "EdDSA"
    ? thumbprint(signingKey.jwk)
    : base64urlnopad.encode(deriveKey(signingKey, "kid").subarray(0, 12));
});

/** The signing key's public half, if it has one, then the earlier and upcoming keys. */
export const publishedKeys = perSettings((settings): PublishedKey[] => {
  const { signingKey, JWT_EXTRA_PUBLIC_KEYS: extras } = settings;
  const own = signingKey.alg === "EdDSA" ? [{ jwk: signingKey.jwk, name: signingKid(settings) }] : [];
  const keys = [...own, ...extras].map(
    ({ jwk, name }): PublishedKey => ({
      ...toPublicJwk(jwk),
      kid: name ?? thumbprint(jwk),
      alg: "EdDSA",
      use: "sig",
    }),
  );
  return keys.filter(
    (key, index) => keys.findIndex(({ kid, x }) => kid === key.kid && x === key.x) === index,
  );
});

/** Every key whose signature counts as ours, the current one first. */
export const ownVerifyingKeys = perSettingsAsync(async (settings): Promise<VerifyingKey[]> => {
  const secrets = settings.signingKey.alg === "HS256" ? [settings.signingKey.secret] : [];
  const publicKeys = await Promise.all(publishedKeys(settings).map((key) => importKey(toPublicJwk(key))));
  return [...secrets, ...publicKeys, ...settings.JWT_EXTRA_SECRETS];
});

const privateKey = perSettingsAsync(async ({ signingKey }) =>
  signingKey.alg === "HS256" ? signingKey.secret : importKey(signingKey.jwk),
);

export async function signAsKeyward(settings: Settings, typ: string, claims: JWTPayload): Promise<string> {
  const header = { alg: settings.signingKey.alg, typ, kid: signingKid(settings) };
  return new SignJWT(claims).setProtectedHeader(header).sign(await privateKey(settings));
}
