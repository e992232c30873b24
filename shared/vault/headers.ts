/** Hop-by-hop headers (RFC 9110 section 7.6.1), and those that describe bytes which we re-frame. */
const TRANSPORT =
  /^(connection|keep-alive|proxy-.*|te|trailers?|transfer-encoding|upgrade|content-length|content-encoding|expect)$/i;
const CALLERS_OWN = /^(authorization|cookie2?|host|forwarded|via|cdn-loop|cf-.*|x-forwarded-.*|x-real-ip)$/i;
/** These make some servers act on another method or path than the one that was granted. */
const OVERRIDES = /^x-(http-method(-override)?|method-override|original-(url|uri|method)|rewrite-url|host)$/i;
/** A compressed or partial reply could carry an echoed credential past the scrubber. */
const RESHAPING = /^(accept-encoding|accept-charset|range|if-range)$/i;

export function isForwardable(name: string): boolean {
  // CGI-style servers read an underscore as a hyphen.
  const spelled = name.replaceAll("_", "-");
  return ![TRANSPORT, CALLERS_OWN, OVERRIDES, RESHAPING].some((pattern) => pattern.test(spelled));
}

function without(headers: Headers, isDropped: (name: string) => boolean): [string, string][] {
  const named = (headers.get("Connection") ?? "").toLowerCase().split(/\s*,\s*/);
  return [...headers].filter(([name]) => !isDropped(name) && !named.includes(name));
}

export function requestHeadersFrom(given: Record<string, string>): Headers {
  return new Headers(without(new Headers(given), (name) => !isForwardable(name)));
}

/** A session cookie is a credential too, so the agent does not get it. */
export function replyHeadersFrom(headers: Headers): [string, string][] {
  return without(headers, (name) => TRANSPORT.test(name) || /^set-cookie2?$/.test(name));
}
