import * as z from "zod";
import { did, epochSeconds, identifier, keyInput, pageSize, text } from "./fields.ts";

export const challengeRequest = z.object({ agent_id: did });

export const challengeReply = z.object({
  nonce: z.string(),
  registry_authority: z.string(),
  expires_at: z.int(),
  signing_input: z.string(),
});
export type ChallengeReply = z.infer<typeof challengeReply>;

export const loginRequest = z.object({
  agent_id: did,
  key_id: identifier,
  nonce: text(512).min(1),
  signature: text(2048).min(1),
  algorithm: text(64).describe("ed25519 or ecdsa-p256"),
  expires_at: epochSeconds,
});
export type LoginRequest = z.infer<typeof loginRequest>;

export const loginReply = z.object({
  token: z.string(),
  token_type: z.literal("Bearer"),
  expires_at: z.int(),
});
export type LoginReply = z.infer<typeof loginReply>;

export const newPin = z.object({
  did,
  publicKey: keyInput,
  algorithm: z.enum(["ed25519", "ecdsa-p256"]).optional().describe("If given, the key must be of this kind"),
  validFrom: epochSeconds.nullish(),
  validUntil: epochSeconds.nullish(),
});
export type NewPin = z.infer<typeof newPin>;

export const pin = z.object({
  id: z.uuid().nullable().describe("Null for a pin from CONTROL_PLANE_PINNED_KEYS"),
  did: z.string(),
  algorithm: z.enum(["ed25519", "ecdsa-p256"]),
  publicKey: z.record(z.string(), z.string()),
  thumbprint: z.string(),
  validFrom: z.int().nullable(),
  validUntil: z.int().nullable(),
  source: z.enum(["settings", "api"]),
});
export type Pin = z.infer<typeof pin>;

export const pinQuery = z.object({
  did: did.optional(),
  limit: pageSize(100, 500),
  cursor: z.guid().optional(),
});
export type PinQuery = z.infer<typeof pinQuery>;

export const pinPage = z.object({ pins: z.array(pin), nextCursor: z.string().nullable() });
export type PinPage = z.infer<typeof pinPage>;

export const newBlock = z.object({
  did: identifier.trim().min(1).describe("A DID, or the subject of a peer's tokens"),
  reason: text(500).optional(),
});
export type NewBlock = z.infer<typeof newBlock>;

export const block = z.object({ did: z.string(), reason: z.string(), createdAt: z.iso.datetime() });
export type Block = z.infer<typeof block>;

export const blockQuery = z.object({ limit: pageSize(100, 500), cursor: identifier.optional() });
export type BlockQuery = z.infer<typeof blockQuery>;

export const blockPage = z.object({ blocks: z.array(block), nextCursor: z.string().nullable() });
export type BlockPage = z.infer<typeof blockPage>;
