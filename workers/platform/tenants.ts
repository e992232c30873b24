import { DEFAULT_TENANT } from "../../shared/principal.ts";
import type { Settings } from "../../shared/settings/settings.ts";

/** The tenant that `TENANT_AGENTS` binds a DID to. */
export function tenantOfDid(settings: Settings, did: string): string {
  return settings.TENANT_AGENTS.find(({ value }) => value === did)?.tenant ?? DEFAULT_TENANT;
}
