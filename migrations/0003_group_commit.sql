-- Writes a batch of tokens, each with its ledger row, and returns the ids of those it wrote.
-- Isolates decide on cached agents, pins and blocks, so a token is written only if what its
-- isolate relied on still holds.
CREATE FUNCTION commit_mints(access_tokens_json jsonb, jwts_json jsonb) RETURNS SETOF text LANGUAGE plpgsql AS $$
BEGIN
  IF access_tokens_json <> '[]' THEN
    RETURN QUERY
    WITH allowed AS (
      SELECT mint.*, agent.tenant
      FROM jsonb_to_recordset(access_tokens_json) AS mint(
        id text, hash text, "agentId" uuid, epoch integer, "agentScopes" text[], scopes text[],
        resource text, "issuedAt" bigint, "expiresAt" bigint, detail text)
      -- LIMIT keeps this one index probe a mint, whatever the planner guesses about the batch.
      CROSS JOIN LATERAL (SELECT * FROM agents WHERE agents.id = mint."agentId" LIMIT 1) agent
      WHERE agent.status = 'active' AND agent.epoch = mint.epoch AND agent.scopes = mint."agentScopes"
    ), recorded AS (
      INSERT INTO ledger (tenant, subject, decision, detail)
      SELECT tenant, "agentId"::text, 'mint', detail FROM allowed
    )
    INSERT INTO access_tokens (id, hash, agent_id, epoch, scopes, resource, issued_at, expires_at)
    SELECT id, hash, "agentId", epoch, scopes, resource, "issuedAt", "expiresAt" FROM allowed
    RETURNING id;
  END IF;

  IF jwts_json <> '[]' THEN
    PERFORM lock_directory(false);
    RETURN QUERY
    WITH allowed AS (
      SELECT mint.*
      FROM jsonb_to_recordset(jwts_json) AS mint(
        id text, issuer text, subject text, tenant text, "keySource" text, "keyThumbprint" text,
        "directoryStamp" text, "expiresAt" bigint, detail text)
      WHERE mint."directoryStamp" = directory_stamp(mint.subject)
    ), recorded AS (
      INSERT INTO ledger (tenant, subject, decision, detail)
      SELECT tenant, subject, 'mint', detail FROM allowed
    )
    INSERT INTO issued_jwts (jti, issuer, subject, tenant, key_source, key_thumbprint, expires_at)
    SELECT id, issuer, subject, tenant, "keySource", "keyThumbprint", "expiresAt" FROM allowed
    RETURNING jti;
  END IF;
END $$;
