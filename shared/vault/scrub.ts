// Removes a credential that a provider echoes: as it is, escaped for a URL, JSON or HTML, in UTF-16,
// or in base64 or hex. A provider that transforms it in some other way defeats this.
import { base64nopad, hex } from "@scure/base";
import { utf8 } from "../encoding.ts";

const MARK = "[redacted]";
/** Anything shorter turns up in replies by chance, and removing it would damage them. */
const MIN_LENGTH = 6;
const CHUNK_BYTES = 8192;

/** The characters that stand for `bytes` in base64, at each of the three offsets that they can have. */
function base64Spellings(bytes: Uint8Array): string[] {
  return [0, 1, 2].flatMap((offset) => {
    const text = base64nopad.encode(Uint8Array.from([...new Uint8Array(offset), ...bytes]));
    const certain = text.slice(Math.ceil((offset * 4) / 3), Math.floor(((offset + bytes.length) * 4) / 3));
    return [certain, certain.replaceAll("+", "-").replaceAll("/", "_")];
  });
}

/** Encoders differ in which marks they escape, so each mark may be spelled in any way. */
function patternFor(credential: string): RegExp {
  const source = credential.replace(/[^a-z0-9]/gi, (mark) => {
    const code = mark.charCodeAt(0);
    const digits = code.toString(16).padStart(2, "0");
    const space = mark === " " ? "|\\+" : "";
    return `(?:%(?:25)?${digits}|&#0*${code};|&#x0*${digits};|&[a-z]{2,6};|\\\\u00${digits}|\\\\?\\x${digits}${space})`;
  });
  return new RegExp(source, "gi");
}

export interface Scrubber {
  text(text: string): string;
  /** Returns the same array when there is nothing to remove. */
  bytes(bytes: Uint8Array): Uint8Array;
}

/** `credentials` are ASCII. */
export function createScrubber(credentials: string[]): Scrubber {
  const spellings = credentials
    .filter(({ length }) => length >= MIN_LENGTH)
    .sort((a, b) => b.length - a.length)
    .flatMap((credential) => [
      // The usual encoders leave a JWT as it is, which spares compiling a pattern for each one.
      /^[\w.-]{64,}$/.test(credential) ? credential : patternFor(credential),
      [...credential].join("\0"),
      hex.encode(utf8(credential)),
      ...base64Spellings(utf8(credential)),
    ]);
  const text = (input: string): string =>
    spellings.reduce<string>((result, spelling) => result.replaceAll(spelling, MARK), input);
  return {
    text,
    bytes(bytes) {
      let characters = "";
      for (let at = 0; at < bytes.length; at += CHUNK_BYTES)
        characters += String.fromCharCode(...bytes.subarray(at, at + CHUNK_BYTES));
      const scrubbed = text(characters);
      return scrubbed === characters
        ? bytes
        : new Uint8Array(scrubbed.length).map((_, at) => scrubbed.charCodeAt(at));
    },
  };
}
