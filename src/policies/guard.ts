import { describe, errorIn, type MemokitError } from '../errors.js';
import { Queue } from './lru.js';
import type { EnginePolicy, Policy, PolicyFactory, PolicyLimits } from './policy.js';

export const POLICY_METHODS = ['add', 'hit', 'remove', 'victim'] as const;

/**
 * Stands between the engine and a user's policy. At the first fault it throws `POLICY` and puts
 * `lru` in the policy's place; the engine, finding its work interrupted, adds its entries again.
 */
export class Guard implements EnginePolicy {
  /** True while the user's code runs, when the engine is halfway through a change. */
  busy = false;
  private policy: Policy;
  private readonly slots = new Set<number>();

  constructor(
    factory: PolicyFactory,
    private readonly limits: PolicyLimits,
    private readonly name: string,
  ) {
    this.policy = factory(limits);
    const missing = POLICY_METHODS.find(
      (method) => typeof (this.policy as Policy | undefined)?.[method] !== 'function',
    );
    if (missing) {
      const problem = `policy must return an object with ${POLICY_METHODS.join(', ')}; ${missing} is missing.`;
      throw errorIn(name, 'INVALID_OPTION', problem);
    }
  }

  add(slot: number, hash: number): void {
    this.ask('add', slot, hash);
    this.slots.add(slot);
  }

  hit(slot: number): void {
    this.ask('hit', slot);
  }

  remove(slot: number): void {
    this.ask('remove', slot);
    this.slots.delete(slot);
  }

  victim(): number {
    const slot = this.ask('victim') as number;
    if (this.slots.has(slot)) return slot;
    throw this.retire(`victim() returned ${describe(slot)}, which is not the slot of an entry`);
  }

  clear(): void {
    for (const slot of this.slots) this.remove(slot);
  }

  private ask(method: keyof Policy, ...args: number[]): unknown {
    this.busy = true;
    try {
      return this.policy[method](...(args as [number, number]));
    } catch (cause) {
      throw this.retire(`${method}() threw`, { cause });
    } finally {
      this.busy = false;
    }
  }

  private retire(fault: string, options?: { cause: unknown }): MemokitError {
    this.slots.clear();
    this.policy = new Queue(this.limits.maxSize);
    const problem = `the policy's ${fault}. This cache now uses lru; find the fault with checkPolicy from memokit/testing.`;
    return errorIn(this.name, 'POLICY', problem, options);
  }
}
