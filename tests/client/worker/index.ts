import { createAgent } from "../../../client/src/index.ts";

let agent;

export default {
  fetch(_request, { OPTIONS }) {
    agent ??= createAgent(OPTIONS);
    return agent.fetch(`${OPTIONS.url}/auth/verify`);
  },
};
