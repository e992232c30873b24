import { createInterface } from "node:readline/promises";
import { Writable } from "node:stream";
import { CliError } from "./errors.ts";
import { readText } from "./files.ts";

export interface SecretSource {
  /** What to call it in a prompt or an error. */
  name: string;
  variable: string;
  flag: string;
  file: string | undefined;
}

async function promptUnseen(question: string): Promise<string> {
  process.stderr.write(question);
  const silence = new Writable({ write: (_chunk, _encoding, done) => done() });
  const prompt = createInterface({ input: process.stdin, output: silence, terminal: true });
  try {
    return await prompt.question("").catch(() => "");
  } finally {
    prompt.close();
    process.stderr.write("\n");
  }
}

/** From the file if one is named, else from the variable. Never from an argument, which `ps` would show. */
export async function findSecret({ variable, file }: SecretSource): Promise<string | undefined> {
  return file === undefined ? process.env[variable] || undefined : readText(file);
}

/** Falls back on standard input. Returns the text as it was given, less a final line end. */
export async function requireSecret(source: SecretSource): Promise<string> {
  const { name, variable, flag } = source;
  const text =
    (await findSecret(source)) ??
    (process.stdin.isTTY ? await promptUnseen(`Enter the ${name}: `) : await readText("-"));
  if (text.trim() !== "") return text.replace(/[\r\n]+$/, "");
  throw new CliError(
    "usage",
    `The ${name} is missing. Give it in ${variable}, with ${flag}, or on standard input.`,
  );
}

/** A key or token without the spaces, quotes or `NAME=` that it was saved with. */
export function tidyCredential(text: string, name: string): string {
  const tidied = text
    .trim()
    .replace(/^(export )?KEYWARD_\w+=/, "")
    .replace(/^["'\u201c\u2018](.*)["'\u201d\u2019]$/, "$1")
    .trim();
  if (/^[\x21-\x7e]+$/.test(tidied)) return tidied;
  throw new CliError("usage", `The ${name} must be one line of printable ASCII, without spaces.`);
}
