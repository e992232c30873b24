import * as z from "zod";
import { MAX_ID_BYTES } from "../limits.ts";
import { identifier, keyInput, pageSize, scopes, text, token } from "./fields.ts";

export const AGENT_STATUSES = ["created", "active", "disabled"] as const;

export const agent = z.object({
  id: z.uuid(),
  name: z.string(),
  description: z.string(),
  scopes: z.array(z.string()),
  status: z.enum(AGENT_STATUSES),
  enrolledAt: z.iso.datetime().nullable(),
  createdAt: z.iso.datetime(),
});
export type Agent = z.infer<typeof agent>;

export const newAgent = z.object({
  name: text(200).trim().min(1),
  description: text(2000).nullish(),
  scopes: scopes.optional(),
});
export type NewAgent = z.infer<typeof newAgent>;

export const agentChange = newAgent.partial();
export type AgentChange = z.infer<typeof agentChange>;

export const agentQuery = z.object({
  limit: pageSize(100, 500),
  cursor: z
    .string()
    .regex(/^\d{1,15}$/, "must be the nextCursor of an earlier page")
    .optional(),
  search: text(200).optional().describe("Part of a name, or a whole id"),
  status: z.enum(AGENT_STATUSES).optional(),
});
export type AgentQuery = z.infer<typeof agentQuery>;

export const agentPage = z.object({ agents: z.array(agent), nextCursor: z.string().nullable() });
export type AgentPage = z.infer<typeof agentPage>;

export const bootstrapRequest = z.object({ bootstrapSecret: token, publicKey: keyInput });
export type BootstrapRequest = z.infer<typeof bootstrapRequest>;

export const bootstrapReply = z.object({
  agentId: z.uuid(),
  name: z.string(),
  status: z.literal("active"),
  workspaceId: z.string(),
});
export type BootstrapReply = z.infer<typeof bootstrapReply>;

export const clientAssertionFields = z.object({
  client_assertion_type: z.literal("urn:ietf:params:oauth:client-assertion-type:jwt-bearer"),
  client_assertion: token,
  client_id: identifier.optional(),
});
export type ClientAssertionFields = z.infer<typeof clientAssertionFields>;

export const GRANT_TYPES = ["client_assertion", "client_credentials"] as const;

export const tokenRequest = z.object({
  grant_type: z.enum(GRANT_TYPES),
  ...clientAssertionFields.shape,
  scope: scopes.optional(),
  resource: text(MAX_ID_BYTES).optional(),
});
export type TokenRequest = z.infer<typeof tokenRequest>;

export const tokenReply = z.object({
  access_token: z.string(),
  token_type: z.literal("Bearer"),
  expires_in: z.int(),
  scope: z.string().optional(),
});
export type TokenReply = z.infer<typeof tokenReply>;
