export interface SigningInputParts {
  nonce: string;
  did: string;
  authority: string;
  expiresAt: number;
}

/** The text that an agent signs to answer a challenge. */
export function buildSigningInput({ nonce, did, authority, expiresAt }: SigningInputParts): string {
  return `acdp-registry-auth:v1:${nonce}:${did}:${authority}:${expiresAt}`;
}

/** The challenge flow's name for signatures on each curve. */
export const CHALLENGE_ALGORITHMS = { Ed25519: "ed25519", "P-256": "ecdsa-p256" } as const;
