/** A key that returns outweighs this many that are new, so that rare false matches never add up. */
const WEIGHT = 32;
const FIRST_PATIENCE = 4;
const MOST_PATIENCE = 1024;

/** While `adaptive` runs as plain LRU, this watches for evicted keys that come back. */
export class Doubt {
  private doubt = 0;
  /** The returning keys that it takes. It doubles each time, so that failed trials grow rare. */
  private patience = FIRST_PATIENCE;
  /** One evicted key, kept twice as long as the last (Brent's method): it finds a loop of any length. */
  private witness = 0;
  private term = 1;
  private waited = 0;

  evicted(hash: number): void {
    if (++this.waited < this.term) return;
    this.witness = hash;
    this.term = 2 * this.waited;
    this.waited = 0;
  }

  /** Notes a miss. True if it is time to try something other than LRU. */
  missed(hash: number, isKnown: boolean): boolean {
    const isWitness = hash === this.witness;
    // A witness stands for all the keys that were not watched.
    const change = isWitness ? WEIGHT * this.waited : isKnown ? WEIGHT : -1;
    this.doubt = Math.max(this.doubt + change, 0);
    if (this.doubt < this.patience * WEIGHT) return false;
    this.patience = Math.min(2 * this.patience, MOST_PATIENCE);
    this.doubt = this.waited = 0;
    this.term = 1;
    return true;
  }
}
