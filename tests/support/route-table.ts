import { randomUUID } from "node:crypto";
import { routes } from "../../workers/routes.ts";

/** Every route that the Worker serves, once for each of its paths. */
export const ROUTES = routes.flatMap((route) =>
  [route.path, ...(route.aliases ?? [])].map((path) => {
    const method = route.method === "ALL" ? "GET" : route.method;
    return { ...route, method, path, name: `${method} ${path}`, isPage: path.startsWith("/dashboard") };
  }),
);

export function fillPath(path, valueFor: any = () => randomUUID()) {
  return path.replace(/([\w-]+)\/:(\w+)/g, (_, collection) => `${collection}/${valueFor(collection)}`);
}
