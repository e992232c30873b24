import { expect, test } from "vitest";
import { bootstrap, createAgent, enrolAgent, exchange, newKey, pinDid } from "../support/actors.ts";
import { onIsolate, tally, times, useKeyward } from "../support/keyward.ts";

const keyward = useKeyward({}, { isolates: 2 });
const fromAnywhere = (index) => ({ "CF-Connecting-IP": `198.51.100.${index}` });

test("G1: of 50 simultaneous uses of one jti, on two isolates and from 50 addresses, exactly one succeeds", async () => {
  const agent = await enrolAgent(keyward);
  const assertion = await agent.assertion();
  const replies = await times(50, (index) =>
    exchange(onIsolate(keyward, index % 2), assertion, {}, fromAnywhere(index)),
  );
  expect(tally(replies)).toEqual({ 200: 1, 401: 49 });
  expect(await keyward.sql("select 1 from access_tokens where agent_id = $1", [agent.id])).toHaveLength(1);
});

test("G1: of 50 simultaneous uses of one nonce, exactly one succeeds", async () => {
  const { answer, did } = await pinDid(keyward);
  const json = await answer();
  const replies = await times(50, (index) =>
    onIsolate(keyward, index % 2).call("POST", "/auth/token", { json, headers: fromAnywhere(index) }),
  );
  expect(tally(replies)).toEqual({ 200: 1, 401: 49 });
  expect(await keyward.sql("select 1 from issued_jwts where subject = $1", [did])).toHaveLength(1);
});

test("G1: a replay still fails after the runtime restarts, and what was unused still works", async () => {
  const [agent, alice] = [await enrolAgent(keyward), await pinDid(keyward)];
  const prepare = async () => {
    const [assertion, json, { secret }] = [
      await agent.assertion(),
      await alice.answer(),
      await createAgent(keyward),
    ];
    return async () =>
      tally([
        await exchange(keyward, assertion),
        await keyward.call("POST", "/auth/token", { json }),
        await bootstrap(keyward, secret, newKey("ecdsa-p256").jwk),
      ]);
  };
  const [used, unused] = [await prepare(), await prepare()];
  expect(await used()).toEqual({ 200: 3 });
  await keyward.restart();
  expect(await used()).toEqual({ 401: 3 });
  expect(await unused()).toEqual({ 200: 3 });
});
