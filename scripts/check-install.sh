#!/usr/bin/env bash
# Installs the packages outside the checkout, on this machine's own Node, and runs the main job:
# the server from a tarball and from the committed tree's git URL, and the client from its tarball.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
server=
stop() { [ -z "$server" ] || { kill "$server" 2>/dev/null || true; wait "$server" || true; }; server=; }
trap 'stop; rm -rf "$work"' EXIT
export XDG_CACHE_HOME="$work/cache" npm_config_loglevel=error npm_config_audit=false npm_config_fund=false

(cd "$root" && npm pack --silent --pack-destination "$work" && cd client && npm pack --silent --pack-destination "$work")

# Installs $2 in the new project $1, and leaves its server running at $url.
serve_from() {
  mkdir "$work/$1" && cd "$work/$1" && echo '{ "type": "module" }' >package.json
  npm install --prefer-offline "$2"
  port=$(cd "$root" && node_modules/.bin/node -e 'import("./cli/local/ports.ts").then((m) => m.reservePort()).then(console.log)')
  url="http://localhost:$port"
  npx keyward dev --port "$port" >dev.log 2>&1 &
  server=$!
  for _ in $(seq 300); do
    if grep -q "Keyward is running" dev.log || ! kill -0 "$server" 2>/dev/null; then break; fi
    sleep 1
  done
  grep -v "Admin key" dev.log
  npx keyward demo
  node -e 'fetch(process.argv[1]).then((reply) => reply.text()).then((page) => assert.match(page, /Admin key/))' "$url/dashboard"
}

# The runner removes its record last, once all that it started has ended.
stop_and_check() {
  stop
  for _ in $(seq 100); do [ -e .keyward/running.json ] || return 0; sleep 0.2; done
  echo "The server did not stop." >&2
  return 1
}

serve_from git "git+file://$root"
stop_and_check

serve_from tarball "$(echo "$work"/keyward-[0-9]*.tgz)"
npx keyward agents create packed | npx keyward enroll
mkdir "$work/client" && cd "$work/client" && echo '{ "type": "module" }' >package.json
npm install --prefer-offline "$work"/keyward-client-*.tgz hono
cat >use.ts <<'SOURCE'
import { createAgent, createVerifier, type EnrolledAgentOptions } from "keyward-client";
import { keyward } from "keyward-client/hono";

export async function whoIs(saved: EnrolledAgentOptions): Promise<string> {
  keyward({ url: saved.url });
  const headers = { Authorization: `Bearer ${await createAgent(saved).token()}` };
  const verdict = await createVerifier({ url: saved.url }).verify(new Request("https://api.example", { headers }));
  return verdict.ok ? verdict.principal.id : verdict.error.message;
}
SOURCE
"$root/node_modules/.bin/tsc" --strict --module nodenext --target es2022 use.ts
node --input-type=module -e '
  import assert from "node:assert";
  import { readFileSync } from "node:fs";
  import { whoIs } from "./use.js";
  const saved = JSON.parse(readFileSync("../tarball/keyward-agent.json", "utf8"));
  assert.equal(await whoIs(saved), saved.agentId);'
cd "$work/tarball"
stop_and_check
echo "Both installs ran the demo, and the packed client got and checked a token."
