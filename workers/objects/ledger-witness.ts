import { DurableObject } from "cloudflare:workers";
import type { Checkpoint } from "../../shared/ledger/checkpoint.ts";
import type { Env, LedgerWitnessApi } from "../platform/env.ts";

const KEY = "checkpoint";

/**
 * Holds the latest checkpoint outside Postgres. Someone who controls the database can delete the
 * checkpoints stored there along with the rows, but not this one.
 */
export class LedgerWitness extends DurableObject<Env> implements LedgerWitnessApi {
  read(): Checkpoint | undefined {
    return this.ctx.storage.kv.get<Checkpoint>(KEY);
  }

  advance(checkpoint: Checkpoint): void {
    if (checkpoint.seq > (this.read()?.seq ?? -1)) this.reset(checkpoint);
  }

  reset({ seq, hash }: Checkpoint): void {
    this.ctx.storage.kv.put(KEY, { seq, hash });
  }
}
