INSERT INTO deployment_state DEFAULT VALUES;
--> statement-breakpoint

-- Isolates trust cached verdicts only for the epoch they read. The triggers that call this are
-- deferred, so the state row is the last lock a transaction takes: it is held briefly and can't
-- be part of a deadlock. It moves once a transaction, however many rows changed.
CREATE FUNCTION bump_revocation_epoch() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
  IF current_setting('keyward.epoch_bumped', true) IS DISTINCT FROM 'yes' THEN
    PERFORM set_config('keyward.epoch_bumped', 'yes', true);
    UPDATE deployment_state SET revocation_epoch = revocation_epoch + 1;
  END IF;
  RETURN NULL;
END $$;
--> statement-breakpoint
CREATE CONSTRAINT TRIGGER agent_changed AFTER UPDATE ON agents DEFERRABLE INITIALLY DEFERRED FOR EACH ROW
  WHEN (OLD.status = 'active' AND (OLD.status, OLD.epoch, OLD.scopes) IS DISTINCT FROM (NEW.status, NEW.epoch, NEW.scopes))
  EXECUTE FUNCTION bump_revocation_epoch();
--> statement-breakpoint
CREATE CONSTRAINT TRIGGER agent_deleted AFTER DELETE ON agents DEFERRABLE INITIALLY DEFERRED FOR EACH ROW
  EXECUTE FUNCTION bump_revocation_epoch();
--> statement-breakpoint
CREATE CONSTRAINT TRIGGER access_token_deleted AFTER DELETE ON access_tokens DEFERRABLE INITIALLY DEFERRED FOR EACH ROW
  WHEN (OLD.expires_at > extract(epoch FROM now()) - 60)
  EXECUTE FUNCTION bump_revocation_epoch();
--> statement-breakpoint
CREATE CONSTRAINT TRIGGER session_deleted AFTER DELETE ON sessions DEFERRABLE INITIALLY DEFERRED FOR EACH ROW
  WHEN (OLD.expires_at > extract(epoch FROM now()) - 60)
  EXECUTE FUNCTION bump_revocation_epoch();
--> statement-breakpoint
CREATE CONSTRAINT TRIGGER token_revoked AFTER INSERT ON revoked_tokens DEFERRABLE INITIALLY DEFERRED FOR EACH ROW
  EXECUTE FUNCTION bump_revocation_epoch();
--> statement-breakpoint
CREATE CONSTRAINT TRIGGER subject_blocked AFTER INSERT ON blocks DEFERRABLE INITIALLY DEFERRED FOR EACH ROW
  EXECUTE FUNCTION bump_revocation_epoch();
--> statement-breakpoint

-- Isolates cache each DID's pins and block. A mint names the stamp it relied on and fails if that
-- changed. A change to another DID leaves it alone.
CREATE FUNCTION directory_stamp(subject_did text) RETURNS text LANGUAGE sql STABLE AS $$
  SELECT concat_ws(' ', directory_revision, EXISTS (SELECT FROM blocks WHERE subject = subject_did), (
    SELECT encode(sha256(convert_to(string_agg(ROW(id, valid_from, valid_until)::text, '' ORDER BY id), 'UTF8')), 'hex')
    FROM pinned_keys WHERE did = subject_did
  )) FROM deployment_state
$$;
--> statement-breakpoint

-- JWT mints share this lock and whatever cuts a subject off takes it alone. So each JWT is either
-- seen by the cut-off, and revoked, or sees it, and is never issued.
CREATE FUNCTION lock_directory(alone boolean) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
  IF alone THEN
    PERFORM pg_advisory_xact_lock(1802991972, 1);
  ELSE
    PERFORM pg_advisory_xact_lock_shared(1802991972, 1);
  END IF;
END $$;
--> statement-breakpoint

-- Milliseconds that are unique and increase in commit order: the lock lasts until commit, so a
-- reader that sees one position sees every earlier one.
CREATE SEQUENCE feed_clock;
--> statement-breakpoint
CREATE FUNCTION next_feed_position() RETURNS bigint LANGUAGE plpgsql AS $$
BEGIN
  PERFORM pg_advisory_xact_lock(1802991972, 2);
  RETURN setval('feed_clock', greatest(nextval('feed_clock'), floor(extract(epoch FROM clock_timestamp()) * 1000)::bigint));
END $$;
