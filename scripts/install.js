// Installs what the lockfile lists, if any of it is missing. Runs on Node 20 with no dependency.
import { spawnSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";

const root = new URL("../", import.meta.url);

/**
 * @param {string} path
 * @returns {Record<string, { version?: string, optional?: boolean }>}
 */
function readPackages(path) {
  const file = new URL(path, root);
  return existsSync(file) ? JSON.parse(readFileSync(file, "utf8")).packages : {};
}

const installed = readPackages("node_modules/.package-lock.json");
const isComplete =
  existsSync(new URL("node_modules/node/bin", root)) &&
  Object.entries(readPackages("package-lock.json")).every(
    ([path, { version, optional }]) =>
      path === "" || optional || (installed[path]?.version === version && existsSync(new URL(path, root))),
  );

if (!isComplete) {
  console.error("Installing dependencies...");
  // Engine warnings would mislead: the scripts run on the newer Node that this installs.
  const { status } = spawnSync(
    "npm ci --include=dev --ignore-scripts=false --no-audit --no-fund --loglevel=error",
    {
      cwd: fileURLToPath(root),
      shell: true,
      stdio: ["ignore", 2, 2],
    },
  );
  process.exit(status ?? 1);
}
