// Keys at the edges of the rules.
import { runInNewContext } from 'node:vm';
import { describe, expect, it, vi } from 'vitest';
import { cacheKey, memoize } from '../../src/index.js';
import { decode } from '../../src/keys/decode.js';
import { Encoder } from '../../src/keys/encode.js';
import { Guesser } from '../../src/keys/guesser.js';
import { KeyIndex } from '../../src/keys/key-index.js';
import { Keyer } from '../../src/keys/keyer.js';
import { builtInName, kindOf } from '../../src/keys/kinds.js';
import { compareLists, compareTokens } from '../../src/keys/order.js';
import { Shapes } from '../../src/keys/shapes.js';
import {
  compareBytes,
  hasIdentity,
  Kind,
  Mark,
  Part,
  sameToken,
  sameTokens,
} from '../../src/keys/tokens.js';
import { counter, thrownBy, upTo } from '../support/tools.js';

const keyerWith = (options, report) => new Keyer('f', options, report);
function encoderOf(value, rules = { shapes: new Shapes() }) {
  const encoder = new Encoder(rules);
  encoder.add(value, 0);
  return encoder;
}
const tokensOf = (value) => encoderOf(value).tokens;
const hole = (size) => new Mark(Kind.Hole, undefined, size);

describe('a prototype', () => {
  const tagged = (tag) => Object.assign(class {}.prototype, { [Symbol.toStringTag]: tag });

  it('is known in another realm, and as that of a Buffer', () => {
    const kinds = runInNewContext('[{}, []]').map((one) => kindOf(Object.getPrototypeOf(one)));
    expect([kinds, builtInName(Buffer.prototype)]).toEqual([[Kind.Object, Kind.Array], 'Buffer']);
    expect(decode(tokensOf(Buffer.from('ab')))).toEqual([Buffer.from('ab')]);
  });

  it('is known by its whole tag, and not by a part of it', () => {
    const tags = ['Temporal.PlainDate', 'MyURL', 'URLPattern', ['URL']];
    expect(tags.map((tag) => builtInName(tagged(tag)))).toEqual(['Temporal.PlainDate', '', '', '']);
    expect(
      [SharedArrayBuffer, Uint8ClampedArray].map(({ prototype }) => kindOf(prototype)),
    ).toEqual([Kind.Identity, Kind.Bytes]);
  });

  it('is recognized once', () => {
    const prototype = tagged('Headers');
    builtInName(prototype);
    prototype[Symbol.toStringTag] = 'URL';
    expect(builtInName(prototype)).toBe('Headers');
  });

  it('that adds nothing makes data only of what would be a plain object', () => {
    expect([Object.prototype, Map.prototype].map((base) => kindOf(Object.create(base)))).toEqual([
      Kind.Object,
      Kind.Identity,
    ]);
  });

  it('gives the names and texts that stored keys hold', () => {
    const fields = { milliseconds: 1, microseconds: 2, nanoseconds: 3, toString: () => 'text' };
    const make = (tag) => Object.assign(Object.create(tagged(tag)), fields);
    expect(
      [make('Temporal.Duration'), make('Temporal.Instant')].map((one) => tokensOf(one).slice(1)),
    ).toEqual([
      ['@Temporal.Duration', 'text 1 2 3'],
      ['@Temporal.Instant', 'text'],
    ]);
    expect([tokensOf(new Headers())[1], cacheKey]).toEqual([
      '@Headers',
      Symbol.for('memokit.cacheKey'),
    ]);
    const instant = make('Temporal.Instant');
    expect(decode(tokensOf(instant))[0]).toBe(instant);
  });

  it('of Array cannot be listed in types', () => {
    expect(() => keyerWith({ types: { List: { class: Array, encode: String } } })).toThrow(
      /other than Object and Array/,
    );
  });
});

describe('an encoder', () => {
  it('writes a hole only where there is one, and an undefined item as itself', () => {
    const items = (array) =>
      tokensOf(array)
        .slice(2, -1)
        .map((one) => (one instanceof Mark ? -one.size : one));
    const sparse = Object.assign(Array(6), { 0: undefined, 2: 1, 3: 2 });
    expect([items(sparse), tokensOf([]).at(-1).payload]).toEqual([[undefined, -1, 1, 2, -2], []]);
  });

  it('does not list the indexes of an array without holes', () => {
    const array = [1, undefined, 'a'];
    const addSparse = vi.spyOn(Encoder.prototype, 'addSparse');
    expect([tokensOf(array).length, addSparse.mock.calls]).toEqual([6, []]);
  });

  it.each([
    ['an array', () => [1, 2, 3], 3],
    ['a sparse array', () => Object.assign(Array(9), { 0: 1, 1: 2, 5: 3 }), 3],
  ])('takes %s that just fits its budget, and no larger', (_, make, count) => {
    const fits = (budget) => {
      const encoder = Object.assign(new Encoder({ shapes: new Shapes() }), { budget });
      try {
        encoder.add(make(), 0);
        return sameTokens(encoder.tokens, tokensOf(make()));
      } catch (refusal) {
        return refusal.reason;
      }
    };
    expect([fits(count), fits(count - 1)]).toEqual([true, expect.stringMatching(/past 1,000,000/)]);
  });

  it('counts the properties of an outline against its budget', () => {
    const encoder = new Encoder({ shapes: new Shapes() });
    encoder.addOutline({}, [new Mark(Kind.Object, ['a', 'b']), 1, 2]);
    expect(encoder.budget).toBe(1_000_000 - 2);
  });

  it('refuses what would be over 50,000,000 tokens when written out', () => {
    const shared = (levels) => (levels ? Array(100).fill(shared(levels - 1)) : 0);
    expect(
      [shared(4), Array(50_000_001)].map((value) => thrownBy(() => tokensOf(value)).reason),
    ).toEqual(Array(2).fill(expect.stringMatching(/past 50,000,000/)));
  });

  it('notes the depth of a part, wherever its deepest item is', () => {
    expect(
      [
        [[[]], ...upTo(50)],
        [[[]], [], ...upTo(50)],
      ].map((value) => tokensOf(value)[0].levels),
    ).toEqual([3, 3]);
  });

  it('finds frozen data constant beside data that is not, and lists only that as a source', () => {
    const [loose, frozen] = [{}, Object.freeze(upTo(50))];
    const shallow = Object.freeze([loose, ...upTo(50)]);
    const getter = Object.freeze(Object.defineProperty(upTo(50), 0, { get: () => 0 }));
    const root = [frozen, shallow, getter];
    const { sources, tokens, marks } = encoderOf(root);
    expect(tokens.slice(2, 5).map(({ isConstant }) => isConstant)).toEqual([true, false, false]);
    expect([sources, [...marks.keys()]]).toEqual([
      [root, shallow, loose, getter],
      [shallow, getter],
    ]);
    expect(encoderOf(upTo(50)).marks).toBeUndefined();
  });

  it('leaves its references whole inside other data', () => {
    const inner = { a: 1 };
    const encoder = Object.assign(new Encoder({ shapes: new Shapes() }), {
      references: new Set([inner]),
    });
    encoder.add([inner], 0);
    expect(encoder.tokens[2]).toBe(inner);
  });

  it('sorts names only if told to, and leaves out only callee of an arguments object', () => {
    const namesOf = (value, unordered) =>
      encoderOf(value, { shapes: new Shapes(), unordered }).tokens[0].payload;
    const bare = Object.assign(Object.create(null), { b: 1, a: 2 });
    const hidden = Object.defineProperty({ b: 1, a: 2 }, 'c', {});
    const args = (function () {
      return arguments;
    })(1);
    expect([namesOf(bare), namesOf(hidden), namesOf({ b: 1, a: 2 }, true), namesOf(args)]).toEqual([
      ['b', 'a'],
      ['b', 'a', null, 'c'],
      ['a', 'b'],
      ['0', null, 'length', Symbol.iterator],
    ]);
  });

  it('reads each value under its own name when an earlier one is hidden', () => {
    const value = Object.assign(Object.defineProperty({}, 'a', { value: 1 }), { b: 2 });
    const [[copy]] = decode(tokensOf([value]));
    expect([copy.a, copy.b]).toEqual([1, 2]);
  });
});

describe('tokens', () => {
  it('are equal only at equal lengths and sizes', () => {
    expect([
      sameTokens([1], [1, 2]),
      sameToken(hole(1), hole(2)),
      sameToken(new Part([1], 1), new Part([2], 1)),
    ]).toEqual([false, false, false]);
    expect(sameToken({ kind: Kind.Map, size: 1 }, new Mark(Kind.Map))).toBe(false);
  });

  it('show an identity inside a part, and none in bytes', () => {
    const bytes = new Mark(Kind.Bytes, new ArrayBuffer(1));
    expect([hasIdentity([new Part([isNaN], 1)]), hasIdentity([bytes])]).toEqual([true, false]);
  });

  it('give one object for a part that comes up twice', () => {
    const list = upTo(50);
    const [[one, two]] = decode(tokensOf([list, list]));
    expect([one, one === two]).toEqual([list, true]);
  });

  it('have a total order that does not depend on the process', () => {
    const bytes = (byte) => new Mark(Kind.Bytes, Uint8Array.of(byte));
    const ordered = [
      -0,
      NaN,
      1n,
      false,
      true,
      Symbol.for('a'),
      Symbol.for('b'),
      isNaN,
      bytes(1),
      bytes(2),
      null,
      -1,
      0,
      {},
      'a',
      Symbol('a'),
      undefined,
    ];
    for (const [i, one] of ordered.entries())
      expect(ordered.map((other) => Math.sign(compareTokens(one, other)))).toEqual(
        ordered.map((_, j) => Math.sign(i - j)),
      );
  });

  it('are ordered as if each hole were written out', () => {
    const pairs = [
      [[hole(2), 1], [hole(1), hole(1), 1], 0],
      [[hole(3), 1], [hole(1), hole(2), 2], -1],
      [[hole(2), 9], [hole(1), 1, 1], -1],
    ];
    for (const [a, b, order] of pairs)
      expect([compareLists(a, b), compareLists(b, a)].map(Math.sign)).toEqual([order, 0 - order]);
  });

  it('of bytes are compared eight at a time while they are equal', () => {
    const [a, b] = [0, 0].map(() => new DataView(new Uint8Array(16).fill(7).buffer));
    const reads = ['getInt32', 'getInt8'].map((method) => vi.spyOn(a, method));
    expect([compareBytes(a, b), reads.map((read) => read.mock.calls.length)]).toEqual([0, [0, 0]]);
  });

  it('of bytes are ordered by signed words, and then by signed bytes, as stored keys require', () => {
    const view = (...bytes) => new DataView(Uint8Array.from(bytes).buffer);
    expect([
      compareBytes(view(0, 0, 0, 200), view(0, 0, 0, 1)) > 0,
      compareBytes(view(200), view(1)) > 0,
    ]).toEqual([true, false]);
  });
});

describe('a keyer', () => {
  it('knows which calls may change their key later', () => {
    const isChangeable = (options, self, ...args) => {
      const keyer = keyerWith(options);
      return keyer.isChangeable(keyer.read(self, args));
    };
    const context = () => 'en';
    expect([
      isChangeable({ context }, {}, 1),
      isChangeable({}, undefined, 1, {}),
      isChangeable({ context }, undefined, 1),
      isChangeable({}, {}, 1),
      isChangeable({ equality: 'identity' }, undefined, {}),
    ]).toEqual([true, true, false, false, false]);
  });

  it('needs no encoding for primitives, and gives context no instance where there is none', () => {
    const [args, context] = [[1, null], vi.fn(() => 'en')];
    const keyers = [{}, { context }, { key: String }, { abortable: true }].map((options) =>
      keyerWith(options),
    );
    expect(keyers.map(({ direct }) => direct)).toEqual([true, false, false, false]);
    expect([
      keyers[0].read(undefined, args).tokens === args,
      keyers[1].read(undefined, args).tokens,
    ]).toEqual([true, ['en', 1, null]]);
    expect([context.mock.calls, keyers[0].read(undefined, [new (class {})()]).sources]).toEqual([
      [[]],
      undefined,
    ]);
  });

  it('lists keys under a context that is data', () => {
    for (const context of [{ a: 1 }, [[1]]]) {
      const f = memoize(counter(), { context: () => context });
      f(1);
      expect([...f.cache.keys()]).toEqual([[1]]);
    }
  });

  it('rebuilds arguments only from a key that holds them all', () => {
    const argsIn = (options, ...args) => {
      const keyer = keyerWith(options);
      const call = keyer.read(undefined, args);
      return keyer.argsIn(call.tokens, call);
    };
    const { signal } = new AbortController();
    expect([
      argsIn({ context: () => 'en' }, [1]),
      argsIn({ key: String }, 1),
      argsIn({ abortable: true }, 1, signal),
    ]).toEqual([[[1]], undefined, undefined]);
  });

  it('takes no signal from a function', () => {
    const last = Object.setPrototypeOf(
      Object.assign(() => {}, { signal: undefined }),
      Object.prototype,
    );
    expect(keyerWith({ abortable: true }).read(undefined, [last]).place).toBeUndefined();
  });

  it.each([
    [{}, /or use equality: 'identity'\.$/],
    [{ store: {} }, /or set unkeyable: 'bypass'\.$/],
  ])('names a way out for a cycle that suits its options (%#)', (options, wayOut) => {
    const cyclic = [];
    cyclic.push(cyclic);
    expect(() => keyerWith(options).read(undefined, [cyclic])).toThrow(wayOut);
  });

  it.each([
    [{}, 'List its class in types, give it a [cacheKey]() method, or use key.'],
    [{ equality: 'identity' }, "Leave out equality: 'identity', or use key."],
  ])('says once why a cache never hits, if the key shows it (%#)', (options, wayOut) => {
    const report = vi.fn();
    const keyer = keyerWith(options, report);
    for (const token of [1, isNaN, isNaN]) keyer.reportIdentity([token]);
    expect(
      report.mock.calls.map(([{ code, message }]) => [code, message.endsWith(wayOut)]),
    ).toEqual([['UNKEYABLE', true]]);
  });
});

describe('a guesser', () => {
  /** A guesser that has learnt each of these keys, whatever its fingerprint. */
  function knowing(...keys) {
    const index = new KeyIndex(100);
    const guesser = new Guesser(index);
    const learn = (values) => {
      const tokens = values.flatMap(tokensOf);
      guesser.learn(values, tokens, index.insert(index.hash(tokens), tokens));
    };
    keys.forEach(learn);
    return { index, guesser, learn };
  }

  // After a mismatch the comparison must stop, and not go on from the start of the key.
  it.each([
    ['bytes', [new Uint8Array([1])], [new Uint8Array([2])]],
    ['a name', [{ a: 1 }], [{ b: 1 }]],
    ['a missing name', [{ a: 1, b: 2 }], [{ a: 1 }, 2]],
    ['a length', [[1]], [[1, 1]]],
    ['a hole', [[undefined]], [Object.assign(Array(1), { other: 1 })]],
    ['a property of an array', [[1]], [Object.assign([1], { a: 1 })]],
    ['an item', [[1, 2]], [[3, 1]]],
  ])('finds no slot after a mismatch in %s', (_, known, other) => {
    const fingerprint = vi.spyOn(Guesser.prototype, 'fingerprint').mockReturnValue(0);
    const { guesser, index } = knowing(known);
    const rest = index.tokensAt(1).slice(1);
    expect([guesser.find(other), guesser.find([...other, ...rest])]).toEqual([0, 0]);
    expect(fingerprint).toHaveBeenCalledTimes(3);
  });

  it('reads four values of each argument for a fingerprint, to a depth of 16, and none of an instance', () => {
    const { guesser } = knowing();
    const differs = (make) => guesser.fingerprint([make(1)]) !== guesser.fingerprint([make(2)]);
    const at = (place) => (n) => upTo(9).with(place, 100 + n);
    const nested = (depth, wrap) => (n) => upTo(depth).reduce(wrap, n);
    const makers = [
      at(2),
      at(3),
      (n) => ({ ...at(2)(n) }),
      (n) => ({ ...at(3)(n) }),
      (n) => Object.assign(new (class {})(), { n }),
    ];
    expect(makers.map(differs)).toEqual([true, false, true, false, false]);
    guesser.length = 100;
    for (const wrap of [(inner) => [inner], (inner) => ({ inner })])
      expect([16, 17].map((depth) => differs(nested(depth, wrap)))).toEqual([true, false]);
    expect(guesser.fingerprint([[1]])).not.toBe(guesser.fingerprint([[1, undefined]]));
  });

  it('reads up to 256 values of small keys that it cannot tell apart', () => {
    vi.spyOn(Guesser.prototype, 'fingerprint').mockReturnValue(0);
    const { guesser } = knowing(...upTo(3).map((n) => [[n]]));
    expect([guesser.length, guesser.slots.size]).toEqual([8, 1]);
    expect(knowing(...upTo(20).map((n) => [[n]])).guesser.length).toBe(256);
  });

  it('forgets all once it knows over twice as many keys as the cache has', () => {
    const { guesser, index, learn } = knowing();
    const sizes = upTo(5).map((n) => (learn([[n]]), index.remove(1), guesser.slots.size));
    expect(sizes).toEqual([1, 2, 3, 0, 1]);
  });

  it('pauses for a key of over 20,000 tokens', () => {
    const pauseFor = (size) => {
      const { guesser } = knowing();
      guesser.learn([1], [hole(size)], 1);
      return guesser.pause;
    };
    expect([20_000, 20_001].map(pauseFor)).toEqual([0, 256]);
  });
});
