import { once } from "node:events";
import { type AddressInfo, createServer } from "node:net";

/** Returns `port` if it is free on loopback, or any free port for 0. Rejects as `listen` does. */
export async function probePort(port = 0): Promise<number> {
  const server = createServer();
  await once(server.listen(port, "127.0.0.1"), "listening");
  const address = server.address() as AddressInfo;
  await once(server.close(), "close");
  return address.port;
}
