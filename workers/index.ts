import { WorkerEntrypoint } from "cloudflare:workers";
import type { GuardRequest, GuardRequirements, GuardService, GuardVerdict } from "../shared/guard-rpc.ts";
import { authenticateOverRpc } from "./guard/rpc.ts";
import { runScheduled } from "./operations/scheduled.ts";
import { createApp } from "./pipeline/app.ts";
import type { Env } from "./platform/env.ts";
import { routes } from "./routes.ts";

export { LedgerWitness } from "./objects/ledger-witness.ts";
export { RateLimiter } from "./objects/rate-limiter.ts";
export { SingleUseShard } from "./objects/single-use-shard.ts";

/** What other Workers reach through a service binding with `entrypoint = "Guard"`. */
export class Guard extends WorkerEntrypoint<Env> implements GuardService {
  authenticate(request: GuardRequest, requirements?: GuardRequirements): Promise<GuardVerdict> {
    return authenticateOverRpc(this.env, this.ctx, request, requirements);
  }
}

export default {
  fetch: createApp(routes).fetch,
  scheduled: (_controller, env, context) => runScheduled(env, context),
} satisfies ExportedHandler<Env>;
