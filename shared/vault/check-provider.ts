import { isForwardable } from "./headers.ts";
import { firstField, type JwtRecipe, keyFieldOf, type Provider, recipesOf, templatesOf } from "./provider.ts";
import { FRESH_VARIABLES, REQUEST_VARIABLES } from "./request.ts";
import { variablesIn } from "./template.ts";

type Check = [isWrong: boolean, problem: string];

const BLOCKS = {
  jwt: "jwt_ecdsa",
  api_key: "api_key",
  hmac: "hmac_signed",
  path_secret: "path_secret",
} as const;
const BUILT_IN_VARIABLES: readonly string[] = [...REQUEST_VARIABLES, ...FRESH_VARIABLES];

function usesOnly(where: string, templates: (string | string[])[], allowed: readonly string[]): Check {
  const unknown = templates
    .flat()
    .flatMap(variablesIn)
    .some((name) => !allowed.includes(name));
  return [unknown, `${where}: may use only these variables: ${allowed.join(", ") || "none"}`];
}

function checkRecipe(provider: Provider, recipe: JwtRecipe, visible: string[], masked: string[]): Check[] {
  const { kid, claims } = templatesOf(provider, recipe);
  // A JWT can be read by whoever holds it, so no masked field may go into one.
  const allowed = recipe.reuse_seconds
    ? visible
    : [...visible, ...BUILT_IN_VARIABLES.filter((name) => name !== "body")];
  return [
    [!masked.includes(keyFieldOf(provider, recipe)), "jwt.private_key: must name a masked field"],
    usesOnly("jwt", [kid, ...Object.values(claims)], allowed),
    [["iat", "nbf", "exp"].some((name) => name in claims), "jwt.claims: times belong in time_claims"],
    [(recipe.reuse_seconds ?? 0) >= recipe.ttl_seconds, "jwt.reuse_seconds: must be less than ttl_seconds"],
  ];
}

/** What a row's schema can't see: whether its parts fit each other. Applied to new rows only. */
export function findProviderProblem(provider: Provider): string | undefined {
  const { auth_type: type, secrets, hmac, api_key: apiKey } = provider;
  const names = secrets.map(({ name }) => name);
  const visible = secrets.filter(({ visibility }) => visibility === "visible").map(({ name }) => name);
  const masked = names.filter((name) => !visible.includes(name));
  const privateKeys = recipesOf(provider).map((recipe) => keyFieldOf(provider, recipe));
  const sendable = names.filter((name) => !privateKeys.includes(name));
  const hmacSecret = hmac?.secret ?? firstField(provider, "masked") ?? "";
  const inHeaders = [...sendable, ...BUILT_IN_VARIABLES.filter((name) => name !== "body")];
  const headers = [
    ...Object.keys({ ...apiKey?.headers, ...hmac?.headers }),
    ...recipesOf(provider).map(({ header }) => header),
  ];
  const checks: Check[] = [
    [new Set(names).size < names.length, "secrets: two fields have one name"],
    [
      names.some((name) => [...BUILT_IN_VARIABLES, "signature"].includes(name)),
      "secrets: a field has the name of a variable",
    ],
    [
      secrets.some(({ kind, visibility }) => kind === "secret" && visibility === "visible"),
      "secrets: a secret can't be visible",
    ],
    [type !== "none" && masked.length === 0, "secrets: needs a masked field"],
    [
      new Set(provider.tools.map(({ name }) => name)).size < provider.tools.length,
      "tools: two have one name",
    ],
    [
      provider.extra_jwts !== undefined && type !== "jwt_ecdsa",
      "extra_jwts: goes only with auth_type jwt_ecdsa",
    ],
    [provider.extra_jwts?.some((recipe) => recipe.reuse_seconds) ?? false, "extra_jwts: can't be reused"],
    [
      headers.some((name) => !isForwardable(name) && !/^(authorization|cookie)$/i.test(name)),
      "headers: one of them belongs to HTTP itself",
    ],
    ...Object.entries(BLOCKS).map(([block, owner]): Check => {
      const isPresent = provider[block as keyof typeof BLOCKS] !== undefined;
      return type === owner
        ? [!isPresent && block !== "api_key", `${block}: is required for auth_type ${owner}`]
        : [isPresent, `${block}: goes only with auth_type ${owner}`];
    }),
    ...recipesOf(provider).flatMap((recipe) => checkRecipe(provider, recipe, visible, masked)),
    [
      apiKey !== undefined && Object.keys({ ...apiKey.headers, ...apiKey.query }).length === 0,
      "api_key: needs headers or query",
    ],
    usesOnly("api_key", Object.values({ ...apiKey?.headers, ...apiKey?.query }), sendable),
    usesOnly("path_secret.prefix", [provider.path_secret?.prefix ?? ""], sendable),
    [hmac !== undefined && !masked.includes(hmacSecret), "hmac.secret: must name a masked field"],
    usesOnly("hmac.signed_string", [hmac?.signed_string ?? ""], [...inHeaders, "body"]),
    usesOnly("hmac.headers", Object.values(hmac?.headers ?? {}), [
      ...inHeaders.filter((name) => name !== hmacSecret),
      "signature",
    ]),
  ];
  return checks.find(([isWrong]) => isWrong)?.[1];
}
