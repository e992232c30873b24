import type { Route } from "../platform/route.ts";
import { agentPages } from "./agents.tsx";
import { assetRoutes } from "./assets.ts";
import { connectionPages } from "./connections.tsx";
import { ledgerPages } from "./ledger.tsx";
import { overviewPages } from "./overview.tsx";
import { pinPages } from "./pins.tsx";
import { signInPages } from "./sign-in.tsx";

export const dashboardRoutes: Route[] = [
  ...signInPages,
  ...overviewPages,
  ...agentPages,
  ...pinPages,
  ...connectionPages,
  ...ledgerPages,
  ...assetRoutes,
];
