import { isKnownGood, State, type Box } from '../cache/slots.js';
import { sameToken, sameTokens, type Tokens } from '../keys/tokens.js';
import type { Definition } from '../load/definition.js';
import type { MemoryBackend } from './memory-backend.js';

/** Up to here, a scan is about as quick as a lookup in an engine. */
export const MAX_PACKED = 8;

/** Stands for the key of an entry that has no arguments. */
export const NO_ARGS: unique symbol = Symbol();
export const MISS: unique symbol = Symbol();

/**
 * One owner's cache. Most hold only an entry or a few, and an engine takes over a kilobyte, so
 * between operations such a cache is packed into this object and its engine serves the next owner.
 * A packed cache can answer a hit; for anything else it is unpacked.
 */
export class Cell {
  /** While `rest` is a number: the one entry, a plain value whose key is one token or none. */
  value: unknown = undefined;
  key: unknown = undefined;
  /** A number: the hits on that one entry. Or else the other packed entries, or the unpacked cache. */
  rest: number | Packed | MemoryBackend | undefined = undefined;
}

/** An entry's place in `Packed.items`. Deadline and weight are there only if an option needs them. */
const enum Item {
  Key,
  Value,
  State,
  Deadline,
  Weight,
}

/** In a packed state: the key is the list of tokens, not the only one. */
const LISTED = State.Pin;

export class Packed {
  constructor(
    /** The entries, the least recently used first. */
    readonly items: unknown[],
    public hits: number,
    readonly misses: number,
    readonly evictions: number,
    readonly expirations: number,
  ) {}
}

function strideOf(definition: Definition): number {
  return definition.storesAll ? Item.Deadline : Item.Weight + 1;
}

function tokensOf(key: unknown, state: number): Tokens {
  if (state & LISTED) return key as Tokens;
  return key === NO_ARGS ? [] : [key];
}

function matches(tokens: Tokens, key: unknown, state: number): boolean {
  if (state & LISTED) return sameTokens(tokens, key as Tokens);
  return tokens.length === 1 ? sameToken(tokens[0], key) : !tokens.length && key === NO_ARGS;
}

/** The answer to a call with this key if a packed cell has it, or else `MISS`. */
export function hitPacked(cell: Cell, tokens: Tokens, definition: Definition): unknown {
  // The clock is the user's code, so it is read before the cell.
  const mayExpire = definition.config.ttl !== Infinity || definition.tracking !== undefined;
  const isTimed = mayExpire && cell.rest instanceof Packed;
  const now = isTimed ? definition.config.clock.now() : 0;
  const { rest } = cell;
  if (typeof rest === 'number' && matches(tokens, cell.key, 0)) {
    cell.rest = rest + 1;
    return definition.results.deliver(cell.value, 0);
  }
  if (!(rest instanceof Packed)) return MISS;
  const { items } = rest;
  const stride = strideOf(definition);
  let at = items.length - stride;
  while (at >= 0 && !matches(tokens, items[at], items[at + Item.State] as number)) at -= stride;
  if (at < 0) return MISS;
  const value = items[at + Item.Value];
  const state = items[at + Item.State] as number;
  if (state & State.Timed && now >= (items[at + Item.Deadline] as number)) return MISS;
  // The check runs the user's code, which may have changed the cell.
  const box = value as Box;
  const isValid =
    !(state & State.Checked) ||
    (box.trace
      ? isKnownGood(box)
      : box.isValid?.() && cell.rest === rest && items[at + Item.Value] === value);
  if (!isValid) return MISS;
  // Swaps the entry along to the most recent end.
  for (; at + stride < items.length; at++) {
    const item = items[at];
    items[at] = items[at + stride];
    items[at + stride] = item;
  }
  rest.hits++;
  return definition.results.deliver(value, state);
}

/** Moves the content of a small, idle `lru` cache into `cell`, and leaves the cache as new. */
export function pack(cell: Cell, { engine, definition }: MemoryBackend): void {
  const { hits, misses, evictions, expirations, queue } = engine;
  const stride = strideOf(definition);
  const items = new Array<unknown>(engine.size * stride);
  for (let at = 0; at < items.length; at += stride) {
    const slot = queue?.victim() ?? 0;
    const tokens = engine.keyAt(slot);
    // Each `remove` may move the other entries to smaller columns, so no column is kept.
    items[at] = tokens.length > 1 ? tokens : tokens.length ? tokens[0] : NO_ARGS;
    items[at + Item.Value] = engine.values[slot];
    items[at + Item.State] = engine.stateAt(slot) | (tokens.length > 1 ? LISTED : 0);
    if (stride > Item.Deadline) {
      items[at + Item.Deadline] = engine.expiresAt(slot);
      items[at + Item.Weight] = engine.weight && engine.weights[slot];
    }
    engine.remove(slot, undefined, -Infinity);
  }
  const isSingle =
    items.length === stride && items[Item.State] === State.Stored && !definition.config.weigh;
  if (isSingle && misses === 1 && evictions + expirations === 0) {
    cell.key = items[Item.Key];
    cell.value = items[Item.Value];
    cell.rest = hits;
  } else cell.rest = new Packed(items, hits, misses, evictions, expirations);
  engine.hits = engine.misses = engine.evictions = engine.expirations = 0;
}

/** Moves the content of `cell` into a cache that is as new. */
export function unpack(cell: Cell, { engine, definition }: MemoryBackend): void {
  const rest = cell.rest as number | Packed | undefined;
  if (typeof rest === 'number') {
    engine.admit(tokensOf(cell.key, 0), cell.value, 0, 0, Infinity, -Infinity);
    engine.hits = rest;
    engine.misses = 1;
    cell.value = cell.key = undefined;
  } else if (rest !== undefined) {
    const { items } = rest;
    const stride = strideOf(definition);
    for (let at = 0; at < items.length; at += stride) {
      const state = items[at + Item.State] as number;
      const weight = stride > Item.Weight ? (items[at + Item.Weight] as number) : 0;
      const deadline = state & State.Timed ? (items[at + Item.Deadline] as number) : Infinity;
      const tokens = tokensOf(items[at], state);
      engine.admit(
        tokens,
        items[at + Item.Value],
        state & State.Boxed,
        weight,
        deadline,
        -Infinity,
      );
    }
    engine.hits = rest.hits;
    engine.misses = rest.misses;
    engine.evictions = rest.evictions;
    engine.expirations = rest.expirations;
  }
}
