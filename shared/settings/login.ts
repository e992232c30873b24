import { splitOnce } from "../encoding.ts";
import { fail, httpUrl, list, name, optional, type Parser, tenantName, wholeNumber } from "./parsers.ts";

export interface ListedUser {
  by: "sub" | "email";
  value: string;
  tenant: string | undefined;
  isAdmin: boolean;
}

/** Folds ASCII only: full case folding would make some other addresses equal to a listed one. */
export function foldEmail(email: string): string {
  return email.replace(/[A-Z]/g, (letter) => letter.toLowerCase());
}

const listedUser: Parser<ListedUser> = (text) => {
  const [who = "", tenant, role, extra] = text.split("|").map((part) => part.trim());
  const [by, value] = /^(sub|email):/.test(who) ? splitOnce(who, ":") : ["email", who];
  if (
    !value ||
    (by === "email" && !value.includes("@")) ||
    (role && role !== "admin") ||
    extra !== undefined
  ) {
    fail("must be written address[|tenant[|admin]] or sub:subject[|tenant[|admin]].");
  }
  if (tenant === "admin" && role === undefined) fail("an admin of no tenant is written address||admin.");
  const access = { tenant: tenant ? tenantName(tenant) : undefined, isAdmin: role === "admin" };
  // Some providers' subjects hold a bar, which is written %7C.
  return by === "sub"
    ? { by, value: value.replace(/%7C/gi, "|"), ...access }
    : { by: "email", value: foldEmail(value), ...access };
};

/** People who sign in through an OpenID Connect provider. */
export const loginSettings = {
  LOGIN_ISSUER: optional(httpUrl),
  LOGIN_CLIENT_ID: optional(name),
  LOGIN_CLIENT_SECRET: optional((text) => text),
  LOGIN_USERS: list(listedUser, ({ by, value }) => `${by} ${value}`),
  LOGIN_SESSION_TTL_SECONDS: wholeNumber(3600, 1, 86_400),
};
