import { type Command, Option } from "commander";
import { type Agent, createAgent, createDidAgent, createDidKeyAgent } from "../../client/src/index.ts";
import { utf8 } from "../../shared/encoding.ts";
import { Admin, connectAdmin, findAdminKey, locateServer } from "../admin.ts";
import { DEFAULT_AGENT_FILE, parseAgentFile } from "../agent-file.ts";
import { CliError, EXIT_CODES } from "../errors.ts";
import { readInput } from "../files.ts";
import { action, collect, type GlobalOptions } from "../options.ts";
import { print } from "../output.ts";
import { requireSecret, tidyCredential } from "../secret-input.ts";

interface TokenOptions extends GlobalOptions {
  keyFile?: string;
  agentId?: string;
  scope?: string[];
  resource?: string;
  did?: string;
  keyId?: string;
  didKey?: boolean;
}

async function loadAgent(options: TokenOptions): Promise<Agent> {
  const inline = options.keyFile === undefined && process.env.KEYWARD_PRIVATE_KEY;
  const file = parseAgentFile(inline ? utf8(inline) : await readInput(options.keyFile ?? DEFAULT_AGENT_FILE));
  const base = { url: locateServer(options, file.url).url, privateKey: file.privateKey };
  if (options.did) return createDidAgent({ ...base, did: options.did, keyId: options.keyId });
  if (options.didKey) return createDidKeyAgent(base);
  const agentId = options.agentId ?? file.agentId ?? process.env.KEYWARD_AGENT_ID;
  if (agentId) return createAgent({ ...base, agentId, scopes: options.scope, resource: options.resource });
  throw new CliError(
    "usage",
    "The key does not say whose it is. Run `keyward enroll`, or pass --agent-id, --did or --did-key.",
  );
}

async function token(options: TokenOptions): Promise<void> {
  const text = await (await loadAgent(options)).token();
  print(options, { token: text }, text);
}

async function revoke(
  options: GlobalOptions & { jti?: string; tokenFile?: string; reason?: string },
): Promise<void> {
  const { jti, reason } = options;
  const source = { name: "token", variable: "KEYWARD_TOKEN", flag: "--token-file", file: options.tokenFile };
  const text = jti ? undefined : tidyCredential(await requireSecret(source), "token");
  // Without an admin key, a token can still revoke itself.
  const caller = text
    ? new Admin(options, (await findAdminKey(options)) ?? text)
    : await connectAdmin(options);
  const reply = await caller.call<{ revoked: boolean }>("POST", "/auth/token/revoke", {
    token: text,
    jti,
    reason,
  });
  print(
    options,
    reply,
    reply.revoked ? "Revoked." : "Nothing was revoked: the token is unknown, already revoked or not yours.",
  );
  if (!reply.revoked) process.exitCode = EXIT_CODES.failed;
}

export function addTokenCommands(program: Command): void {
  const enrolledOnly = ["agentId", "scope", "resource"];
  program
    .command("token")
    .description("print a token, for curl and for agents in other languages")
    .option(
      "--key-file <file>",
      `the key, or - for standard input (default: KEYWARD_PRIVATE_KEY, else ${DEFAULT_AGENT_FILE})`,
    )
    .option("--agent-id <id>", "the agent, for a key that `enroll` did not save (default: KEYWARD_AGENT_ID)")
    .option("--scope <scope>", "ask for only this scope; may be repeated", collect)
    .option("--resource <url>", "bind the token to one API")
    .addOption(new Option("--did <did>", "log this DID in by challenge instead").conflicts(enrolledOnly))
    .option("--key-id <fragment>", "with --did, the key's name in the DID document (default: key-1)")
    .addOption(new Option("--did-key", "sign a did:key token instead").conflicts([...enrolledOnly, "did"]))
    .action(action(token));
  program
    .command("revoke")
    .description("revoke a token")
    .option("--token-file <file>", "where the token is (default: KEYWARD_TOKEN, else standard input)")
    .option("--jti <jti>", "name the token by the jti in its ledger row instead")
    .option("--reason <text>", "for the ledger")
    .action(action(revoke));
}
