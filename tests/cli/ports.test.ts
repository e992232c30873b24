import { expect, test } from "vitest";
import { probePort, reservePort } from "../../cli/local/ports.ts";
import { ownLoopback } from "../support/loopback.ts";

const only = (port) => ({ from: port, below: port + 1 });

test("a reserved port can be listened on, and is given out neither again nor by the system", async () => {
  const port = await reservePort();
  await probePort(port);
  expect(port).toBeLessThan(32_768);
  await expect(reservePort(only(port))).rejects.toThrow(`no free loopback port from ${port}`);
});

test("a port with a server on it is not reserved", async () => {
  const { port } = await ownLoopback();
  await expect(reservePort(only(port))).rejects.toMatchObject({ cause: { code: "EADDRINUSE" } });
});
