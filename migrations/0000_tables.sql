CREATE TABLE "access_tokens" (
	"id" text PRIMARY KEY NOT NULL,
	"hash" text NOT NULL,
	"agent_id" uuid NOT NULL,
	"epoch" integer NOT NULL,
	"scopes" text[] NOT NULL,
	"resource" text,
	"issued_at" bigint NOT NULL,
	"expires_at" bigint NOT NULL
);
--> statement-breakpoint
CREATE TABLE "agents" (
	"id" uuid PRIMARY KEY NOT NULL,
	"position" bigint GENERATED ALWAYS AS IDENTITY (sequence name "agents_position_seq" INCREMENT BY 1 MINVALUE 1 MAXVALUE 9223372036854775807 START WITH 1 CACHE 1),
	"tenant" text NOT NULL,
	"name" text NOT NULL,
	"description" text DEFAULT '' NOT NULL,
	"scopes" text[] DEFAULT '{}' NOT NULL,
	"status" text DEFAULT 'created' NOT NULL,
	"public_key" jsonb,
	"epoch" integer DEFAULT 0 NOT NULL,
	"bootstrap_hash" text,
	"bootstrap_expires_at" timestamp with time zone,
	"enrolled_at" timestamp with time zone,
	"created_at" timestamp with time zone DEFAULT now() NOT NULL,
	CONSTRAINT "agents_bootstrap_hash_unique" UNIQUE("bootstrap_hash")
);
--> statement-breakpoint
CREATE TABLE "blocks" (
	"subject" text PRIMARY KEY NOT NULL,
	"reason" text NOT NULL,
	"created_at" timestamp with time zone DEFAULT now() NOT NULL
);
--> statement-breakpoint
CREATE TABLE "issued_jwts" (
	"jti" text PRIMARY KEY NOT NULL,
	"issuer" text NOT NULL,
	"subject" text NOT NULL,
	"tenant" text NOT NULL,
	"key_source" text NOT NULL,
	"key_thumbprint" text NOT NULL,
	"expires_at" bigint NOT NULL
);
--> statement-breakpoint
CREATE TABLE "pinned_keys" (
	"id" uuid PRIMARY KEY NOT NULL,
	"did" text NOT NULL,
	"thumbprint" text NOT NULL,
	"public_key" jsonb NOT NULL,
	"valid_from" bigint,
	"valid_until" bigint,
	"created_at" timestamp with time zone DEFAULT now() NOT NULL,
	CONSTRAINT "pinned_keys_once" UNIQUE("did","thumbprint")
);
--> statement-breakpoint
CREATE TABLE "ledger" (
	"id" bigint PRIMARY KEY GENERATED ALWAYS AS IDENTITY (sequence name "ledger_id_seq" INCREMENT BY 1 MINVALUE 1 MAXVALUE 9223372036854775807 START WITH 1 CACHE 1),
	"at_ms" bigint DEFAULT floor(extract(epoch from clock_timestamp()) * 1000) NOT NULL,
	"tenant" text NOT NULL,
	"subject" text NOT NULL,
	"decision" text NOT NULL,
	"detail" text NOT NULL,
	"seq" bigint,
	"hash" text,
	CONSTRAINT "ledger_seq_positive" CHECK ("ledger"."seq" > 0)
);
--> statement-breakpoint
CREATE TABLE "ledger_checkpoints" (
	"seq" bigint PRIMARY KEY NOT NULL,
	"hash" text NOT NULL,
	"jws" text NOT NULL
);
--> statement-breakpoint
CREATE TABLE "ledger_hours" (
	"hour_ms" bigint NOT NULL,
	"tenant" text NOT NULL,
	"decision" text NOT NULL,
	"count" bigint NOT NULL,
	CONSTRAINT "ledger_hours_hour_ms_tenant_decision_pk" PRIMARY KEY("hour_ms","tenant","decision")
);
--> statement-breakpoint
CREATE TABLE "ledger_state" (
	"id" boolean PRIMARY KEY DEFAULT true NOT NULL,
	"head_seq" bigint DEFAULT 0 NOT NULL,
	"head_hash" text DEFAULT repeat('0', 64) NOT NULL,
	"patrol_seq" bigint DEFAULT 0 NOT NULL,
	"acknowledged_seq" bigint DEFAULT 0 NOT NULL,
	"broken_seq" bigint,
	"broken_reason" text,
	"verified_at" timestamp with time zone,
	CONSTRAINT "ledger_state_one_row" CHECK ("ledger_state"."id")
);
--> statement-breakpoint
CREATE TABLE "ledger_totals" (
	"decision" text PRIMARY KEY NOT NULL,
	"count" bigint NOT NULL
);
--> statement-breakpoint
CREATE TABLE "sessions" (
	"id" text PRIMARY KEY NOT NULL,
	"hash" text NOT NULL,
	"issuer" text,
	"subject" text NOT NULL,
	"email" text,
	"tenant" text NOT NULL,
	"issued_at" bigint NOT NULL,
	"expires_at" bigint NOT NULL
);
--> statement-breakpoint
CREATE TABLE "deployment_state" (
	"id" boolean PRIMARY KEY DEFAULT true NOT NULL,
	"revocation_epoch" bigint DEFAULT 0 NOT NULL,
	"directory_revision" bigint DEFAULT 0 NOT NULL,
	"swept_at" timestamp with time zone,
	CONSTRAINT "deployment_state_one_row" CHECK ("deployment_state"."id")
);
--> statement-breakpoint
CREATE TABLE "revocation_cursors" (
	"issuer" text PRIMARY KEY NOT NULL,
	"cursor" bigint DEFAULT 0 NOT NULL,
	"polled_at" timestamp with time zone,
	"drained_at" timestamp with time zone,
	"last_error" text,
	"applied" bigint DEFAULT 0 NOT NULL,
	"skipped" bigint DEFAULT 0 NOT NULL
);
--> statement-breakpoint
CREATE TABLE "revoked_tokens" (
	"issuer" text NOT NULL,
	"jti" text NOT NULL,
	"subject" text NOT NULL,
	"expires_at" bigint NOT NULL,
	"revoked_at_ms" bigint,
	CONSTRAINT "revoked_tokens_issuer_jti_pk" PRIMARY KEY("issuer","jti")
);
--> statement-breakpoint
CREATE TABLE "connections" (
	"id" uuid PRIMARY KEY NOT NULL,
	"tenant" text NOT NULL,
	"server_id" text NOT NULL,
	"server_ids" text[] NOT NULL,
	"display_name" text NOT NULL,
	"visible" jsonb NOT NULL,
	"sealed" text,
	"version" integer DEFAULT 1 NOT NULL,
	"created_at" timestamp with time zone DEFAULT now() NOT NULL,
	"updated_at" timestamp with time zone DEFAULT now() NOT NULL
);
--> statement-breakpoint
CREATE TABLE "grants" (
	"id" uuid PRIMARY KEY NOT NULL,
	"connection_id" uuid NOT NULL,
	"agent_id" uuid,
	"issuer" text,
	"subject" text,
	"methods" text[],
	"paths" text[],
	"allow_mint" boolean NOT NULL,
	CONSTRAINT "grants_one_holder" CHECK (("grants"."agent_id" is null) = ("grants"."issuer" is not null and "grants"."subject" is not null))
);
--> statement-breakpoint
CREATE TABLE "providers" (
	"tenant" text NOT NULL,
	"id" text NOT NULL,
	"definition" text NOT NULL,
	CONSTRAINT "providers_tenant_id_pk" PRIMARY KEY("tenant","id")
);
--> statement-breakpoint
CREATE TABLE "reused_tokens" (
	"connection_id" uuid NOT NULL,
	"server_id" text NOT NULL,
	"version" integer NOT NULL,
	"sealed" text NOT NULL,
	"expires_at" bigint NOT NULL,
	CONSTRAINT "reused_tokens_connection_id_server_id_pk" PRIMARY KEY("connection_id","server_id")
);
--> statement-breakpoint
ALTER TABLE "grants" ADD CONSTRAINT "grants_connection_id_connections_id_fk" FOREIGN KEY ("connection_id") REFERENCES "public"."connections"("id") ON DELETE no action ON UPDATE no action;--> statement-breakpoint
ALTER TABLE "grants" ADD CONSTRAINT "grants_agent_id_agents_id_fk" FOREIGN KEY ("agent_id") REFERENCES "public"."agents"("id") ON DELETE cascade ON UPDATE no action;--> statement-breakpoint
ALTER TABLE "reused_tokens" ADD CONSTRAINT "reused_tokens_connection_id_connections_id_fk" FOREIGN KEY ("connection_id") REFERENCES "public"."connections"("id") ON DELETE no action ON UPDATE no action;--> statement-breakpoint
CREATE INDEX "access_tokens_by_agent" ON "access_tokens" USING btree ("agent_id");--> statement-breakpoint
CREATE INDEX "access_tokens_by_expiry" ON "access_tokens" USING btree ("expires_at");--> statement-breakpoint
CREATE INDEX "agents_by_tenant" ON "agents" USING btree ("tenant","position");--> statement-breakpoint
CREATE INDEX "issued_jwts_by_subject" ON "issued_jwts" USING btree ("subject");--> statement-breakpoint
CREATE INDEX "issued_jwts_by_expiry" ON "issued_jwts" USING btree ("expires_at");--> statement-breakpoint
CREATE UNIQUE INDEX "ledger_chain" ON "ledger" USING btree ("seq") WHERE "ledger"."seq" is not null;--> statement-breakpoint
CREATE INDEX "ledger_unsealed" ON "ledger" USING btree ("id") WHERE "ledger"."seq" is null;--> statement-breakpoint
CREATE INDEX "ledger_by_time" ON "ledger" USING btree ("at_ms","id");--> statement-breakpoint
CREATE INDEX "ledger_by_tenant" ON "ledger" USING btree ("tenant","at_ms","id");--> statement-breakpoint
CREATE INDEX "ledger_by_subject" ON "ledger" USING btree ("subject","at_ms");--> statement-breakpoint
CREATE INDEX "ledger_by_decision" ON "ledger" USING btree ("decision","at_ms") WHERE "ledger"."decision" <> 'mint';--> statement-breakpoint
CREATE INDEX "sessions_by_expiry" ON "sessions" USING btree ("expires_at");--> statement-breakpoint
CREATE UNIQUE INDEX "revoked_tokens_feed" ON "revoked_tokens" USING btree ("revoked_at_ms");--> statement-breakpoint
CREATE INDEX "revoked_tokens_by_expiry" ON "revoked_tokens" USING btree ("expires_at");--> statement-breakpoint
CREATE INDEX "connections_by_tenant" ON "connections" USING btree ("tenant","id");--> statement-breakpoint
CREATE INDEX "grants_by_connection" ON "grants" USING btree ("connection_id","id");--> statement-breakpoint
CREATE INDEX "grants_by_agent" ON "grants" USING btree ("agent_id");--> statement-breakpoint
CREATE INDEX "grants_by_subject" ON "grants" USING btree ("subject");