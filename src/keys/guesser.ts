// A hit on data need not build its tokens. A rough fingerprint suggests a slot, and the data is then
// compared in place with the key in that slot. If either step fails, the call takes the usual way.
import { isInt32, SALT } from './hash.js';
import type { KeyIndex } from './key-index.js';
import { builtInName, kindOf } from './kinds.js';
import { cacheKey, Kind, Mark, sameToken, sizeOf, type Names, type Tokens } from './tokens.js';

/** In place, a shared part is compared each time that it comes up, so larger keys are left out. */
const MAX_TOKENS = 20_000;
const MAX_DEPTH = 16;
/** After this many wrong guesses in a row it stops guessing, until the usual way finds a hit. */
const MAX_FAILURES = 4;
/** After data that it cannot serve, it sits out this many calls. */
const PAUSE = 256;

export class Guesser {
  private readonly slots = new Map<number, number>();
  /** How many values a fingerprint reads. It doubles whenever that has not told two keys apart. */
  private length = 4;
  private left = 0;
  private failures = 0;
  private pause = 0;

  constructor(private readonly index: KeyIndex) {}

  /** The slot of the key that `values` would have, or 0 if it cannot tell. */
  find(values: readonly unknown[]): number {
    if (this.pause !== 0) return (this.pause--, 0);
    if (this.failures > MAX_FAILURES || ++this.failures > MAX_FAILURES) return 0;
    const { index } = this;
    const slot = this.slots.get(this.fingerprint(values)) ?? 0;
    if (!index.isUsed(slot)) return 0;
    const { removals } = index;
    const tokens = index.tokensAt(slot);
    let at = 0;
    for (let i = 0; i < values.length && at >= 0; i++) at = match(values[i], tokens, at);
    // A getter may have used the cache.
    if (at !== tokens.length || removals !== index.removals) return 0;
    this.failures = 0;
    return slot;
  }

  /** Notes where the usual way has found `values`. */
  learn(values: readonly unknown[], tokens: Tokens, slot: number): void {
    const { slots, index } = this;
    if (this.pause !== 0) return;
    if (sizeOf(tokens) > MAX_TOKENS) return void (this.pause = PAUSE);
    const fingerprint = this.fingerprint(values);
    const other = slots.get(fingerprint);
    // The guess was right and yet failed, so this is data that cannot be compared in place.
    if (other === slot && this.failures <= MAX_FAILURES) return void (this.pause = PAUSE);
    const isAmbiguous = index.isUsed(other ?? 0) && this.length < Math.max(sizeOf(tokens), 256);
    if (isAmbiguous) this.length *= 2;
    if (isAmbiguous || slots.size > 2 * index.count) slots.clear();
    else slots.set(fingerprint, slot);
    this.failures = 0;
  }

  private fingerprint(values: readonly unknown[]): number {
    let hash = 0;
    for (let i = 0; i < values.length; i++) {
      this.left = this.length;
      hash = this.add(hash, values[i], 0);
    }
    return hash >> 2;
  }

  private add(hash: number, value: unknown, depth: number): number {
    if (typeof value !== 'object' || value === null) {
      this.left--;
      const word = isInt32(value) ? value : this.index.hasher.of(value);
      hash = Math.imul(hash ^ word, SALT);
      return hash ^ (hash >>> 15);
    }
    if (depth === MAX_DEPTH || this.left-- < 0) return hash;
    if (Array.isArray(value) || ArrayBuffer.isView(value)) {
      const list = value as unknown[];
      for (let i = 0; i < list.length && this.left > 0; i++)
        hash = this.add(hash, list[i], depth + 1);
    } else if (value.constructor === Object || value.constructor === undefined) {
      for (const name in value) {
        if (this.left <= 0) break;
        hash = this.add(hash, (value as Record<string, unknown>)[name], depth + 1);
      }
    }
    return hash;
  }
}

/** If the tokens of `value` are those from `at` on, returns where they end, and otherwise -1. */
function match(value: unknown, tokens: Tokens, at: number): number {
  const mark = tokens[at++];
  if (Object.is(value, mark)) return at <= tokens.length ? at : -1;
  if (typeof value !== 'object' || value === null || !(mark instanceof Mark)) return -1;
  const { kind } = mark;
  if (kind === Kind.Part) return match(value, mark.payload as Tokens, 0) < 0 ? -1 : at;
  const prototype = Object.getPrototypeOf(value) as object;
  if (kindOf(prototype) !== kind) return -1;
  if (kind === Kind.Bytes) {
    const isSame =
      ArrayBuffer.isView(value) && !(cacheKey in value) && tokens[at] === builtInName(prototype);
    return isSame && sameToken(new Mark(kind, value), mark) ? at + 1 : -1;
  }
  if (kind <= Kind.Bare) {
    const names = mark.payload as Names;
    let count = 0;
    for (const name in value) {
      if (!Object.is(name, names[count++]) || !Object.prototype.hasOwnProperty.call(value, name))
        return -1;
      const item = (value as Record<string, unknown>)[name];
      if ((at = match(item, tokens, at)) < 0) return -1;
    }
    if (count !== names.length || count !== Object.getOwnPropertyNames(value).length) return -1;
  } else if (Array.isArray(value) && tokens[at++] === value.length) {
    const { length } = value;
    for (let i = 0; i < length; i++) {
      const item: unknown = value[i];
      if (typeof item === 'number' && item !== 0 && item === tokens[at]) at++;
      else if (item === undefined || (at = match(item, tokens, at)) < 0) return -1;
    }
    const hasOthers = ((tokens[at++] as Mark).payload as Names).length !== 0;
    if (hasOthers || Object.values(value).length !== length || 'raw' in value) return -1;
  } else return -1;
  return Object.getOwnPropertySymbols(value).length === 0 ? at : -1;
}
