import * as api from '@opentelemetry/api';
import type { Attributes, Meter } from '@opentelemetry/api';
import { COUNTS } from '../cache/stats.js';
import { errorIn } from '../errors.js';
import { checkOptions, invalid, type Rules } from '../options.js';
import { isObject } from '../values.js';
import { Instruments } from './instruments.js';
import type { ObservedCache } from './reader.js';

/** The options of {@link observe}. */
export interface ObserveOptions {
  /**
   * The value of the attribute `cache.name`.
   * @default the cache's name
   */
  name?: string | undefined;
  /** More attributes for every measurement. */
  attributes?: Attributes | undefined;
  /** @default the global provider's meter `memokit` */
  meter?: Meter | undefined;
}

const RULES: Rules = {
  name: ['a string', (name) => typeof name === 'string'],
  attributes: ['an object', (attributes) => isObject(attributes)],
  meter: [
    'a Meter of OpenTelemetry',
    (meter) => isObject(meter) && 'addBatchObservableCallback' in meter,
  ],
};

const byMeter = new WeakMap<Meter, Instruments>();

function globalMeter(): Meter {
  if (api.metrics) return api.metrics.getMeter('memokit');
  const problem =
    'metrics need @opentelemetry/api 1.3 or later. Run: npm install @opentelemetry/api@latest';
  throw errorIn('observe', 'INVALID_OPTION', problem);
}

/**
 * Publishes a cache's hits, misses, evictions, expirations, size and runs in flight as OpenTelemetry
 * metrics. They are read when they are collected, so calls cost nothing more. It does not keep the
 * cache alive. Call it after the SDK has been set up.
 *
 * @param cache A memoized function, its `cache`, a `CacheMap`, or what `cacheOf` gives for a member.
 * @returns A function that stops it.
 * @example const stop = observe(fetchUser, { attributes: { region: 'eu' } });
 */
export function observe(
  cache: { info(): unknown } | { readonly cache: { info(): unknown } },
  options?: ObserveOptions,
): () => void {
  const found: unknown = typeof cache === 'function' ? (cache as { cache?: unknown }).cache : cache;
  if (!isObject(found) || !(COUNTS in found)) {
    const accepted =
      'a memoized function, its cache or a CacheMap; with scope, one cache.of(owner)';
    throw invalid('observe', 'what is observed', accepted, cache);
  }
  const observed = found as ObservedCache;
  const given = checkOptions<ObserveOptions>('observe', options, RULES);
  const { meter = globalMeter(), name = observed[COUNTS]().config.name } = given;
  const instruments = byMeter.get(meter) ?? new Instruments(meter);
  byMeter.set(meter, instruments);
  return instruments.add(observed, { ...given.attributes, 'cache.name': name });
}
