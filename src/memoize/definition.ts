import { Config, ENGINE_RULES, type EngineOptions } from '../engine/config.js';
import { errorIn, MemokitError } from '../errors.js';
import {
  aBoolean,
  aDuration,
  aSyncFunction,
  checkNeeds,
  checkOptions,
  invalid,
  oneOf,
  type Rules,
} from '../options/check.js';
import { DURATION, millisecondsIn } from '../options/duration.js';
import { tagOf } from '../values.js';
import { Keyer } from './keyer.js';
import type { MemoizeOptions } from './types.js';

export type Fn = (this: unknown, ...args: unknown[]) => unknown;

/** Checked options, with the user's types erased. */
export interface Options
  extends
    EngineOptions,
    Omit<MemoizeOptions<unknown[], unknown, unknown, unknown, unknown>, keyof EngineOptions> {
  context?: (self?: unknown) => unknown;
  onEvict?: (value: unknown, reason: string, key: unknown, context?: unknown) => unknown;
}

const RULES: Rules = {
  ...ENGINE_RULES,
  key: aSyncFunction,
  context: aSyncFunction,
  equality: oneOf('value', 'unordered', 'identity'),
  unkeyable: oneOf('throw', 'warn', 'bypass'),
  scope: aSyncFunction,
  cacheIf: aSyncFunction,
  clone: aSyncFunction,
  staleWhileRevalidate: aDuration,
  staleIfError: aDuration,
  timeout: [`more than 0: ${DURATION}`, (timeout) => millisecondsIn(timeout) > 0],
  abortable: aBoolean,
};

/** A function and its options: all that the caches of its owners have in common. */
export class Definition {
  readonly options: Options;
  readonly config: Config;
  readonly keyer: Keyer;
  readonly clone: Options['clone'];
  readonly cacheIf: Options['cacheIf'];
  readonly staleWhileRevalidate: number;
  readonly staleIfError: number;
  readonly timeout: number;
  readonly isAsync: boolean;
  /** True if no option has a say in whether, or for how long, a result is stored. */
  readonly storesAll: boolean;
  /** Whether a call is expected to return a promise, going by the last result. */
  promising: boolean;

  /** @param maxSize Stands in for the option's usual default. */
  constructor(
    readonly fn: Fn,
    given: unknown,
    defaultName?: string,
    maxSize?: number,
  ) {
    if (typeof fn !== 'function') throw invalid('', 'what is memoized', 'a function', fn);
    const named = [(given as Options | undefined)?.name, defaultName, fn.name];
    const name = named.find((one) => typeof one === 'string') ?? '';
    const options = (this.options = checkOptions<Options>(name, given, RULES));
    const tag = tagOf(fn);
    if (tag === 'GeneratorFunction' || tag === 'AsyncGeneratorFunction') {
      throw errorIn(name, 'INVALID_OPTION', `a generator ${SPENT}`);
    }
    if (maxSize) options.maxSize ??= maxSize;
    const { onEvict } = options;
    this.staleWhileRevalidate = millisecondsIn(options.staleWhileRevalidate ?? 0);
    this.staleIfError = millisecondsIn(options.staleIfError ?? 0);
    this.timeout = millisecondsIn(options.timeout ?? Infinity);
    this.config = new Config(
      name,
      options,
      Math.max(this.staleWhileRevalidate, this.staleIfError),
      onEvict && ((value, reason, key) => onEvict(value, reason, ...this.keyer.show(key))),
    );
    checkNeeds(name, options, 'ttl', 'jitter', 'staleWhileRevalidate', 'staleIfError', 'autoPrune');
    this.keyer = new Keyer(name, options, this.config.report);
    this.clone = options.clone;
    this.cacheIf = options.cacheIf;
    this.storesAll = !this.clone && !this.cacheIf && !options.weigh && options.ttl === undefined;
    this.isAsync = tag === 'AsyncFunction';
    this.promising = this.isAsync || !!options.abortable || this.timeout < Infinity;
  }

  /** Throws, or gives a rejection where the caller expects a promise. */
  fail(error: unknown): Promise<never> {
    if (this.isAsync || (this.promising && error instanceof MemokitError)) {
      return Promise.reject(error);
    }
    throw error;
  }

  /** What a caller gets for a stored value. */
  copy(value: unknown): unknown {
    const clone = this.clone;
    return clone === undefined ? value : clone(value);
  }

  parameters(): object {
    const { name, maxSize, policy, ttl, jitter, clock } = this.config;
    const { options, staleWhileRevalidate, staleIfError, timeout } = this;
    return {
      equality: 'value',
      unkeyable: 'throw',
      abortable: false,
      autoPrune: false,
      ...options,
      ...{ name, maxSize, policy, jitter, clock: clock.source, staleWhileRevalidate, staleIfError },
      ...('ttl' in options && { ttl }),
      ...('timeout' in options && { timeout }),
    };
  }
}

export const SPENT =
  'cannot be cached: its second reader would find it spent. Return an array instead.';
