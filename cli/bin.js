#!/usr/bin/env node
// The package ships its TypeScript as it is, so an install from git needs no build step.
import { register } from "tsx/esm/api";

register({ tsconfig: false });
await import("./main.ts");
