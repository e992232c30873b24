import { CliError } from "../errors.ts";

export type Say = (step: string) => void;

export async function expectStatus<Body>(replying: Promise<Response>, status: number): Promise<Body> {
  const response = await replying;
  if (response.status === status) return (await response.json()) as Body;
  throw new CliError(
    "failed",
    `The demo expected ${status} from ${new URL(response.url).pathname}, and got ${response.status}.`,
  );
}
