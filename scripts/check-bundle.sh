#!/usr/bin/env bash
# Fails unless wrangler bundles the Worker in under 400 KiB gzipped.
set -euo pipefail
cd "$(dirname "$0")/.."
out=$(mktemp -d)
trap 'rm -rf "$out"' EXIT

PATH="$PWD/node_modules/.bin:$PATH" wrangler deploy --dry-run --outdir "$out"
kib=$(($(gzip -c "$out/index.js" | wc -c) / 1024))
echo "The bundle is $kib KiB gzipped."
((kib < 400))
