import { hashToken, randomOdd, SALT } from './hash.js';
import { Mark } from './tokens.js';

/** Reading more characters than this costs more than asking a `Map`. */
const MOST_POSITIONS = 12;
/** V8 hashes a longer string by its length alone, so a `Map` of such strings can turn linear. */
const LONGEST_MAP_STRING = 16_383;

const NO_POSITIONS: readonly number[] = [0].slice(1);

/**
 * Hashes tokens for one index, as cheaply as that index's keys allow.
 *
 * A string is hashed by its length and the few positions at which the keys so far have differed:
 * at 2 to 4 ns a character, reading all of it would lose to a `Map`. When positions no longer tell
 * the strings apart they are numbered in a `Map` instead, as objects and symbols always are.
 */
export class Hasher {
  /** From the start, or from the end if negative. */
  private positions: readonly number[] = NO_POSITIONS;
  private sampling = true;
  private numbered: Map<unknown, { hash: number; uses: number }> | undefined = undefined;

  of(token: unknown): number {
    if (typeof token === 'string' && this.sampling) return this.sample(token);
    if (typeof token === 'number' && (token | 0) === token) return token | 0;
    if (typeof token === 'boolean') return token ? -1 : -2;
    return this.ofOther(token);
  }

  private sample(text: string): number {
    const positions = this.positions;
    const length = text.length;
    let hash = length;
    for (let i = 0; i < positions.length; i++) {
      const position = positions[i];
      const at = position + (length & (position >> 31));
      if (at >>> 0 < length) hash = (Math.imul(hash, SALT) + text.charCodeAt(at)) | 0;
    }
    return hash;
  }

  private ofOther(token: unknown): number {
    // A token without a number is in no stored key, so any hash will miss.
    return this.isNumbered(token) ? (this.numbered?.get(token)?.hash ?? 0) : hashToken(token, SALT);
  }

  private isNumbered(token: unknown): boolean {
    if (typeof token === 'string') return !this.sampling && token.length <= LONGEST_MAP_STRING;
    if (typeof token === 'object') return token !== null && !(token instanceof Mark);
    return typeof token === 'function' || typeof token === 'symbol';
  }

  /** Counts a use of `token` in a stored key. True if that changed its hash. */
  retain(token: unknown): boolean {
    if (!this.isNumbered(token)) return false;
    const known = (this.numbered ??= new Map()).get(token) as { uses: number } | undefined;
    if (known) known.uses++;
    else this.numbered.set(token, { hash: randomOdd() >> 1, uses: 1 });
    return !known;
  }

  release(token: unknown): void {
    if (this.numbered === undefined || !this.isNumbered(token)) return;
    const known = this.numbered.get(token);
    if (known && --known.uses === 0) this.numbered.delete(token);
  }

  releaseAll(): void {
    this.numbered = undefined;
  }

  /** Learns to tell two tokens apart, if they are strings that hash alike. All hashes may change. */
  learn(a: unknown, b: unknown): boolean {
    if (typeof a !== 'string' || typeof b !== 'string' || !this.sampling) return false;
    if (a === b || a.length !== b.length || this.sample(a) !== this.sample(b)) return false;
    // The difference nearest to either end is the likeliest to hold for other lengths too.
    let position = -1;
    while (a.at(position) === b.at(position)) position = position < 0 ? ~position : -position - 2;
    this.positions = this.positions.concat(position);
    this.sampling = this.positions.length <= MOST_POSITIONS;
    return true;
  }
}
