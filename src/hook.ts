/** What an observer learns of a new memoized function, `@cached` member or `CacheMap`. */
export interface Announced {
  /** Empties it, for all owners. An observer that holds this object weakly keeps nothing alive. */
  clear(): void;
}

export type Hook = (cache: Announced) => void;

/** On the global object, so that one observer hears from every copy of the package. */
export const HOOK: unique symbol = /* @__PURE__ */ Symbol.for('memokit.hook');

export type HookHost = { [HOOK]?: Hook };

export function isObserved(): boolean {
  return !!(globalThis as HookHost)[HOOK];
}

export function announce(cache: Announced): void {
  (globalThis as HookHost)[HOOK]?.(cache);
}
