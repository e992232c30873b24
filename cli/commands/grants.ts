import type { Command } from "commander";
import type { Grant } from "../../shared/wire/vault.ts";
import { at, withAdmin } from "../admin.ts";
import { collect, type GlobalOptions } from "../options.ts";
import { table } from "../output.ts";

interface GrantOptions extends GlobalOptions {
  agent?: string;
  subject?: string;
  issuer?: string;
  method?: string[];
  path?: string[];
  allowMint?: boolean;
}

function describeGrants(grants: Grant[]): string[] {
  const rows = grants.map((row) => [
    row.id,
    row.agentId ?? `${row.subject} of ${row.issuer}`,
    row.methods?.join(" ") ?? "any",
    row.paths?.join(" ") ?? "any",
    row.allowMint,
  ]);
  return table([["ID", "HOLDER", "METHODS", "PATHS", "MINT"], ...rows]);
}

export function addGrantCommands(connections: Command): void {
  connections
    .command("grant <id>")
    .description("let an agent or a subject use a connection")
    .option("--agent <id>", "an enrolled agent")
    .option("--subject <subject>", "a DID, or a peer's subject")
    .option("--issuer <issuer>", "the peer that vouches for --subject")
    .option("--method <method>", "allow only this method; may be repeated", collect)
    .option("--path <pattern>", "allow only this whole URL path, with * and **; may be repeated", collect)
    .option("--allow-mint", "let the holder take the provider's short-lived JWT")
    .action(
      withAdmin<GrantOptions>(
        async (
          admin,
          { agent: agentId, subject, issuer, method: methods, path: paths, allowMint },
          id = "",
        ) => {
          const reply = await admin.call<{ grant: Grant }>("POST", at`/v1/connections/${id}/grants`, {
            agentId,
            subject,
            issuer,
            methods,
            paths,
            allowMint,
          });
          return [reply, describeGrants([reply.grant])];
        },
      ),
    );
  connections
    .command("grants <id>")
    .description("list a connection's grants")
    .action(
      withAdmin(async (admin, _, id = "") => {
        const grants = await admin.list<Grant>(at`/v1/connections/${id}/grants`, "grants");
        return [{ grants }, describeGrants(grants)];
      }),
    );
  connections
    .command("ungrant <id> <grant>")
    .description("remove a grant")
    .action(
      withAdmin(async (admin, _, id = "", grant = "") => [
        await admin.call("DELETE", at`/v1/connections/${id}/grants/${grant}`),
        ["Removed."],
      ]),
    );
}
