import { LOG_LEVELS, type LogLevel } from "../../shared/settings/deployment.ts";

/** Writes one JSON line. Fields are scalars, so that no object can bring a secret along. */
export type Log = (
  level: LogLevel,
  event: string,
  fields?: Record<string, string | number | boolean | undefined>,
) => void;

export function createLog(requestId: string, threshold: LogLevel = "info"): Log {
  const lowest = LOG_LEVELS.indexOf(threshold);
  return (level, event, fields) => {
    if (LOG_LEVELS.indexOf(level) < lowest) return;
    console[level === "debug" ? "log" : level](JSON.stringify({ level, event, requestId, ...fields }));
  };
}
