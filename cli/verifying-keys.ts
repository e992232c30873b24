import { decodeTextFile, isRecord, parseJson, utf8 } from "../shared/encoding.ts";
import type { VerifyingKey } from "../shared/jws.ts";
import { importKey, KeyError, type PublicJwk, toPublicJwk } from "../shared/keys/key.ts";
import { type KeyInput, parsePrivateKey, parsePublicKey } from "../shared/keys/parse.ts";
import { CliError } from "./errors.ts";
import { readInput } from "./files.ts";
import { findSecret } from "./secret-input.ts";

/** Given a private key, takes its public half, so that the private one is never sent. */
export function publicHalfOf(input: KeyInput): PublicJwk {
  try {
    return parsePublicKey(input).jwk;
  } catch (error) {
    if (error instanceof KeyError && error.code === "private_key_given")
      return toPublicJwk(parsePrivateKey(input).jwk);
    throw error;
  }
}

/** The keys in some files, each one key or a JWK set, and the HS256 secret if one is given. */
export async function loadVerifyingKeys(
  files: string[],
  secretFile: string | undefined,
): Promise<VerifyingKey[]> {
  const keys: VerifyingKey[] = [];
  for (const file of files) {
    const bytes = await readInput(file);
    const json = parseJson(decodeTextFile(bytes).trim());
    const inputs: KeyInput[] = isRecord(json) && Array.isArray(json.keys) ? json.keys : [bytes];
    keys.push(...(await Promise.all(inputs.map((input) => importKey(publicHalfOf(input))))));
  }
  const secret = await findSecret({
    name: "secret",
    variable: "JWT_SECRET",
    flag: "--secret-file",
    file: secretFile,
  });
  if (secret?.trim()) keys.push(utf8(secret.trim()));
  if (keys.length > 0) return keys;
  throw new CliError(
    "usage",
    "There is no key to check against. Pass --key with the server's /.well-known/jwks.json, or under HS256 --secret-file.",
  );
}
