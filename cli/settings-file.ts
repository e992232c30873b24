import { existsSync } from "node:fs";
import { parse } from "dotenv";
import * as z from "zod";
import { parseJson } from "../shared/encoding.ts";
import { SETTING_NAMES, type SettingName } from "../shared/settings/settings.ts";
import { CliError } from "./errors.ts";
import { readIfPresent, userPath } from "./files.ts";

export type RawSettings = Partial<Record<SettingName, string>>;

export const DEV_VARS = ".dev.vars";

function pickSettings(source: Record<string, string | undefined>): RawSettings {
  return Object.fromEntries(
    SETTING_NAMES.flatMap((name) => (source[name] === undefined ? [] : [[name, source[name]]])),
  );
}

/** Reads dotenv text, or the JSON that `wrangler secret bulk` takes. */
export function parseSettingsFile(text: string, path: string): Record<string, string> {
  if (text.trimStart().startsWith("{")) {
    const values = z
      .record(z.string(), z.union([z.string(), z.number(), z.boolean()]).transform(String))
      .safeParse(parseJson(text));
    if (values.success) return values.data;
    throw new CliError("usage", `${path} starts like JSON but is not an object of settings.`);
  }
  const tidied = text
    .replace(/\r\n?/g, "\n")
    .replaceAll("\u00a0", " ")
    .replace(/^(\s*(?:export )?\w+ *= *)[\u201c\u2018]([^\u201d\u2019]*)[\u201d\u2019][ \t]*$/gm, "$1`$2`")
    // dotenv would keep only the first line of a PEM block that was pasted without quotes.
    .replace(/^(\s*(?:export )?\w+ *= *)(-----BEGIN[^-]*-----[^-]*-----END[^-]*-----)[ \t]*$/gm, '$1"$2"');
  const values = parse(tidied);
  if (Object.keys(values).length > 0 || !/^\s*[^#\s]/m.test(tidied)) return values;
  throw new CliError("usage", `${path} has no NAME=value line, and is not plain JSON.`);
}

/** Like {@link readRawSettings}, for a file that the user may have named and that must then exist. */
export function readNamedSettings(file: string | undefined): ReturnType<typeof readRawSettings> {
  if (file === undefined) return readRawSettings(DEV_VARS);
  if (!existsSync(userPath(file))) throw new CliError("usage", `Can't read ${file}: there is no such file.`);
  // The file alone: it describes a deployment, which does not see this shell's variables.
  return readRawSettings(userPath(file), {});
}

/** The settings in a file, if it exists, overridden by those in the environment. */
export function readRawSettings(
  path: string,
  env: NodeJS.ProcessEnv = process.env,
): { settings: RawSettings; unknownNames: string[] } {
  const fromFile = parseSettingsFile(readIfPresent(path) ?? "", path);
  // A legacy code page does no harm in a comment, so only the values are held to this.
  const garbled = SETTING_NAMES.find((name) => fromFile[name]?.includes("\ufffd"));
  if (garbled)
    throw new CliError("usage", `${garbled} in ${path} is not UTF-8 text. Save the file as UTF-8.`);
  const unknownNames = Object.keys(fromFile).filter(
    (name) => /^[A-Z][A-Z_]{2,40}$/.test(name) && !SETTING_NAMES.some((known) => known === name),
  );
  return { settings: { ...pickSettings(fromFile), ...pickSettings(env) }, unknownNames };
}
