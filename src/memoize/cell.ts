import { State } from '../engine/engine.js';
import { sameTokens, type Tokens } from '../keys/tokens.js';
import type { Definition } from './definition.js';
import type { Memo } from './memo.js';

/** The key of a cell whose entry has no arguments. */
export const NO_ARGS: unique symbol = Symbol();

/** All else that a packed cache knows, where that is more than "one plain value, after one miss". */
export class Packed {
  constructor(
    /** Missing if there is no entry. */
    readonly tokens: Tokens | undefined,
    readonly state: number,
    readonly deadline: number,
    readonly weight: number,
    public hits: number,
    readonly misses: number,
    readonly evictions: number,
    readonly expirations: number,
  ) {}
}

/**
 * One owner's cache. Most never hold more than one entry, and an engine takes over a kilobyte, so
 * between operations such a cache is packed into this object and its engine serves the next owner.
 * A packed cache can answer a hit; for anything else it is unpacked.
 */
export class Cell {
  value: unknown = undefined;
  /** The only token of the key, or `NO_ARGS`. */
  key: unknown = NO_ARGS;
  /** The count of hits, in the plainest case; or more detail; or the cache at work; or nothing yet. */
  rest: number | Packed | Lease | undefined = undefined;
}

/** A cell's use of an engine. */
export class Lease {
  /** Operations under way, of which the outermost may pack it. */
  users = 0;

  constructor(readonly memo: Memo) {}
}

export const MISS: unique symbol = Symbol();

/** The answer to a call with this key, if a packed cell has it. */
export function hitPacked(cell: Cell, tokens: Tokens, definition: Definition): unknown {
  const { rest } = cell;
  if (typeof rest === 'number') {
    if (!sameTokens(tokens, cell.key === NO_ARGS ? [] : [cell.key])) return MISS;
    cell.rest = rest + 1;
    return definition.copy(cell.value);
  }
  if (!(rest instanceof Packed) || !rest.tokens || !sameTokens(tokens, rest.tokens)) return MISS;
  // The clock is the user's code, and may have changed the cell.
  if (
    rest.state & State.Timed &&
    (definition.config.clock.now() >= rest.deadline || cell.rest !== rest)
  ) {
    return MISS;
  }
  rest.hits++;
  const copy = definition.copy(cell.value);
  return rest.state & State.Promised ? Promise.resolve(copy) : copy;
}

/** Moves the content of an idle cache with at most one entry into `cell`, and leaves it as new. */
export function pack(cell: Cell, { engine }: Memo): void {
  const slot = engine.queue?.victim() ?? 0;
  const state = engine.states[slot];
  const tokens = slot ? engine.index.tokensAt(slot) : undefined;
  const { hits, misses, evictions, expirations, weight } = engine;
  const plain = state === State.Stored && misses === 1 && evictions + expirations + weight === 0;
  const deadline = state & State.Timed ? engine.deadlines[slot] : Infinity;
  const rest =
    plain && tokens && tokens.length < 2
      ? hits
      : new Packed(tokens, state, deadline, weight, hits, misses, evictions, expirations);
  cell.value = engine.values[slot];
  cell.key = tokens?.length === 1 ? tokens[0] : NO_ARGS;
  cell.rest = rest;
  engine.remove(slot, undefined, -Infinity);
  engine.hits = engine.misses = engine.evictions = engine.expirations = 0;
}

/** Moves the content of `cell` into a cache that is as new. */
export function unpack(cell: Cell, { engine }: Memo): void {
  let rest = cell.rest as number | Packed | undefined;
  if (rest === undefined) return;
  if (typeof rest === 'number') {
    rest = new Packed(cell.key === NO_ARGS ? [] : [cell.key], 0, Infinity, 0, rest, 1, 0, 0);
  }
  if (rest.tokens) {
    engine.admit(rest.tokens, cell.value, rest.state, rest.weight, rest.deadline, -Infinity);
  }
  engine.hits = rest.hits;
  engine.misses = rest.misses;
  engine.evictions = rest.evictions;
  engine.expirations = rest.expirations;
  cell.value = cell.key = undefined;
}
