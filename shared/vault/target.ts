// A grant is only as good as the agreement between our reading of a URL and the provider's. So a
// URL is brought to one spelling, and one that servers are known to read differently is refused.
import { parseUrl, withoutTrailingSlash } from "../url.ts";

export type Target = { url: URL; problem?: undefined } | { url?: undefined; problem: string };

function findSegmentProblem(segment: string): string | undefined {
  let text: string;
  try {
    text = decodeURIComponent(segment).normalize("NFKC");
  } catch {
    return "an escape that is not UTF-8";
  }
  if (/[/\\?#\p{Cc}]/u.test(text)) return "an encoded slash, delimiter or control character";
  if (/%(u?[0-9a-f]{2}|%)/i.test(text)) return "a doubly encoded character";
  return /^[\s+.]*;|^[\s+.]+$/.test(text) ? "a disguised dot segment or empty segment" : undefined;
}

/** RFC 3986 section 6.2.2: unreserved characters unescaped, other escapes in upper case. */
export function normaliseEscapes(path: string): string {
  return path.replace(/%([0-9a-f]{2})/gi, (escaped, code: string) => {
    const character = String.fromCharCode(Number.parseInt(code, 16));
    return /[\w.~-]/.test(character) ? character : escaped.toUpperCase();
  });
}

/** The URL that will be matched, signed and sent. */
export function normaliseTarget(text: string): Target {
  const url = parseUrl(text);
  if (!url || !/^https?:$/.test(url.protocol)) return { problem: "is not an absolute http or https URL" };
  if (url.username || url.password) return { problem: "has a user name or password" };
  if (url.pathname.includes("//")) return { problem: "has an empty path segment" };
  const problem = url.pathname.split("/").map(findSegmentProblem).find(Boolean);
  if (problem) return { problem: `has ${problem} in its path` };
  url.pathname = normaliseEscapes(url.pathname);
  url.hash = "";
  return { url };
}

export function basePathOf(baseUrl: string): string {
  return withoutTrailingSlash(new URL(baseUrl).pathname);
}

export function liesUnder(url: URL, baseUrl: string): boolean {
  return url.origin === new URL(baseUrl).origin && `${url.pathname}/`.startsWith(`${basePathOf(baseUrl)}/`);
}
