/** Whether `items` fits `pattern`, where a star takes any run. Never worse than the product of the lengths. */
function fits<T>(
  pattern: readonly T[],
  items: readonly T[],
  star: T,
  same: (wanted: T, item: T) => boolean,
): boolean {
  let reachable = [true, ...items.map(() => false)];
  for (const wanted of pattern) {
    const next = [wanted === star && reachable[0] === true];
    for (const [index, item] of items.entries()) {
      next.push(
        wanted === star
          ? Boolean(next[index] || reachable[index + 1])
          : Boolean(reachable[index]) && same(wanted, item),
      );
    }
    reachable = next;
  }
  return reachable.at(-1) === true;
}

/**
 * Matches text that slashes divide. `*` is any text within a segment, `?` one character, and a
 * segment `**` any number of segments, none included.
 */
export function matchesGlob(pattern: string, text: string): boolean {
  return fits(pattern.split("/"), text.split("/"), "**", (wanted, segment) => {
    if (!/[*?]/.test(wanted)) return wanted === segment;
    // Otherwise /accounts/* would also grant /accounts/, which many servers read as the whole list.
    return segment !== "" && fits([...wanted], [...segment], "*", (a, b) => a === "?" || a === b);
  });
}

/** Whether `pattern` matches `base` or anything below it. */
export function canMatchUnder(pattern: string, base: string): boolean {
  const segments = pattern.split("/");
  return segments.some((_, index) => matchesGlob(segments.slice(0, index + 1).join("/"), base));
}
