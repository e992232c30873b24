import { existsSync, linkSync, renameSync } from "node:fs";
import type { Command } from "commander";
import { enroll, generateKey, KeywardError, type PrivateJwk } from "../../client/src/index.ts";
import { sha256Hex } from "../../shared/encoding.ts";
import { parsePrivateKey } from "../../shared/keys/parse.ts";
import { TOKEN_PREFIXES } from "../../shared/prefixes.ts";
import { locateServer } from "../admin.ts";
import { type AgentFile, DEFAULT_AGENT_FILE, formatAgentFile, parseAgentFile } from "../agent-file.ts";
import { CliError } from "../errors.ts";
import { createPrivateFile, readInput, replacePrivateFile, userPath } from "../files.ts";
import { action, type GlobalOptions } from "../options.ts";
import { print } from "../output.ts";
import { requireSecret } from "../secret-input.ts";

interface Options extends GlobalOptions {
  keyFile: string;
  secretFile?: string;
  import?: string;
  replace?: boolean;
}

async function readExisting(path: string): Promise<AgentFile | undefined> {
  return existsSync(path) ? parseAgentFile(await readInput(path)) : undefined;
}

/** A file that an earlier attempt saved, and whose key the server has not been heard to accept. */
function isUnfinished(file: AgentFile | undefined): file is AgentFile {
  return file?.url !== undefined && file.agentId === undefined;
}

async function readBootstrapSecret({ secretFile: file }: Options): Promise<string> {
  const text = await requireSecret({
    name: "bootstrap secret",
    variable: "KEYWARD_BOOTSTRAP_SECRET",
    flag: "--secret-file",
    file,
  });
  // Found wherever it stands, so the output of `agents create` can be piped in.
  const [secret] = new RegExp(`${TOKEN_PREFIXES.bootstrapSecret}[\\w-]+`).exec(text) ?? [];
  if (secret) return secret;
  throw new CliError(
    "usage",
    `That is not a bootstrap secret: one starts with ${TOKEN_PREFIXES.bootstrapSecret}.`,
  );
}

function backupPath(path: string): string {
  return `${path}.${Date.now()}.old`;
}

/** A second try with one secret uses the first try's key. Another secret gets another, since that key may be in use. */
async function saveDraft(draft: string, url: string, secret: string, options: Options): Promise<PrivateJwk> {
  const [saved, attempt] = [await readExisting(draft), sha256Hex(secret).slice(0, 16)];
  const imported = options.import && parsePrivateKey(await readInput(options.import), { curve: "P-256" }).jwk;
  if (saved?.attempt === attempt && !imported) return saved.privateKey;
  if (saved) {
    const aside = backupPath(draft);
    renameSync(draft, aside);
    console.error(`The key of an earlier attempt is now in ${aside}.`);
  }
  const privateKey = imported || generateKey();
  createPrivateFile(draft, formatAgentFile({ url, attempt, privateKey }));
  return privateKey;
}

async function run(options: Options): Promise<void> {
  const path = userPath(options.keyFile);
  const existing = await readExisting(path).catch(() => undefined);
  const isTaken = existsSync(path) && !isUnfinished(existing);
  if (isTaken && !options.replace) {
    throw new CliError(
      "usage",
      `${options.keyFile} already exists, and was left as it is. Pass --key-file with another name, or --replace to rotate its key.`,
    );
  }
  const bootstrapSecret = await readBootstrapSecret(options);
  const { url } = locateServer(options, existing?.url);

  // The key is on disk before the secret is spent, and a working key stays until the new one works.
  const draft = isTaken ? `${path}.new` : path;
  const privateKey = await saveDraft(draft, url, bootstrapSecret, options);
  const enrollment = await enroll({ url, bootstrapSecret, privateKey }).catch((error: unknown) => {
    if (!(error instanceof KeywardError)) throw error;
    const kept = `The key is kept in ${draft}. If an attempt went unanswered, it may be enrolled: try \`keyward token --agent-id <id>\` with it.`;
    throw new KeywardError(error.code, error.message, {
      ...error,
      hint: [error.hint, kept].filter(Boolean).join("\n"),
    });
  });
  replacePrivateFile(draft, formatAgentFile({ url, agentId: enrollment.agentId, privateKey }));
  const backup = isTaken ? backupPath(path) : undefined;
  if (backup) {
    linkSync(path, backup);
    renameSync(draft, path);
  }
  const flag = options.keyFile === DEFAULT_AGENT_FILE ? "" : ` --key-file ${options.keyFile}`;
  print(
    options,
    { ...enrollment, keyFile: path, backup },
    `Enrolled "${enrollment.name}" (${enrollment.agentId}). Its key is in ${options.keyFile}.`,
    ...(backup ? [`The file that was there is now ${backup}.`] : []),
    `Next:  npx keyward token${flag}`,
  );
}

export function addEnrollCommand(program: Command): void {
  program
    .command("enroll")
    .description("make an agent's key and register it with a bootstrap secret")
    .option("--key-file <file>", "where to save the key and the agent's id", DEFAULT_AGENT_FILE)
    .option(
      "--secret-file <file>",
      "where the secret is (default: KEYWARD_BOOTSTRAP_SECRET, else standard input)",
    )
    .option("--import <file>", "use this P-256 private key instead of making one")
    .option("--replace", "rotate: replace the key file once the new key works, keeping a copy of the old")
    .action(action(run));
}
