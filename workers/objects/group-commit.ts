const MAX_BATCH_SIZE = 200;

interface Waiting<Item, Result> {
  item: Item;
  resolve(result: Result): void;
  reject(error: unknown): void;
}

/**
 * Writes one batch at a time: whatever arrived while the last was in flight. There is no timer, so
 * a lone item waits for nothing, and batches grow with the load.
 */
export class GroupCommit<Item, Result> {
  readonly #write: (items: Item[]) => Promise<(item: Item) => Result>;
  readonly #queue: Waiting<Item, Result>[] = [];
  #isWriting = false;

  /** `write` returns a way to look up each item's result. */
  constructor(write: (items: Item[]) => Promise<(item: Item) => Result>) {
    this.#write = write;
  }

  submit(item: Item): Promise<Result> {
    const { promise, resolve, reject } = Promise.withResolvers<Result>();
    this.#queue.push({ item, resolve, reject });
    if (!this.#isWriting) void this.#drain();
    return promise;
  }

  async #drain(): Promise<void> {
    this.#isWriting = true;
    while (this.#queue.length > 0) {
      const batch = this.#queue.splice(0, MAX_BATCH_SIZE);
      try {
        const resultOf = await this.#write(batch.map(({ item }) => item));
        for (const { item, resolve } of batch) resolve(resultOf(item));
      } catch (error) {
        for (const { reject } of batch) reject(error);
      }
    }
    this.#isWriting = false;
  }
}
