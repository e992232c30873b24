import type { Command } from "commander";
import { KeywardError } from "../../client/src/index.ts";
import { Server } from "../../client/src/server.ts";
import { isRecord, parseJson } from "../../shared/encoding.ts";
import { CLOCK_TOLERANCE_SECONDS } from "../../shared/limits.ts";
import { parseSettings } from "../../shared/settings/settings.ts";
import type { FeedStatus } from "../../shared/wire/revocation.ts";
import { Admin, DEFAULT_PORT, findAdminKey, locateServer } from "../admin.ts";
import { CliError, EXIT_CODES } from "../errors.ts";
import { EMBEDDED_URL, withLocalDefaults } from "../local/local-settings.ts";
import { action, type GlobalOptions } from "../options.ts";
import { print, table } from "../output.ts";
import { generateSecrets } from "../secrets.ts";
import { type RawSettings, readNamedSettings } from "../settings-file.ts";

interface Finding {
  check: string;
  status: "ok" | "fail" | "skip";
  message: string;
}

/** Three missed runs. */
const CRON_SILENCE_SECONDS = 200;

const finding = (check: string, isOk: boolean, message: string): Finding => ({
  check,
  status: isOk ? "ok" : "fail",
  message,
});

/** An error that a check expects becomes a finding, so that the other checks still run. */
function guarded(check: string, running: Promise<Finding[]>): Promise<Finding[]> {
  return running.catch((error: unknown) => {
    if (error instanceof CliError || error instanceof KeywardError)
      return [finding(check, false, error.message)];
    throw error;
  });
}

async function checkSettings(
  raw: RawSettings,
  unknownNames: string[],
  isDeployment: boolean,
): Promise<Finding[]> {
  const url = `http://localhost:${DEFAULT_PORT}`;
  const asLocal = withLocalDefaults(
    { ...raw, DATABASE_URL: raw.DATABASE_URL || EMBEDDED_URL },
    await generateSecrets(),
    { url, demoOrigin: url },
  );
  const result = parseSettings(isDeployment ? raw : asLocal);
  const problems = [
    ...(result.ok ? [] : result.problems.map(({ setting, problem }) => `${setting} ${problem}`)),
    ...unknownNames.map((name) => `${name} is not a setting. Is it misspelled?`),
  ];
  if (problems.length > 0) return problems.map((problem) => finding("settings", false, problem));
  return [finding("settings", true, `The ${Object.keys(raw).length} given here are valid.`)];
}

async function checkDatabase(url: string): Promise<Finding[]> {
  const { countPendingMigrations, withPostgres } = await import("../migrations.ts");
  const pending = await withPostgres(url, countPendingMigrations);
  const migrations = pending === 0 ? "None is pending." : `${pending} pending. Run: keyward migrate`;
  return [
    finding("database", true, "DATABASE_URL can be reached from here."),
    finding("migrations", pending === 0, migrations),
  ];
}

async function checkFeeds(options: GlobalOptions): Promise<Finding[]> {
  const key = await findAdminKey(options);
  if (!key) return [{ check: "feeds", status: "skip", message: "This needs KEYWARD_ADMIN_KEY." }];
  const { feeds } = await new Admin(options, key).call<{ feeds: FeedStatus[] }>("GET", "/admin/feeds");
  if (feeds.length === 0) return [finding("feeds", true, "None is set.")];
  return feeds.map(({ issuer, lastError, lagSeconds, pollSeconds }) => {
    const isCurrent =
      lastError === null && lagSeconds !== null && lagSeconds <= pollSeconds + CRON_SILENCE_SECONDS;
    return finding(
      "feeds",
      isCurrent,
      `${issuer}: ${lastError ?? (lagSeconds === null ? "never read to its end." : `read ${lagSeconds} s ago.`)}`,
    );
  });
}

async function checkLedger(server: Server): Promise<Finding[]> {
  const metrics = await (await server.send("/metrics")).text();
  const read = (name: string): number =>
    Number(new RegExp(`^keyward_ledger_${name} (\\d+)$`, "m").exec(metrics)?.[1]);
  if (read("chain_ok") !== 1)
    return [finding("ledger", false, "The chain is broken. Run: keyward ledger verify")];
  const silence = server.nowSeconds() - read("verified_timestamp_seconds");
  const isSealing = silence <= CRON_SILENCE_SECONDS;
  return [
    finding(
      "ledger",
      isSealing,
      isSealing
        ? "Sealed and checked by a recent cron run."
        : "No recent cron run has sealed it. A new trigger can take 15 minutes to start.",
    ),
  ];
}

async function checkServer(options: GlobalOptions): Promise<Finding[]> {
  const server = new Server({ url: locateServer(options).url, maxWaitSeconds: 0 });
  await server.call("/api/v1/status").catch(() => {});
  const drift = Math.floor(Date.now() / 1000) - server.nowSeconds();
  const ready = await server.send("/readyz");
  const body = parseJson(await ready.text());
  if (!isRecord(body) || !(body.status === "ready" || Array.isArray(body.problems))) {
    return [finding("server", false, `${server.origin} answered ${ready.status}, and not as Keyward would.`)];
  }
  const clock = finding(
    "clock",
    Math.abs(drift) <= CLOCK_TOLERANCE_SECONDS,
    `This machine is ${Math.abs(drift)} s ${drift < 0 ? "behind" : "ahead of"} the server; ${CLOCK_TOLERANCE_SECONDS} s is tolerated.`,
  );
  if (Array.isArray(body.problems)) {
    const problems: { check: string; setting?: string; problem: string }[] = body.problems;
    return [
      ...problems.map(({ check, setting, problem }) =>
        finding(check, false, `On the server: ${setting ? `${setting} ` : ""}${problem}`),
      ),
      clock,
    ];
  }
  const serving = finding(
    "server",
    true,
    `${server.origin} is ready: its settings, database and migrations are in order.`,
  );
  return [serving, clock, ...(await checkLedger(server)), ...(await guarded("feeds", checkFeeds(options)))];
}

async function doctor(options: GlobalOptions & { settings?: string }): Promise<void> {
  const { settings: raw, unknownNames } = readNamedSettings(options.settings);
  const isDeployment = options.settings !== undefined;
  const findings = [
    ...(await checkSettings(raw, unknownNames, isDeployment)),
    ...(/^postgres/.test(raw.DATABASE_URL ?? "")
      ? await guarded("database", checkDatabase(raw.DATABASE_URL?.trim() ?? ""))
      : []),
    ...(await guarded(
      "server",
      checkServer({ ...options, url: options.url ?? (isDeployment ? raw.PUBLIC_URL : undefined) }),
    )),
  ];
  const ok = findings.every(({ status }) => status !== "fail");
  print(
    options,
    { ok, findings },
    ...table(
      findings.map(({ status, check, message }) => [status === "fail" ? "FAIL" : status, check, message]),
    ),
  );
  if (!ok) process.exitCode = EXIT_CODES.failed;
}

export function addDoctorCommand(program: Command): void {
  program
    .command("doctor")
    .description("check the settings, database, migrations, clock, ledger and feeds")
    .option(
      "--settings <file>",
      "a deployment's settings, as JSON or dotenv (default: what `keyward dev` would use)",
    )
    .action(action(doctor));
}
