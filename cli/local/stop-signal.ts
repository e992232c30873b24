/** Aborts when the user, or whatever started this process, wants it to end. */
export function listenForStop(): AbortSignal {
  const controller = new AbortController();
  const stop = (): void => controller.abort();
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, stop);
  // The reader of our output has gone, as after `| head`.
  process.stdout.on("error", stop);
  // npm runs a script through a shell, which may die of a signal without passing it on.
  if (process.env.npm_lifecycle_event || process.env.KEYWARD_RELAUNCHED) {
    const parent = process.ppid;
    setInterval(() => process.ppid !== parent && stop(), 200).unref();
  }
  return controller.signal;
}
