// Each side finds and reads what the other has stored.
import { expect, it } from 'vitest';

export function data({ pair, bothHave }) {
  it('reads values of every type', async () => {
    const [writer, reader] = pair();
    await writer.run(async ({ wrap, SAMPLES }) => {
      const f = wrap(async (name) => SAMPLES[name], { version: 1 });
      await Promise.all(Object.keys(SAMPLES).map((name) => f(name)));
    });
    const wrong = await reader.run(async ({ wrap, SAMPLES, require }) => {
      const f = wrap(async () => 'ran', { version: 1 });
      const names = Object.keys(SAMPLES);
      const values = await Promise.all(names.map((name) => f(name)));
      const { isDeepStrictEqual } = require('node:util');
      return names.filter((name, i) => !isDeepStrictEqual(values[i], SAMPLES[name]));
    });
    expect(wrong).toEqual([]);
  });

  it('finds keys of every type, under the default version and each way to make a key', async () => {
    const callAll = async ({ wrap, SAMPLES, cacheKey }, side) => {
      class Point {
        [cacheKey]() {
          return ['Point', 1, 2];
        }
      }
      const samples = Object.entries(SAMPLES).filter(([name]) => name !== 'cyclic');
      const lists = [[], [1], ['1'], [1, true], [new Point()], ...samples];
      const variants = {
        plain: {},
        unordered: { equality: 'unordered' },
        key: { key: (...args) => ({ args }) },
        context: { context: () => ['tenant', 7] },
        codec: { version: 'v2', codec: { encode: (text) => [text], decode: ([text]) => text } },
      };
      const calls = Object.entries(variants).flatMap(([name, options]) => {
        const f = wrap(async () => side, { name, ...options });
        const some = name === 'plain' ? lists : [[{ b: new Set([2, 1]), a: 1 }]];
        return some.map((args) => f(...args));
      });
      return [...new Set(await Promise.all(calls))];
    };
    const [writer, reader] = pair();
    expect(await writer.run(callAll, 'written')).toEqual(['written']);
    expect(await reader.run(callAll, 'ran again')).toEqual(['written']);
  });

  it('agrees on expiry, size and weight', async () => {
    const [writer, reader] = pair();
    await writer.run(({ wrap }) => {
      const options = { version: 1, maxWeight: 1000, weigh: () => 7, clock: () => 5000 };
      return wrap(async () => 'value', { ...options, ttl: 60_000 })();
    });
    const seen = await reader.run(async ({ wrap }) => {
      const options = { version: 1, maxWeight: 1000, weigh: () => 1 };
      const at = (time) => wrap(async () => 'ran', { ...options, clock: () => time }).cache;
      const { size, weight } = await at(5000).info();
      return [size, weight, await at(64_999).has(), await at(65_000).has()];
    });
    expect(seen).toEqual([1, 7, true, false]);
  });

  if (bothHave('types')) newerData(pair);
}

/** The values and keys that came with the `types` option. */
function newerData(pair) {
  it('reads listed classes, objects with an empty prototype, and hidden properties', async () => {
    const [writer, reader] = pair();
    await writer.run(async ({ wrap, NEWER_SAMPLES, TYPES }) => {
      const f = wrap(async (name) => NEWER_SAMPLES[name].value, { version: 1, types: TYPES });
      await Promise.all(Object.keys(NEWER_SAMPLES).map((name) => f(name)));
    });
    const [read, expected] = await reader.run(async ({ wrap, NEWER_SAMPLES, TYPES, spelled }) => {
      const f = wrap(async () => 'ran', { version: 1, types: TYPES });
      const values = await Promise.all(Object.keys(NEWER_SAMPLES).map((name) => f(name)));
      const samples = Object.values(NEWER_SAMPLES).map(({ value, readAs = value }) => readAs);
      return [values.map(spelled), samples.map(spelled)];
    });
    expect(read).toEqual(expected);
  });

  it('finds keys that hold listed classes, Headers and Temporal values', async () => {
    const callAll = async ({ wrap, NEWER_KEYS, TYPES }, side) => {
      const calls = ['ordered', 'unordered'].flatMap((name) => {
        const equality = name === 'unordered' ? name : undefined;
        const f = wrap(async () => side, { name, equality, types: TYPES });
        return Object.values(NEWER_KEYS).map((args) => f(...args));
      });
      return [...new Set(await Promise.all(calls))];
    };
    const [writer, reader] = pair();
    expect(await writer.run(callAll, 'written')).toEqual(['written']);
    expect(await reader.run(callAll, 'ran again')).toEqual(['written']);
  });
}
