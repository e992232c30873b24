import { randomSecret } from "../shared/encoding.ts";
import { exportPrivatePem, generatePrivateJwk } from "../shared/keys/key.ts";
import type { SettingName } from "../shared/settings/settings.ts";

/** Fresh values for the settings that a deployment can't do without. */
export async function generateSecrets(): Promise<Partial<Record<SettingName, string>>> {
  return {
    AUTH_ADMIN_API_KEYS: randomSecret("kwa_"),
    JWT_PRIVATE_KEY_PEM: await exportPrivatePem(generatePrivateJwk("Ed25519")),
    VAULT_MASTER_KEYS: randomSecret(),
  };
}
