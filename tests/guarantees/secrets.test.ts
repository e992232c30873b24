import { expect, test } from "vitest";
import { agentWith, bootstrap, createAgent, exchange, newKey, pinDid } from "../support/actors.ts";
import { useKeyward } from "../support/keyward.ts";

const keyward = useKeyward({ LOG_LEVEL: "debug" });

test("G6: no credential shows in the database, the log or an error, even when it is sent in the wrong place", async () => {
  const key = newKey("ecdsa-p256");
  const { id, secret } = await createAgent(keyward);
  const unused = (await createAgent(keyward)).secret;
  await bootstrap(keyward, secret, key.jwk);
  const agent = agentWith(keyward, id, key);
  const [assertion, token, jwt] = [
    await agent.assertion(),
    await agent.token(),
    await (await pinDid(keyward)).token(),
  ];
  await exchange(keyward, assertion);
  const privateJwk = key.privateKey.export({ format: "jwk" });

  const errors = [
    await exchange(keyward, assertion),
    await bootstrap(keyward, unused, privateJwk),
    await keyward.verify(unused),
  ];
  for (const misplaced of [token, unused, keyward.adminKey]) {
    errors.push(
      await exchange(keyward, misplaced),
      await exchange(keyward, await agent.assertion({ iss: misplaced })),
      await exchange(keyward, await agent.assertion(), { scope: misplaced }),
      await exchange(keyward, await agent.assertion(), { grant_type: misplaced }),
      await keyward.call("POST", "/auth/challenge", { json: { agent_id: misplaced } }),
      await keyward.call("POST", "/v1/agents/token", { body: `{"client_assertion": ${misplaced}}` }),
      await keyward.admin("POST", `/v1/agents/${misplaced}/disable`),
      await keyward.call("GET", `/auth/verify?access_token=${misplaced}`),
      await keyward.call("GET", `/${misplaced}`),
    );
  }
  await keyward.admin("POST", "/auth/token/revoke", { token: jwt });
  keyward.link.before = () => Promise.reject(new Error("down"));
  errors.push(await bootstrap(keyward, unused, key.jwk), await keyward.verify(token));
  keyward.link.before = undefined;

  const lastId = errors.at(-1).headers.get("X-Request-Id");
  await expect.poll(() => keyward.logs.join()).toContain(lastId);
  const everything = [await keyward.dump(), ...keyward.logs, ...errors.map((reply) => reply.text)].join("\n");
  const databasePassword = new URL(keyward.settings.DATABASE_URL).password;
  expect(everything).toContain(id);
  for (const credential of [
    secret,
    unused,
    token,
    keyward.adminKey,
    databasePassword,
    privateJwk.d,
    jwt,
    assertion,
  ]) {
    expect(everything).not.toContain(credential.slice(-30));
  }
});

test("each request is one JSON log line with the id that the caller was given", async () => {
  const { headers } = await keyward.verify("ah5t_unknown");
  const requestId = headers.get("X-Request-Id");
  await expect
    .poll(() => keyward.logs.filter((line) => line.includes(requestId)).map((line) => JSON.parse(line)))
    .toMatchObject([
      {
        level: "info",
        event: "request",
        requestId,
        route: "/auth/verify",
        status: 401,
        error: "invalid_token",
      },
    ]);
});
