INSERT INTO ledger_state DEFAULT VALUES;
--> statement-breakpoint

CREATE FUNCTION refuse_ledger_change() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
  RAISE EXCEPTION '% is append-only', TG_TABLE_NAME;
END $$;
--> statement-breakpoint
CREATE TRIGGER ledger_is_kept BEFORE DELETE OR TRUNCATE ON ledger
  FOR EACH STATEMENT EXECUTE FUNCTION refuse_ledger_change();
--> statement-breakpoint
CREATE TRIGGER ledger_is_appended_unsealed BEFORE INSERT ON ledger FOR EACH ROW
  WHEN (NEW.seq IS NOT NULL OR NEW.hash IS NOT NULL) EXECUTE FUNCTION refuse_ledger_change();
--> statement-breakpoint
-- The only change allowed is the sealer's: giving an unsealed row its number and hash.
CREATE TRIGGER ledger_is_unedited BEFORE UPDATE ON ledger FOR EACH ROW
  WHEN (OLD.seq IS NOT NULL OR (OLD.id, OLD.at_ms, OLD.tenant, OLD.subject, OLD.decision, OLD.detail)
    IS DISTINCT FROM (NEW.id, NEW.at_ms, NEW.tenant, NEW.subject, NEW.decision, NEW.detail))
  EXECUTE FUNCTION refuse_ledger_change();
--> statement-breakpoint

CREATE FUNCTION netstring(field text) RETURNS text LANGUAGE sql STABLE AS $$
  SELECT octet_length(field)::text || ':' || field || ','
$$;
--> statement-breakpoint
CREATE FUNCTION ledger_hash(previous text, seq bigint, id bigint, at_ms bigint, tenant text, subject text, decision text, detail text)
RETURNS text LANGUAGE sql STABLE AS $$
  SELECT encode(sha256(convert_to(
    netstring('keyward-ledger-v1') || netstring(previous) || netstring(seq::text) || netstring(id::text)
      || netstring(at_ms::text) || netstring(tenant) || netstring(subject) || netstring(decision) || netstring(detail),
    'UTF8')), 'hex')
$$;
--> statement-breakpoint

-- Numbers and chains up to max_rows rows, and returns how many. Sealers queue on the state row,
-- and each reads the unsealed rows only once it has the lock, so the chain can't fork.
CREATE FUNCTION seal_ledger(max_rows integer) RETURNS integer LANGUAGE plpgsql AS $$
DECLARE
  first_seq bigint;
  last_hash text;
  entry record;
  ids bigint[] := '{}';
  hashes text[] := '{}';
  sealed integer := 0;
BEGIN
  SELECT head_seq, head_hash INTO STRICT first_seq, last_hash FROM ledger_state FOR UPDATE;
  FOR entry IN SELECT * FROM ledger WHERE seq IS NULL ORDER BY id LIMIT max_rows LOOP
    sealed := sealed + 1;
    last_hash := ledger_hash(last_hash, first_seq + sealed, entry.id, entry.at_ms, entry.tenant, entry.subject, entry.decision, entry.detail);
    ids := array_append(ids, entry.id);
    hashes := array_append(hashes, last_hash);
  END LOOP;
  IF sealed = 0 THEN
    RETURN 0;
  END IF;

  WITH chained AS (
    UPDATE ledger SET seq = first_seq + link.place, hash = link.hash
    FROM unnest(ids, hashes) WITH ORDINALITY AS link(id, hash, place)
    WHERE ledger.id = link.id AND ledger.id = ANY (ids)
    RETURNING ledger.at_ms, ledger.tenant, ledger.decision
  ), by_hour AS (
    INSERT INTO ledger_hours (hour_ms, tenant, decision, count)
    SELECT at_ms - at_ms % 3600000, tenant, decision, count(*) FROM chained GROUP BY 1, 2, 3
    ON CONFLICT (hour_ms, tenant, decision) DO UPDATE SET count = ledger_hours.count + excluded.count
  )
  INSERT INTO ledger_totals (decision, count) SELECT decision, count(*) FROM chained GROUP BY 1
  ON CONFLICT (decision) DO UPDATE SET count = ledger_totals.count + excluded.count;

  UPDATE ledger_state SET head_seq = first_seq + sealed, head_hash = last_hash;
  RETURN sealed;
END $$;
