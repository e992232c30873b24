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
CREATE INDEX "connections_by_tenant" ON "connections" USING btree ("tenant","id");--> statement-breakpoint
CREATE INDEX "grants_by_connection" ON "grants" USING btree ("connection_id","id");--> statement-breakpoint
CREATE INDEX "grants_by_agent" ON "grants" USING btree ("agent_id");--> statement-breakpoint
CREATE INDEX "grants_by_subject" ON "grants" USING btree ("subject");