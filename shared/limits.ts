export const MAX_BODY_BYTES = 64 * 1024;
export const MAX_TOKEN_LENGTH = 8 * 1024;
export const MAX_ID_BYTES = 2048;
export const MAX_JTI_LENGTH = 256;

/** How far the clock of an agent or a peer may differ from ours. */
export const CLOCK_TOLERANCE_SECONDS = 10;
/** The most that any setting may raise a clock tolerance to. */
export const MAX_CLOCK_TOLERANCE_SECONDS = 300;
