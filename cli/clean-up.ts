export type Defer = (cleanUp: () => unknown) => void;

/** Runs `work`, then undoes what it deferred, last first, however it ended. */
export async function withCleanUp<T>(work: (defer: Defer) => Promise<T>): Promise<T> {
  const cleanUps: (() => unknown)[] = [];
  try {
    return await work((cleanUp) => cleanUps.unshift(cleanUp));
  } finally {
    for (const cleanUp of cleanUps) await cleanUp();
  }
}
