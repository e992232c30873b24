export function nowSeconds(): number {
  return Math.floor(Date.now() / 1000);
}

export function sleep(milliseconds: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, milliseconds));
}
