/** Stops waiting for `work` after `milliseconds`, and then calls `onLate`. */
export function within<T>(milliseconds: number, work: PromiseLike<T>, onLate?: () => void): Promise<T> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => {
      reject(new DOMException("The deadline passed.", "TimeoutError"));
      onLate?.();
    }, milliseconds);
    const settle =
      <Value>(finish: (value: Value) => void) =>
      (value: Value): void => {
        clearTimeout(timer);
        finish(value);
      };
    work.then(settle(resolve), settle(reject));
  });
}

/** The same for work that can be cancelled: its signal aborts at the deadline. */
export function withDeadline<T>(
  milliseconds: number,
  work: (signal: AbortSignal) => PromiseLike<T>,
): Promise<T> {
  const controller = new AbortController();
  return within(milliseconds, work(controller.signal), () => controller.abort());
}

export function isTimeout(error: unknown): boolean {
  return error instanceof DOMException && error.name === "TimeoutError";
}
