// The lookups that the wrappers use, and what the index keeps beside its table.
import { describe, expect, it, vi } from 'vitest';
import { hashNumber, hashToken, SALT } from '../../src/keys/hash.js';
import { Hasher } from '../../src/keys/hasher.js';
import { KeyIndex } from '../../src/keys/key-index.js';
import { intern, Kind, Mark, ownText, Part } from '../../src/keys/tokens.js';
import { marked, upTo } from '../support/tools.js';

const insert = (index, ...tokens) => index.insert(index.hash(tokens), tokens);

/** An index that has given up sampling, and numbers its strings. */
function numbering() {
  const index = new KeyIndex(100);
  for (const at of [0, 4, 8]) index.hasher.learn(marked(40, at), 'x'.repeat(40));
  return index;
}

/** The strings that `action` has interned, which is done by using them as property names. */
function internedBy(action) {
  const { propertyIsEnumerable } = Object.prototype;
  const names = [];
  Object.prototype.propertyIsEnumerable = function (name) {
    if (this === intern) names.push(name);
    return propertyIsEnumerable.call(this, name);
  };
  try {
    action();
  } finally {
    Object.prototype.propertyIsEnumerable = propertyIsEnumerable;
  }
  return names;
}

it('tells apart lone tokens that have one hash', () => {
  const index = new KeyIndex(20);
  vi.spyOn(index.hasher, 'of').mockReturnValue(7);
  vi.spyOn(index, 'changeHash').mockImplementation(() => {});
  const tokens = [0.5, 1.5, -0, NaN, 2 ** 40, 1n, true, null, undefined];
  const slots = tokens.map((token) => insert(index, token));
  expect(tokens.map((token) => index.findOne(token))).toEqual(slots);
  expect([2.5, 2n, false].map((token) => index.findOne(token))).toEqual([0, 0, 0]);
});

it('finds and removes keys at any place in a bucket', () => {
  const index = new KeyIndex(20);
  index.multiplier = 0;
  const slots = upTo(5).map((n) => insert(index, n));
  [2, 0, 4].forEach((n) => index.remove(slots[n]));
  expect(upTo(5).map((n) => index.findOne(n))).toEqual([0, slots[1], 0, slots[3], 0]);
  const all = [0, ...slots, index.capacity];
  expect(all.filter((slot) => index.isUsed(slot))).toEqual([slots[1], slots[3]]);
});

it('takes a key of two tokens for no other kind in its bucket', () => {
  const index = new KeyIndex(20);
  index.multiplier = 0;
  insert(index, 'a', 'b', 'c');
  expect([
    index.findTwo('a', 'b'),
    index.findOne('a'),
    index.find(index.hash(['a', 'b']), ['a', 'b']),
  ]).toEqual([0, 0, 0]);
  insert(index, 0.5, 1);
  expect(index.findOne(0.5)).toBe(0);
});

it('keeps up to seven tokens in place, and lets go of all when their key leaves', () => {
  const widthFor = (count) => {
    const index = new KeyIndex(2);
    index.remove(insert(index, ...upTo(count).map(() => ({}))));
    expect([index.keys.filter(Boolean), index.hasher.held.size]).toEqual([[], 0]);
    return index.width;
  };
  expect([4, 7, 8].map(widthFor)).toEqual([4, 7, 1]);
});

it.each([
  ['an object', {}],
  ['a numbered string', 'text'],
])('finds %s that is a whole key without hashing it', (_, token) => {
  const index = numbering();
  expect(index.findOne(token)).toBe(0);
  const pair = insert(index, token, 1);
  expect(index.findOne(token)).toBe(0);
  const slot = insert(index, token);
  index.remove(pair);
  insert(index, 0.5);
  const of = vi.spyOn(index.hasher, 'of');
  expect([index.findOne(token), of.mock.calls, index.hasher.slots.size]).toEqual([slot, [], 1]);
  index.remove(slot);
  expect(index.findOne(token)).toBe(0);
});

it('leaves the hash of a string that it has missed, sampled or numbered', () => {
  for (const index of [new KeyIndex(9), numbering()]) {
    insert(index, 'text', 1);
    expect([index.findOne('text'), index.lastHash]).toEqual([0, index.hash1('text')]);
  }
});

it('has eight buckets for each slot while it is small, and two from 65,536 slots on', () => {
  const bucketsFor = (capacity) => {
    const index = Object.assign(new KeyIndex(Infinity), {
      capacity,
      nodes: new Int32Array(2 * capacity),
    });
    index.rebuild(() => false, false);
    return index.buckets.length / capacity;
  };
  expect([2 ** 4, 2 ** 16, 2 ** 17].map(bucketsFor)).toEqual([8, 8, 2]);
});

describe('collisions', () => {
  it('are forgiven, one for each key that has a bucket to itself', () => {
    const index = new KeyIndex(100);
    upTo(10).forEach((n) => insert(index, n));
    index.collisions = 2;
    expect([10, 11, 12].map((n) => (insert(index, n), index.collisions))).toEqual([1, 0, 0]);
  });

  it('change the hash past a limit that grows with the table, and leave free slots free', () => {
    const changesAt = (collisions) => {
      const index = new KeyIndex(100);
      const slots = upTo(40).map((n) => insert(index, n));
      slots.slice(2).forEach((slot) => index.remove(slot));
      Object.assign(index, { multiplier: 0 }).rebuild(
        (slot) => slots.slice(0, 2).includes(slot),
        false,
      );
      index.collisions = collisions;
      insert(index, 99);
      expect([index.capacity, index.count, index.findOne(0), index.findOne(1)]).toEqual([
        64,
        3,
        slots[0],
        slots[1],
      ]);
      return index.multiplier !== 0;
    };
    expect([35, 36].map(changesAt)).toEqual([false, true]);
  });
});

describe('interning', () => {
  const [short, long, other] = ['x'.repeat(12), 'y'.repeat(13), 'z'.repeat(20)];

  it('serves a string that is too long to copy, and no other', () => {
    const texts = [12, 13, 256, 257].map((length) => 'x'.repeat(length));
    expect(internedBy(() => expect(texts.map(ownText)).toEqual(texts))).toEqual([texts[3]]);
    expect(internedBy(() => [1, 'a'].forEach(intern))).toEqual(['a']);
  });

  it.each([
    ['one string', [long], (index) => index.findOne(long), [long]],
    [
      'three tokens',
      [short, long, other],
      (index) => index.findShort(index.hash3(short, long, other), short, long, other),
      [long, other],
    ],
    ['a string and a number', [1, long], (index) => index.findTwo(1, long), [long]],
  ])(
    'serves about one hit in 256 on a key of %s, and leaves the keys as they were',
    (_, key, find, strings) => {
      vi.spyOn(Math, 'random').mockReturnValue(0.5);
      for (const index of [new KeyIndex(9), numbering()]) {
        const slots = [insert(index, 'first', 0.5, 0.25), insert(index, ...key)];
        const hits = (count) => internedBy(() => upTo(count).forEach(() => find(index)));
        expect([hits(1), hits(256), hits(1)]).toEqual([strings, [], strings]);
        expect([find(index), slots.map((slot) => index.tokensAt(slot))]).toEqual([
          slots[1],
          [['first', 0.5, 0.25], key],
        ]);
      }
    },
  );

  it("puts the caller's string in the maps of numbered strings too", () => {
    const index = numbering();
    const slot = insert(index, long);
    const sets = [index.hasher.held, index.hasher.slots].map((map) => vi.spyOn(map, 'set'));
    index.findOne(long);
    expect(sets.map((set) => set.mock.calls)).toEqual([
      [[long, expect.objectContaining({ uses: 1 })]],
      [[long, slot]],
    ]);
  });
});

describe('a hasher', () => {
  const part = (...tokens) => new Part([...Array(40).fill(0), ...tokens], 1);

  it.each([[1], [0.5], [true], ['text'], [new Mark(Kind.Object, ['a'])]])(
    'keeps %o without asking whether it is numbered',
    (token) => {
      const hasher = new Hasher();
      const asks = vi.spyOn(hasher, 'isNumbered');
      hasher.of(token);
      expect([hasher.retain(token), asks.mock.calls]).toEqual([token, []]);
    },
  );

  it('hashes a part once, and samples the strings in it', () => {
    const hasher = new Hasher();
    const [one, twin] = [part(marked(40, 0)), part(marked(40, 1))];
    hashToken(one, SALT);
    const ofList = vi.spyOn(hasher, 'ofList');
    expect(new Set([one, one, twin].map((token) => hasher.of(token))).size).toBe(1);
    expect(ofList).toHaveBeenCalledTimes(2);
  });

  it('holds two large parts apart that have one hash, and still shares the one that stays', () => {
    const hasher = new Hasher();
    const [first, second] = [0, 1].map((at) => hasher.retain(part(marked(40, at))));
    hasher.release(first);
    expect([first === second, hasher.retain(part(marked(40, 1))) === second]).toEqual([
      false,
      true,
    ]);
  });

  it('learns from the strings in two parts, and nothing from a part and a string', () => {
    const hasher = new Hasher();
    const [one, twin] = [part(marked(40, 0)), part(marked(40, 1))];
    expect([hasher.learn(one, 'text'), hasher.learn('text', one), hasher.learn(one, twin)]).toEqual(
      [false, false, true],
    );
  });
});

it('hashes parts and bytes by all their content, and every NaN alike', () => {
  const hashOf = (token) => hashToken(token, SALT);
  const bytes = (at) => new Mark(Kind.Bytes, new Uint8Array(35).fill(1, at, at + 1));
  expect(new Set(upTo(36).map((at) => hashOf(bytes(at)))).size).toBe(36);
  expect(hashOf(new Part([1], 1))).not.toBe(hashOf(new Part([2], 1)));
  expect(hashNumber(NaN, 12_345)).toBe(12_345);
});
