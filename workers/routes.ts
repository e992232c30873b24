import { agentRoutes } from "./agents/routes.ts";
import { challengeRoutes } from "./challenge/routes.ts";
import { dashboardRoutes } from "./dashboard/routes.ts";
import { discoveryRoutes } from "./discovery/routes.ts";
import { federationRoutes } from "./federation/routes.ts";
import { guardRoutes } from "./guard/routes.ts";
import { ledgerRoutes } from "./ledger/routes.ts";
import { oauthRoutes } from "./oauth/routes.ts";
import { operationRoutes } from "./operations/routes.ts";
import type { Route } from "./platform/route.ts";
import { revocationRoutes } from "./revocation/routes.ts";
import { vaultRoutes } from "./vault/routes.ts";

const apiRoutes: Route[] = [
  ...agentRoutes,
  ...challengeRoutes,
  ...guardRoutes,
  ...oauthRoutes,
  ...revocationRoutes,
  ...federationRoutes,
  ...ledgerRoutes,
  ...vaultRoutes,
  ...operationRoutes,
  ...discoveryRoutes(() => apiRoutes),
];

/** Everything that the Worker serves. */
export const routes: Route[] = [...apiRoutes, ...dashboardRoutes];
