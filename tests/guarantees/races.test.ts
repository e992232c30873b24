import { setTimeout as sleep } from "node:timers/promises";
import { decodeJwt } from "jose";
import { describe, expect, test } from "vitest";
import { withPostgres } from "../../cli/migrations.ts";
import { enrolAgent, exchange, pinDid, rotateAgent } from "../support/actors.ts";
import { holdNext, onIsolate, tally, times, useKeyward } from "../support/keyward.ts";

const keyward = useKeyward({ DATABASE_TIMEOUT_MS: "30000" }, { isolates: 2 });

async function untilWaitingForLock() {
  await expect
    .poll(
      () =>
        keyward.sql(
          "select 1 from pg_stat_activity where datname = current_database() and wait_event_type = 'Lock'",
        ),
      { timeout: 20_000 },
    )
    .not.toEqual([]);
}

describe.each([
  [
    "a disable",
    async (id) => {
      await keyward.admin("POST", `/v1/agents/${id}/disable`);
      await keyward.admin("POST", `/v1/agents/${id}/enable`);
    },
  ],
  ["a rotation", (id) => rotateAgent(keyward, id)],
])("G2: a mint that races %s", (_, cutOff) => {
  test("leaves no working token when it has read the agent but not yet committed", async () => {
    const agent = await enrolAgent(keyward);
    await withPostgres(keyward.databaseUrl, async (client) => {
      // A trigger parks the mint after its check, so that the cut-off can't see its row to delete it.
      await client.query(`select pg_advisory_lock(7);
        create or replace function park() returns trigger language plpgsql as 'begin perform pg_advisory_xact_lock(7); return new; end';
        create trigger park after insert on access_tokens for each row execute function park()`);
      const minting = exchange(keyward, await agent.assertion());
      await untilWaitingForLock();
      await cutOff(agent.id);
      await client.query("select pg_advisory_unlock(7)");
      const { body } = await minting;
      await client.query("drop trigger park on access_tokens");
      expect(body.access_token).toMatch(/^ah5t_/);
      expect((await keyward.verify(body.access_token)).status).toBe(401);
    });
  });
});

test.each([
  ["a disable", (id) => keyward.admin("POST", `/v1/agents/${id}/disable`)],
  ["a rotation", (id) => rotateAgent(keyward, id)],
  ["a delete", (id) => keyward.admin("DELETE", `/v1/agents/${id}`)],
])("G2: a mint that was decided before %s and is written after it gives no token", async (_, cutOff) => {
  const agent = await enrolAgent(keyward);
  const hold = holdNext(keyward, "before", /commit_mints/);
  const minting = exchange(onIsolate(keyward, 1), await agent.assertion());
  await hold.reached;
  await cutOff(agent.id);
  hold.release();
  expect((await minting).status).toBe(401);
});

test("G2: no token of a stream of mints works after a disable in its midst", async () => {
  const agent = await enrolAgent(keyward);
  const minting = times(60, async (index) => {
    await sleep(index * 2);
    return exchange(onIsolate(keyward, index % 2), await agent.assertion());
  });
  const first = await agent.token();
  await keyward.admin("POST", `/v1/agents/${agent.id}/disable`);
  const tokens = [first, ...(await minting).map((reply) => reply.body.access_token).filter(Boolean)];
  await keyward.admin("POST", `/v1/agents/${agent.id}/enable`);
  expect(tally(await Promise.all(tokens.map((token) => keyward.verify(token))))).toEqual({
    401: tokens.length,
  });
});

test("G4: a JWT that is being committed while its DID is blocked lands in the feed", async () => {
  const alice = await pinDid(keyward);
  await withPostgres(keyward.databaseUrl, async (client) => {
    await client.query(`select pg_advisory_lock(7);
      create or replace function park() returns trigger language plpgsql as 'begin perform pg_advisory_xact_lock(7); return new; end';
      create trigger park after insert on issued_jwts for each row execute function park()`);
    const minting = alice.token();
    await untilWaitingForLock();
    const blocking = keyward.admin("POST", "/admin/blocks", { did: alice.did });
    await Promise.race([blocking, sleep(500)]);
    await client.query("select pg_advisory_unlock(7)");
    const [token, blocked] = await Promise.all([minting, blocking]);
    await client.query("drop trigger park on issued_jwts");
    expect(blocked.body.tokensRevoked).toBe(1);
    expect((await keyward.admin("GET", "/auth/revocations")).body.entries).toMatchObject([
      { jti: decodeJwt(token).jti },
    ]);
  });
});

test("G3: a sealer waits for one that has not committed, and continues its chain", async () => {
  const { total } = (await keyward.admin("GET", "/admin/ledger/verify")).body;
  await keyward.sql(
    "insert into ledger (tenant, subject, decision, detail) select 'acme', n, 'mint', '{}' from generate_series(1, 10) n",
  );
  await withPostgres(keyward.databaseUrl, async (client) => {
    await client.query("begin; select seal_ledger(4)");
    const second = keyward.sql("select seal_ledger(100) as sealed");
    await untilWaitingForLock();
    await client.query("commit");
    expect(await second).toEqual([{ sealed: 6 }]);
  });
  expect((await keyward.admin("GET", "/admin/ledger/verify")).body).toEqual({
    ok: true,
    total: total + 10,
    firstBroken: null,
  });
});

test("G3: mints that arrive together share a statement, and one bad row fails none of its neighbours", async () => {
  const agent = await enrolAgent(keyward);
  await agent.token();
  await keyward.sql(
    "alter table access_tokens add constraint poison check (resource is distinct from 'https://poison.example')",
  );
  const hold = holdNext(keyward, "before", /commit_mints/);
  const first = agent.token();
  await hold.reached;
  let largestBatch = 0;
  keyward.link.before = ([{ query, params }]) => {
    if (query.includes("commit_mints")) largestBatch = Math.max(largestBatch, JSON.parse(params[0]).length);
  };
  const queued = times(16, async (index) =>
    exchange(keyward, await agent.assertion(), index === 5 ? { resource: "https://poison.example" } : {}),
  );
  await sleep(1500);
  hold.release();
  await first;
  expect(tally(await queued)).toEqual({ 200: 15, 503: 1 });
  expect(largestBatch).toBeGreaterThan(1);
  expect(
    await keyward.sql("select 1 from ledger where subject = $1 and decision = 'mint'", [agent.id]),
  ).toHaveLength(17);
  keyward.link.before = undefined;
});
