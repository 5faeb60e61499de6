/** A longer delay overflows, and fires at once. */
export const LONGEST_DELAY = 2 ** 31 - 1;

export type Timer = ReturnType<typeof setTimeout>;

/** Lets the process exit while `timer` is pending, on runtimes where a timer would hold it. */
export function unref(timer: Timer): void {
  (timer as unknown as { unref?(): void }).unref?.();
}
