import { decodeJwt, decodeProtectedHeader } from "jose";
import { isSignedBy, type VerifyingKey } from "../jws.ts";

/** A signed statement that row `seq` had `hash`, which commits to every row before it. */
export interface Checkpoint {
  seq: number;
  hash: string;
}

/** With no `sub`, `aud` or `exp` either, this keeps a checkpoint from passing as a token. */
export const CHECKPOINT_TYPE = "keyward-checkpoint+jwt";

/** Returns what a checkpoint says, or undefined unless one of `keys` signed it as a checkpoint. */
export async function readCheckpoint(
  jws: string,
  keys: readonly VerifyingKey[],
): Promise<Checkpoint | undefined> {
  if (!(await isSignedBy(jws, keys)) || decodeProtectedHeader(jws).typ !== CHECKPOINT_TYPE) return undefined;
  const { seq, hash } = decodeJwt(jws);
  return typeof seq === "number" && typeof hash === "string" ? { seq, hash } : undefined;
}
