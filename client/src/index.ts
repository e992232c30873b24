export type { GuardService } from "../../shared/guard-rpc.ts";
export { KeyError, type PrivateJwk, type PublicJwk } from "../../shared/keys/key.ts";
export type { KeyInput } from "../../shared/keys/parse.ts";
export type { Principal } from "../../shared/principal.ts";
export type { Agent, AgentOptions } from "./agent.ts";
export {
  createDidAgent,
  createDidKeyAgent,
  type DidAgentOptions,
  type DidKeyAgentOptions,
} from "./did-agents.ts";
export {
  createAgent,
  type EnrolledAgentOptions,
  type Enrollment,
  enroll,
  generateKey,
} from "./enrolled-agent.ts";
export { KeywardError } from "./error.ts";
export type { ServerOptions } from "./server.ts";
export type { Vault, VaultCall, VaultReply, VaultToken } from "./vault.ts";
export { createVerifier, type Verdict, type Verifier, type VerifierOptions } from "./verifier.ts";
