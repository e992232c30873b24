import type { Command } from "commander";
import { databaseUrl } from "../../shared/settings/deployment.ts";
import { SettingError } from "../../shared/settings/parsers.ts";
import { CliError } from "../errors.ts";
import { action, type GlobalOptions } from "../options.ts";
import { print } from "../output.ts";
import { readNamedSettings } from "../settings-file.ts";

function readDatabaseUrl(file: string | undefined): string {
  const text = readNamedSettings(file).settings.DATABASE_URL?.trim();
  if (!text)
    throw new CliError(
      "usage",
      "DATABASE_URL is not set. `keyward dev` migrates its own database by itself.",
    );
  try {
    return databaseUrl(text);
  } catch (error) {
    throw error instanceof SettingError ? new CliError("usage", `DATABASE_URL ${error.message}`) : error;
  }
}

async function migrate(options: GlobalOptions & { settings?: string }): Promise<void> {
  const url = readDatabaseUrl(options.settings);
  // Loaded only now, to keep the Postgres driver out of every other command's start-up.
  const { migratePostgres } = await import("../migrations.ts");
  const applied = await migratePostgres(url);
  print(
    options,
    { applied },
    applied === 0 ? "The database is up to date." : `Migrations applied: ${applied}.`,
  );
}

export function addMigrateCommand(program: Command): void {
  program
    .command("migrate")
    .description("bring the database in DATABASE_URL up to date")
    .option(
      "--settings <file>",
      "read DATABASE_URL from this JSON or dotenv file (default: the environment, then .dev.vars)",
    )
    .action(action(migrate));
}
