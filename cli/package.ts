import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";

/** The absolute path of a file in this package, wherever it is installed. */
export function packagePath(relative: string): string {
  return fileURLToPath(new URL(`../${relative}`, import.meta.url));
}

export const { version }: { version: string } = JSON.parse(readFileSync(packagePath("package.json"), "utf8"));
