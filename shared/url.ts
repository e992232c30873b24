export function parseUrl(text: string): URL | undefined {
  try {
    return new URL(text);
  } catch {
    return undefined;
  }
}

export function isLoopbackHost(hostname: string): boolean {
  return hostname === "localhost" || hostname === "[::1]" || /^127(\.\d{1,3}){3}$/.test(hostname);
}

/** An origin and, on loopback, the same origin under loopback's other usual name. */
export function withLoopbackTwin(origin: string): string[] {
  const twin = origin.replace(/(?<=\/\/)(localhost|127\.0\.0\.1)(?=:|$)/, (host) =>
    host === "localhost" ? "127.0.0.1" : "localhost",
  );
  return [...new Set([origin, twin])];
}

export function withoutTrailingSlash(text: string): string {
  return text.endsWith("/") ? text.slice(0, -1) : text;
}

/** The form in which resource indicators (RFC 8707) are stored and compared. */
export function normaliseResource(text: string): string | undefined {
  const url = parseUrl(text);
  if (!url || text.includes("#") || url.username || url.password) return undefined;
  return withoutTrailingSlash(url.href);
}

const PRIVATE_SUFFIX = /(^|\.)(localhost|local|internal|localdomain|home\.arpa)$/;

/**
 * Says why Keyward may not send a request to `url`, or returns undefined when it may.
 * The URL parser has already turned every spelling of an IP address into its usual one.
 */
export function findOutboundProblem(url: URL, allowedOrigins: readonly string[]): string | undefined {
  if (url.username || url.password) return "it has a user name or password";
  if (url.protocol !== "https:" && url.protocol !== "http:") return "it is not https";
  if (allowedOrigins.includes(url.origin)) return undefined;
  if (url.protocol !== "https:") return "it is not https";
  const host = url.hostname.replace(/\.+$/, "");
  if (host.startsWith("[") || /^[\d.]+$/.test(host)) return "its host is an IP address";
  if (!host.includes(".") || PRIVATE_SUFFIX.test(host)) return "its host is not a public name";
  return undefined;
}
