import * as z from "zod";
import { isDid } from "../did.ts";
import { utf8 } from "../encoding.ts";
import { MAX_ID_BYTES, MAX_JTI_LENGTH, MAX_TOKEN_LENGTH } from "../limits.ts";
import { isScope, splitScopes } from "../principal.ts";

/** Whether Postgres can hold `value` unchanged. */
export function isStorableText(value: string): boolean {
  return !value.includes("\0") && value.isWellFormed();
}

/** Text that is safe to store. Every free-form string in a message is built on this. */
export function text(maxLength: number): z.ZodString {
  return z
    .string()
    .max(maxLength)
    .refine(isStorableText, "must not hold a NUL character or a lone surrogate");
}

// Counted in bytes, because an id is a key in a Postgres index.
export const identifier = text(MAX_ID_BYTES)
  .min(1)
  .refine((value) => utf8(value).length <= MAX_ID_BYTES, `must be at most ${MAX_ID_BYTES} bytes`);

export const did = z
  .string()
  .refine(isDid, "must be a DID such as did:web:example.com, of at most 2048 characters");
export const jti = text(MAX_JTI_LENGTH).min(1);
export const token = text(MAX_TOKEN_LENGTH).min(1);

/** An integer, or its digits, as forms and query strings send it. */
export function integer(min: number, max = Number.MAX_SAFE_INTEGER): z.ZodType<number> {
  return z.preprocess(
    (value) => (typeof value === "string" && /^-?\d+$/.test(value) ? Number(value) : value),
    z.int().min(min).max(max),
  );
}

/** The last second of the year 9999: no clock says more, and Postgres can hold it. */
export const MAX_EPOCH_SECONDS = 253_402_300_799;
export const epochSeconds = integer(0, MAX_EPOCH_SECONDS);

/** A page size. Asking for more than `max` gives `max`. */
export function pageSize(fallback: number, max: number): z.ZodType<number> {
  return integer(1)
    .default(fallback)
    .transform((size) => Math.min(size, max));
}

/** A list of scopes, or one string of them separated by spaces. */
export const scopes = z.preprocess(
  (value) => (typeof value === "string" ? splitScopes(value) : value),
  z
    .array(
      z
        .string()
        .refine(isScope, "must be 1 to 128 printable ASCII characters without a space, quote or backslash"),
    )
    .max(100)
    .transform((list) => [...new Set(list)]),
);

/** A key in any form that the key parser takes. */
export const keyInput = z.union(
  [text(16_384), z.record(z.string(), z.unknown())],
  "must be a JWK or PEM text",
);

export function isUuid(value: unknown): value is string {
  return typeof value === "string" && /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/i.test(value);
}

/** Names each field at fault and what is wrong with it. Never quotes a value. */
export function describeIssues(error: z.ZodError): string {
  return error.issues
    .slice(0, 5)
    .map(({ path, message }) => {
      const problem = message.endsWith("received undefined") ? "is required" : message;
      return path.length > 0 ? `${path.join(".").slice(0, 80)}: ${problem}` : problem;
    })
    .join("; ");
}
