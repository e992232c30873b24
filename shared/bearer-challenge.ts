export interface ChallengeParts {
  status: 401 | 403;
  /** RFC 6750 section 3.1: a request that carried no credential is given no error code. */
  hadCredential: boolean;
  scopes?: string[];
  /** What MCP clients follow to find the authorization server (RFC 9728). */
  metadataUrl?: string;
}

/** The value of `WWW-Authenticate`. */
export function bearerChallenge({ status, hadCredential, scopes, metadataUrl }: ChallengeParts): string {
  const parameters = {
    realm: "keyward",
    error: hadCredential ? (status === 401 ? "invalid_token" : "insufficient_scope") : undefined,
    scope: scopes?.join(" "),
    resource_metadata: metadataUrl,
  };
  return `Bearer ${Object.entries(parameters)
    .flatMap(([name, value]) => (value ? [`${name}="${value}"`] : []))
    .join(", ")}`;
}
