import { sleep } from "../../shared/time.ts";
import { KeywardError } from "./error.ts";

export interface IssuedToken {
  token: string;
  lifetimeSeconds: number;
}

const RENEW_AFTER_SHARE = 0.8;
const RETRY_EARLY_RENEWAL_MS = 5000;
const WAIT_STEP_MS = 10;

/** Holds one token, and renews it early and once, however many callers ask at the same time. */
export class TokenHolder {
  readonly #obtain: () => Promise<IssuedToken>;
  readonly #now: () => number;
  readonly #renewalLimitMs: number;
  #held: { token: string; renewAtMs: number; expiresAtMs: number } | undefined;
  #renewal: { untilMs: number; error?: unknown } | undefined;

  constructor(obtain: () => Promise<IssuedToken>, now: () => number, renewalLimitMs: number) {
    this.#obtain = obtain;
    this.#now = now;
    this.#renewalLimitMs = renewalLimitMs;
  }

  async get(): Promise<string> {
    // Others poll for the end of a renewal and do not await it: in a Worker, a promise never
    // settles once the request that made it is cancelled.
    for (;;) {
      const [held, renewal] = [this.#valid(), this.#renewal];
      const isRenewing = renewal !== undefined && Date.now() < renewal.untilMs;
      if (held && (isRenewing || this.#now() < held.renewAtMs)) return held.token;
      if (!isRenewing) return this.#renew();
      await sleep(WAIT_STEP_MS);
      if (renewal.error !== undefined) throw renewal.error;
    }
  }

  /** Forgets `token`, unless another caller has already replaced it. */
  discard(token: string): void {
    if (this.#held?.token === token) this.#held = undefined;
  }

  #valid(): { token: string; renewAtMs: number } | undefined {
    return this.#held && this.#now() < this.#held.expiresAtMs ? this.#held : undefined;
  }

  async #renew(): Promise<string> {
    const renewal: { untilMs: number; error?: unknown } = { untilMs: Date.now() + this.#renewalLimitMs };
    this.#renewal = renewal;
    try {
      const { token, lifetimeSeconds } = await this.#obtain();
      if (typeof token !== "string" || !(lifetimeSeconds > 0))
        throw new KeywardError("bad_reply", "The server's reply holds no token.");
      const [now, lifetimeMs] = [this.#now(), lifetimeSeconds * 1000];
      this.#held = { token, renewAtMs: now + lifetimeMs * RENEW_AFTER_SHARE, expiresAtMs: now + lifetimeMs };
      return token;
    } catch (error) {
      const held = this.#valid();
      if (!held) {
        renewal.error = error;
        throw error;
      }
      // An early renewal that fails costs nothing while the old token lasts.
      held.renewAtMs = this.#now() + RETRY_EARLY_RENEWAL_MS;
      return held.token;
    } finally {
      renewal.untilMs = 0;
    }
  }
}
