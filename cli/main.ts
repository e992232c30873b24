import { Command, CommanderError } from "commander";
import { addAgentCommands } from "./commands/agents.ts";
import { addConnectionCommands } from "./commands/connections.ts";
import { addDemoCommand } from "./commands/demo.ts";
import { addDevCommand } from "./commands/dev.ts";
import { addDoctorCommand } from "./commands/doctor.ts";
import { addEnrollCommand } from "./commands/enroll.ts";
import { addKeyCommands } from "./commands/keygen.ts";
import { addLedgerCommands } from "./commands/ledger.ts";
import { addMigrateCommand } from "./commands/migrate.ts";
import { addPinCommands } from "./commands/pins.ts";
import { addTokenCommands } from "./commands/token.ts";
import { EXIT_CODES } from "./errors.ts";
import { printError } from "./output.ts";
import { version } from "./package.ts";

const program = new Command("keyward")
  .description("Short-lived, traceable credentials for AI agents")
  .version(version)
  .option("--url <url>", "the server (default: KEYWARD_URL, else the one that `keyward dev` runs here)")
  .option(
    "--admin-key-file <file>",
    "read the admin key from a file, or - for standard input (default: KEYWARD_ADMIN_KEY)",
  )
  .option("--tenant <name>", "the tenant in which the operator acts")
  .option("--state <folder>", "the local server's state folder (default: .keyward)")
  .option("--json", "print JSON")
  .configureHelp({ showGlobalOptions: true })
  .addHelpText(
    "after",
    "\nExit codes: 0 done, 1 refused or a check failed, 2 bad usage, 3 the server could not answer.",
  )
  .exitOverride();

for (const addCommands of [
  addDevCommand,
  addDemoCommand,
  addKeyCommands,
  addEnrollCommand,
  addTokenCommands,
  addAgentCommands,
  addPinCommands,
  addConnectionCommands,
  addLedgerCommands,
  addMigrateCommand,
  addDoctorCommand,
]) {
  addCommands(program);
}

// The reader may stop early, as `head` does.
process.stdout.on("error", () => {});

try {
  await program.parseAsync();
} catch (error) {
  // Commander has printed its own message.
  process.exitCode =
    error instanceof CommanderError ? error.exitCode && EXIT_CODES.usage : printError(program.opts(), error);
}
