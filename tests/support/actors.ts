// Callers written against the wire with jose and node:crypto, sharing no code with the server.
import { generateKeyPairSync, randomUUID, sign } from "node:crypto";
import { base58 } from "@scure/base";
import { CompactSign } from "jose";
import { expect } from "vitest";

export const ASSERTION_TYPE = "urn:ietf:params:oauth:client-assertion-type:jwt-bearer";
export const now = () => Math.floor(Date.now() / 1000);
export const base64url = (value) =>
  Buffer.from(typeof value === "string" ? value : JSON.stringify(value)).toString("base64url");

/** Signs any claims at all, which SignJWT would not. */
export const signJwt = (header, claims, key) =>
  new CompactSign(Buffer.from(JSON.stringify(claims))).setProtectedHeader(header).sign(key);

export function newKey(algorithm = "ed25519") {
  const pair =
    algorithm === "ed25519"
      ? generateKeyPairSync("ed25519")
      : generateKeyPairSync("ec", { namedCurve: "P-256" });
  const jwk = pair.publicKey.export({ format: "jwk" });
  const [x, y] = [jwk.x, jwk.y ?? ""].map((part) => Buffer.from(part, "base64url"));
  const raw = algorithm === "ed25519" ? x : Buffer.concat([Buffer.of(4), x, y]);
  const tagged = algorithm === "ed25519" ? [0xed, 1, ...x] : [0x80, 0x24, 2 + (y[31] & 1), ...x];
  return {
    ...pair,
    algorithm,
    jwk,
    base64: raw.toString("base64"),
    multikey: `z${base58.encode(Uint8Array.from(tagged))}`,
    pem: pair.privateKey.export({ format: "pem", type: "pkcs8" }),
    publicPem: pair.publicKey.export({ format: "pem", type: "spki" }),
    sign: (text, dsaEncoding = "ieee-p1363") =>
      sign(algorithm === "ed25519" ? null : "sha256", Buffer.from(text), {
        key: pair.privateKey,
        dsaEncoding,
      }).toString("base64"),
  };
}

export async function createAgent(keyward, fields = {}, as = keyward.adminKey) {
  const { status, body } = await keyward.call("POST", "/v1/agents", {
    as,
    json: { name: "Test agent", ...fields },
  });
  expect(status).toBe(200);
  return { id: body.agent.id, secret: body.bootstrapSecret };
}

export const bootstrap = (keyward, bootstrapSecret, publicKey) =>
  keyward.call("POST", "/v1/agents/bootstrap", { json: { bootstrapSecret, publicKey } });

export const exchange = (keyward, assertion, fields = {}, headers = {}) =>
  keyward.call("POST", "/v1/agents/token", {
    json: {
      grant_type: "client_assertion",
      client_assertion_type: ASSERTION_TYPE,
      client_assertion: assertion,
      ...fields,
    },
    headers,
  });

export function agentWith(keyward, id, key) {
  const claims = (changes = {}) => {
    const iat = now();
    return { iss: id, sub: id, aud: keyward.url, iat, exp: iat + 60, jti: randomUUID(), ...changes };
  };
  const assertion = (changes?) => signJwt({ alg: "ES256" }, claims(changes), key.privateKey);
  return {
    id,
    key,
    claims,
    assertion,
    async token(fields?) {
      const { status, body } = await exchange(keyward, await assertion(), fields);
      expect(status).toBe(200);
      return body.access_token;
    },
  };
}

export async function enrolAgent(keyward, fields = {}, as?) {
  const { id, secret } = await createAgent(keyward, fields, as);
  const key = newKey("ecdsa-p256");
  expect((await bootstrap(keyward, secret, key.jwk)).status).toBe(200);
  return agentWith(keyward, id, key);
}

export async function rotateAgent(keyward, id) {
  const key = newKey("ecdsa-p256");
  const { bootstrapSecret } = (await keyward.admin("POST", `/v1/agents/${id}/bootstrap-secret`)).body;
  expect((await bootstrap(keyward, bootstrapSecret, key.jwk)).status).toBe(200);
  return agentWith(keyward, id, key);
}

export function didWith(keyward, did, key) {
  const answer = async (changes = {}) => {
    const { body } = await keyward.call("POST", "/auth/challenge", { json: { agent_id: did } });
    const { nonce, expires_at } = body;
    return {
      agent_id: did,
      key_id: `${did}#key-1`,
      nonce,
      expires_at,
      algorithm: key.algorithm,
      signature: key.sign(body.signing_input),
      ...changes,
    };
  };
  const login = async (changes?) => keyward.call("POST", "/auth/token", { json: await answer(changes) });
  return {
    did,
    key,
    answer,
    login,
    async token() {
      const { status, body } = await login();
      expect(status).toBe(200);
      return body.token;
    },
  };
}

export const newDid = () => `did:web:agents.example:${randomUUID()}`;

export async function pinDid(keyward, { did = newDid(), algorithm = "ed25519", ...window } = {}) {
  const key = newKey(algorithm);
  const { status, body } = await keyward.admin("POST", "/admin/pinned-keys", {
    did,
    publicKey: key.base64,
    ...window,
  });
  expect(status).toBe(200);
  return { ...didWith(keyward, did, key), pinId: body.pin.id };
}

export function selfIssuer(key = newKey()) {
  const did = `did:key:${key.multikey}`;
  const token = (claims = {}, header = {}) => {
    const iat = now();
    return signJwt(
      { alg: "EdDSA", typ: "JWT", kid: did, ...header },
      { iss: did, sub: did, iat, exp: iat + 300, ...claims },
      key.privateKey,
    );
  };
  return { did, key, token };
}
