const WINDOW_MS = 60_000;

/**
 * Counts uses of each key over the last minute. Uses within one second share an entry, dated to
 * the latest of them, so no 60 seconds, wherever they start, hold more than the limit.
 */
export class SlidingWindow {
  /** Pairs of a time and a count, oldest first. Keys are in order of last use. */
  readonly #uses = new Map<string, number[]>();
  readonly #maxKeys: number;

  constructor(maxKeys: number) {
    this.#maxKeys = maxKeys;
  }

  /** Returns 0 and counts `cost`, or returns the whole seconds until there is room. */
  take(key: string, limit: number, cost: 0 | 1, nowMs: number): number {
    const uses = this.#uses.get(key) ?? [];
    while ((uses[0] ?? Number.POSITIVE_INFINITY) + WINDOW_MS <= nowMs) uses.splice(0, 2);
    const used = uses.reduce((sum, value, index) => sum + (index % 2) * value, 0);
    if (used >= limit) return Math.ceil(((uses[0] ?? nowMs) + WINDOW_MS - nowMs) / 1000);
    if (cost === 0) return 0;

    const isSameSecond = Math.floor((uses.at(-2) ?? -1) / 1000) === Math.floor(nowMs / 1000);
    const [, count = 0] = isSameSecond ? uses.splice(-2) : [];
    uses.push(nowMs, count + 1);
    this.#uses.delete(key);
    this.#uses.set(key, uses);
    if (this.#uses.size > this.#maxKeys) this.#forgetOldest(Math.ceil(this.#maxKeys / 10));
    return 0;
  }

  #forgetOldest(count: number): void {
    for (const key of [...this.#uses.keys()].slice(0, count)) this.#uses.delete(key);
  }
}
