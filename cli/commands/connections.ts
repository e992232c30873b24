import { base64 } from "@scure/base";
import type { Command } from "commander";
import { isRecord, parseJson, splitOnce } from "../../shared/encoding.ts";
import type { Provider } from "../../shared/vault/provider.ts";
import type { Connection, Validation } from "../../shared/wire/vault.ts";
import { type Admin, at, withAdmin } from "../admin.ts";
import { CliError, EXIT_CODES } from "../errors.ts";
import { decodeExactly, readInput, readText } from "../files.ts";
import { collect, type GlobalOptions } from "../options.ts";
import { table } from "../output.ts";
import { addGrantCommands } from "./grants.ts";

interface SecretOptions extends GlobalOptions {
  field?: string[];
  file?: string[];
  env?: string[];
}

async function listProviders(admin: Admin): Promise<Provider[]> {
  return (await admin.call<{ providers: Provider[] }>("GET", "/v1/providers")).providers;
}

/** DER is the one form of key that is not text. */
async function readField(path: string): Promise<string> {
  const bytes = await readInput(path);
  return bytes[0] === 0x30 && bytes.includes(0x06) ? base64.encode(bytes) : decodeExactly(bytes, path);
}

async function gatherSecret(
  admin: Admin,
  providerId: string,
  { field = [], file = [], env = [] }: SecretOptions,
): Promise<Record<string, string>> {
  const fields = (await listProviders(admin)).find(({ id }) => id === providerId)?.secrets;
  if (!fields)
    throw new CliError("usage", "There is no such provider. `keyward connections providers` lists them.");
  const split = (pair: string): [string, string] => {
    const [name, value] = splitOnce(pair, "=");
    if (value !== undefined && fields.some((known) => known.name === name)) return [name, value];
    throw new CliError(
      "usage",
      `Write each as field=value. This provider's fields are: ${fields.map((known) => known.name).join(", ")}.`,
    );
  };
  const secret = Object.fromEntries(field.map(split));
  const exposed = fields.find(({ name, visibility }) => visibility === "masked" && name in secret);
  if (exposed)
    throw new CliError(
      "usage",
      `${exposed.name} is a secret, and arguments can be seen by others. Use --file or --env.`,
    );
  for (const [name, path] of file.map(split)) secret[name] = await readField(path);
  for (const [name, variable] of env.map(split)) {
    secret[name] = process.env[variable] ?? "";
    if (!secret[name]) throw new CliError("usage", `The variable that was named for ${name} is not set.`);
  }
  return secret;
}

function describe(connections: Connection[]): string[] {
  const rows = connections.map((row) => [
    row.id,
    row.status,
    row.server_id,
    row.display_name,
    Object.values(row.visible).join(" "),
  ]);
  return table([["ID", "STATUS", "PROVIDER", "NAME", "KEY"], ...rows]);
}

async function oneConnection(replying: Promise<{ connection: Connection }>): Promise<[unknown, string[]]> {
  const reply = await replying;
  return [reply, describe([reply.connection])];
}

function addSecretCommands(connections: Command): void {
  const withSecret = (usage: string, description: string): Command =>
    connections
      .command(usage)
      .description(description)
      .option("--field <name=value>", "a visible field; may be repeated", collect)
      .option("--file <name=path>", "a field from a file, or - for standard input; may be repeated", collect)
      .option("--env <name=VARIABLE>", "a field from the environment; may be repeated", collect);
  withSecret("validate <provider>", "check a secret without storing it")
    .option("--ping", "also make a harmless request to the provider")
    .action(
      withAdmin<SecretOptions & { ping?: boolean }>(async (admin, options, server_id = "") => {
        const body = { server_id, secret: await gatherSecret(admin, server_id, options), ping: options.ping };
        const reply = await admin.call<Validation>("POST", "/v1/connections/jwt-validate", body);
        if (!reply.ok) process.exitCode = EXIT_CODES.failed;
        return [reply, [reply.ok ? "The secret is valid." : `${reply.error}: ${reply.hint}`]];
      }),
    );
  withSecret("add <provider>", "store a provider's secret")
    .option("--name <name>", "what to call the connection")
    .action(
      withAdmin<SecretOptions & { name?: string }>(async (admin, options, server_id = "") =>
        oneConnection(
          admin.call("POST", "/v1/connections", {
            server_id,
            display_name: options.name,
            secret: await gatherSecret(admin, server_id, options),
          }),
        ),
      ),
    );
  withSecret("replace <id>", "replace a connection's secret").action(
    withAdmin<SecretOptions>(async (admin, options, id = "") => {
      const { connection } = await admin.call<{ connection: Connection }>("GET", at`/v1/connections/${id}`);
      return oneConnection(
        admin.call("PUT", at`/v1/connections/${id}`, {
          secret: await gatherSecret(admin, connection.server_id, options),
        }),
      );
    }),
  );
}

export function addConnectionCommands(program: Command): void {
  const connections = program
    .command("connections")
    .description("manage the vault: providers, connections and grants");
  connections
    .command("providers")
    .description("list the catalog")
    .action(
      withAdmin(async (admin) => {
        const providers = await listProviders(admin);
        const rows = providers.map(({ id, base_url, secrets }) => [
          id,
          base_url,
          secrets.map(({ name }) => name).join(" "),
        ]);
        return [{ providers }, table([["ID", "BASE URL", "FIELDS"], ...rows])];
      }),
    );
  connections
    .command("add-provider <file>")
    .description("add a catalog row from a JSON file")
    .action(
      withAdmin(async (admin, _, file = "") => {
        const row = parseJson(await readText(file));
        if (!isRecord(row)) {
          throw new CliError(
            "usage",
            `${file} is not a JSON object. JSON allows no comments or trailing commas.`,
          );
        }
        return [await admin.call("POST", "/v1/providers", row), ["Added."]];
      }),
    );
  connections
    .command("list")
    .description("list connections")
    .action(
      withAdmin(async (admin) => {
        const all = await admin.list<Connection>("/v1/connections", "connections");
        return [{ connections: all }, describe(all)];
      }),
    );
  addSecretCommands(connections);
  connections
    .command("revoke <id>")
    .description("revoke a connection and erase its secret")
    .action(withAdmin((admin, _, id = "") => oneConnection(admin.call("DELETE", at`/v1/connections/${id}`))));
  addGrantCommands(connections);
}
