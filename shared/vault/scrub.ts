// Removes a credential that a provider echoes: as it is, escaped for a URL, JSON or HTML, or in
// base64 or hex. A provider that transforms it in some other way defeats this.
import { base64nopad, hex } from "@scure/base";
import { utf8 } from "../encoding.ts";

const MARK = "[redacted]";
/** Anything shorter turns up in replies by chance, and removing it would damage them. */
const MIN_LENGTH = 6;
const CHUNK_BYTES = 8192;
const HTML_ENTITIES: Record<string, string> = {
  "&": "&amp;",
  "<": "&lt;",
  ">": "&gt;",
  '"': "&quot;",
  "'": "&#39;",
};

/** The characters that stand for `bytes` in base64, at each of the three offsets that they can have. */
function base64Spellings(bytes: Uint8Array): string[] {
  return [0, 1, 2].flatMap((offset) => {
    const text = base64nopad.encode(Uint8Array.from([...new Uint8Array(offset), ...bytes]));
    const certain = text.slice(Math.ceil((offset * 4) / 3), Math.floor(((offset + bytes.length) * 4) / 3));
    return [certain, certain.replaceAll("+", "-").replaceAll("/", "_")];
  });
}

function spellingsOf(credential: string): string[] {
  const json = JSON.stringify(credential).slice(1, -1);
  const inUrls = [
    encodeURIComponent(credential),
    encodeURIComponent(credential).replaceAll("%3A", ":"),
    String(new URLSearchParams([["", credential]])).slice(1),
  ];
  return [
    credential,
    json,
    json.replaceAll("/", "\\/"),
    credential.replace(/[&<>"']/g, (character) => HTML_ENTITIES[character] ?? character),
    ...inUrls.flatMap((text) => [
      text,
      text.replace(/%../g, (escaped) => escaped.toLowerCase()),
      encodeURIComponent(text),
    ]),
    hex.encode(utf8(credential)),
    ...base64Spellings(utf8(credential)),
  ];
}

export interface Scrubber {
  text(text: string): string;
  /** Returns the same array when there is nothing to remove. */
  bytes(bytes: Uint8Array): Uint8Array;
}

/** `credentials` are ASCII. */
export function createScrubber(credentials: string[]): Scrubber {
  const spellings = [
    ...new Set(credentials.filter(({ length }) => length >= MIN_LENGTH).flatMap(spellingsOf)),
  ].sort((a, b) => b.length - a.length);
  const text = (input: string): string =>
    spellings.reduce((result, spelling) => result.replaceAll(spelling, MARK), input);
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
